"""The default method of quantification."""
