"""Peptides as search engines write them."""
