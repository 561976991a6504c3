"""The published method of quantification."""
