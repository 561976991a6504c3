"""The table of each search engine."""
