"""From the light and heavy intensities of a SILAC course to labelled fractions."""
