"""Measuring one run."""
