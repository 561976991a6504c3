"""Enrichment with no control sample."""
