"""Time courses and their rates."""
