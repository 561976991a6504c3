"""Single scans: their peaks, and which of them can be compared."""
