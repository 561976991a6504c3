"""Sample sheets, settings, spectra and tables of measurements."""
