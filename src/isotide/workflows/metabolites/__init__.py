"""Detecting and correcting label in metabolites."""
