"""Reading XML safely, in any encoding."""
