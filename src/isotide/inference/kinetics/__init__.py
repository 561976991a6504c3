"""Turnover rates from labelled fractions."""
