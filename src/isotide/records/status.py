"""Whether a row's values can be trusted, and if not, why."""

STATUSES = {
    "ok": "measured",
    "not_found": "no signal with this pattern",
    "weak": "too close to the detection floor",
    "interference": "other molecules hide too much of the pattern",
    "poor_fit": "the signal is not a mixture of natural and labelled molecules",
    "cut_off": "cut off by the end of the run or of the m/z range",
    "ambiguous": "fraction and enrichment cannot be told apart",
    "imprecise": "the fit is good, but its interval is too wide to be of use",
    "invalid": "the peptide or formula cannot be used; see its note",
    "no_site": "the peptide has none of the heavy amino acids",
}
# Kernels pass a status as its position above.
OK, NOT_FOUND, WEAK, INTERFERENCE, POOR_FIT, CUT_OFF, AMBIGUOUS, IMPRECISE, INVALID, NO_SITE = range(len(STATUSES))
