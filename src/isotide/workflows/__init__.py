"""Whole jobs: these join the other packages and own the threads."""
