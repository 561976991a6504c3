"""The model of an envelope as a mixture of populations, which runs and single spectra share."""
