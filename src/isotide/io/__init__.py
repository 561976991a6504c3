"""One module per file format, and the results folder."""
