"""Calculated and measured single spectra."""
