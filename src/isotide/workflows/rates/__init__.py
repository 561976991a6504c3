"""Rates from tables: of labelled fractions, or of light and heavy intensities."""
