"""What the name of a column says about it. Names are as ``normal_header`` gives them."""

import re

SAMPLE_NAME = ("sample", "sample_name", "replicate_name", "replicate", "file_name", "sample_id", "file", "run")
AREA = ("area", "intensity", "peak_area", "abundance", "total_area_ms1", "total_area", "height")
# The surest first. El-MAVEN's is group_id.
FEATURE_ID = ("feature_id", "id_number", "row_id", "alignment_id", "id", "feature", "group_id")

# The columns that these programs write about a feature, and that no sample would be named.
_IRRELEVANT = {
    "any": r"(?:row_|feature_|alignment_)?(?:id|id_number|number|index|name|feature)|unnamed_0|row_names|charge|"
    r"adducts?|(?:molecular_)?formula|compound|notes?|comment|inchi_?key|smiles|kegg|cas",
    "asari": r"rtime_(?:left|right)_base|parent_masstrack_id|c_?selectivity|goodness_fitting|snr|detection_counts",
    "El-MAVEN": r"label|meta_?group_?id|group_?id|good_?peak_?count|med_?mz|med_?rt|max_?quality|adduct_?name|"
    r"compound_?id|expected_?rt_?diff|ppm_?diff|isotope_?label|category|database",
    "XCMS and CAMERA": r"mz_?(?:min|max)|rt_?(?:min|max)_?base|rtmin|rtmax|npeaks|ms_level|peakidx|isotopes|pcgroup|"
    r"fold|tstat|pvalue|qvalue|anova|log2_?fold|updown|maxint|featureidx",
    "MZmine": r"partners|(?:correlation_group|annotation_network)_(?:id|number)|best_ion|auto_ms2_verify|"
    r"identified_by_n|neutral_m_mass|row_(?:ion_mobility|ccs|identity|comment|number_of).*|datafile_.*|"
    r"(?:rt|mz|intensity|mobility)_range_(?:min|max)|.+_peak_(?:status|name|m_z|rt(?:_start|_end)?|duration_time|"
    r"charge|data_points|fwhm|tailing_factor|asymmetry_factor|m_z_m(?:in|ax))",
    "MS-DIAL": r"fill|s_n_average|reference_(?:rt|m_z|ccs)|manually_.*|.*_matched|ms_ms_assigned|isotope_tracking_.*|"
    r"spectrum_reference_.*|.*_similarity|.*_presence|.*dot_product|total_score|metabolite_name|adduct_type",
    "MetaboScape": r"shared_name|sigma_score|name_metaboscape|max_?intensity|.+_meanintensity",
    "Progenesis": r"chromatographic_peak_width_min|identifications|isotope_distribution|maximum_abundance|minimum_cv|"
    r"anova_p|max_fold_change|(?:highest|lowest)_mean|accepted_.*|compound_link",
}
_ANY_IRRELEVANT = re.compile("|".join(_IRRELEVANT.values()))
_RUN_FILE = re.compile(r"\.(?:mzml|mzxml|raw|wiff|cdf|d)\b", re.IGNORECASE)
# With no number beside it, one of these words shows a property of the row. "RT 1" and "10 ppm" may be samples.
_PROPERTY = re.compile(
    r"(?:^|_)(?:m_z|(?:calc|med|obs|exp)?(?:mz|mass|rt)|mw|weight|retention|rtime|ccs|drift|mobility|ppm|mda|score|"
    r"[pq]_?val(?:ue)?|fdr|fold|rsd|cv|stdev|mean|median|average|avg|fwhm|width|quality|count|flag|expected|error|"
    r"ratio|rank|id|index|polarity|s_n|product)(?:_|$)"
)
_WHOLE_PROPERTY = re.compile(
    r"x|z|n|no|ri|time|parent|precursor|min|max|sum|total|sd|(?:mean|sd)[0-9]|ms[12]|1_k0|mob_1_k0|m_meas|peak_area|"
    r"area_max|resolution|carbons|group|class|rep|replicate|batch|(?:injection_)?order|"
    r"ccs_.*|log2_.*|"
    r".+_(?:retention_time|rt_min|m_z|mz|score|[pq]_?value|fwhm|mass_error_ppm|background)"
)


def is_irrelevant(name: str) -> bool:
    return bool(_ANY_IRRELEVANT.fullmatch(name))


def names_a_run(header: str) -> bool:
    return bool(_RUN_FILE.search(header))


def names_a_property(name: str) -> bool:
    """Whether the column is about the row, as a mass, a time, a flag or a statistic is.

    >>> [names_a_property(name) for name in ("exact_mass", "rt_min", "rt_1", "10_ppm", "liver")]
    [True, True, False, False, False]
    """
    return bool(_WHOLE_PROPERTY.fullmatch(name) or (_PROPERTY.search(name) and not re.search("[0-9]", name)))
