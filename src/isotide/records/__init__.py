"""The plain types that travel between the other packages."""
