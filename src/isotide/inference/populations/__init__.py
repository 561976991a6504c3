"""The populations in a single spectrum."""
