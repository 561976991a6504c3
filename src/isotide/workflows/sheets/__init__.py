"""A sample sheet guessed from the names of a folder's files."""
