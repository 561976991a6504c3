"""Feature tables of untargeted metabolomics: asari's, XCMS's, MZmine's, or any with m/z, time and samples."""

import re
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.errors import excerpt
from isotide.io.tables.reader import Table, normal_header
from isotide.io.tables.sample_columns import EL_MAVEN, sample_columns
from isotide.io.tables.time_column import unit_seconds

MZ = ("mz", "row_m_z", "mzmed", "med_mz", "average_mz", "precursor_mz", "mass_to_charge", "mass")
_TIME = re.compile(r"(row_retention_time|average_rt|retention_?time|rtime|rtmed|med_?rt|rt|time)(?:_(?:in_)?([a-z]+))?")
# The units that the usual programs write under names of their own.
_KNOWN_UNITS = {"rtime": 1.0, "rtmed": 1.0, "row_retention_time": 60.0, "medrt": 60.0}
# Hardly any run is this many minutes long.
_ONLY_SECONDS = 200.0
_ABOUT = re.compile(
    r"(?:row_|feature_|alignment_)?(?:id|id_number|number|index|name|feature)|x|unnamed_0|mz_?(?:min|max)|rt_?(?:min|max)|"
    r"rtime_(?:left|right)_base|parent_masstrack_id|peak_area|c_?selectivity|goodness_fitting|snr|detection_counts|"
    r"npeaks|ms_level|peakidx|charge|adduct|isotopes|pcgroup|formula|compound|fold|tstat|pvalue|qvalue|anova|"
    r"log2_?fold|updown|maxint|featureidx|mean[0-9]|sd[0-9]|fill|s_n_average|.*_score|.*_product|reference_(?:rt|m_z)|"
    r"manually_.*|.*_matched|ms_ms_assigned|isotope_tracking_.*|spectrum_reference_.*|.*_similarity|.*_presence|average|stdev"
)
_MZMINE = (
    re.compile(r"datafile:(.+):area"),
    re.compile(r"datafile:(.+):height"),
    re.compile(r"(.+) peak area", re.I),
    re.compile(r"(.+) peak height", re.I),
)


class FeatureTable(NamedTuple):
    mz: FloatArray
    rt_seconds: FloatArray
    samples: dict[str, FloatArray]


def read_features(table: Table, time_unit: str | None, warnings: list[str]) -> FeatureTable:
    mz_column = table.require(MZ)
    mz = table.intensities(mz_column)
    names = [normal_header(header) for header in table.headers]
    is_xcms = "npeaks" in names
    times = [
        at for at, name in enumerate(names) if _TIME.fullmatch(name) and not (name == "rt_min" and "rt_max" in names)
    ]
    times = [at for at in times if (unit := _TIME.fullmatch(names[at])[2]) is None or unit_seconds(unit)]  # type: ignore[index]
    if not times:
        raise table.error(
            table.header_line, "there is no column of retention times. Add one named rt_seconds or rt_min."
        )
    seconds = table.intensities(times[0])
    for values, name in ((mz, "m/z"), (seconds, "retention time")):
        if len(missing := np.flatnonzero(np.isnan(values) | ((values == 0) & (name == "m/z")))):
            raise table.error(table.rows[missing[0]][0], f"the {name} is missing. Give it, or remove the row.")
    seconds = seconds * _seconds_per_unit(table, times[0], seconds, time_unit, is_xcms)

    for pattern in _MZMINE:
        if found := {own[1]: at for at, header in enumerate(table.headers) if (own := pattern.fullmatch(header))}:
            return FeatureTable(mz, seconds, {name: table.intensities(at) for name, at in found.items()})
    taken = {
        mz_column,
        *times,
        *(at for at, name in enumerate(names) if _ABOUT.fullmatch(name) or EL_MAVEN.fullmatch(name)),
    }
    samples = sample_columns(table, taken, warnings)
    if is_xcms:  # after npeaks come the numbers of peaks in each group of samples
        most = table.intensities(names.index("npeaks"))
        samples = {name: values for name, values in samples.items() if not (values <= most).all()} or samples
    return FeatureTable(mz, seconds, samples)


def _seconds_per_unit(table: Table, column: int, times: FloatArray, stated: str | None, is_xcms: bool) -> float:
    name, unit = _TIME.fullmatch(normal_header(table.headers[column])).groups()  # type: ignore[union-attr]
    if known := unit_seconds(stated or unit or "") or _KNOWN_UNITS.get(name):
        return known
    if any(header.startswith("datafile:") for header in table.headers):
        return 60.0
    if is_xcms or times.max() > _ONLY_SECONDS or not times.any():
        return 1.0
    header = excerpt(table.headers[column])
    raise table.error(
        table.header_line,
        f"the column {header} could be minutes or seconds. Name it rt_min or rt_seconds, or give --time-unit.",
    )
