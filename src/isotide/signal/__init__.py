"""From scans to chromatograms, elution peaks and envelopes."""
