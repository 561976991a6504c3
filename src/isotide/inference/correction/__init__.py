"""Natural-abundance correction."""
