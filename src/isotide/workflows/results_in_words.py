"""Findings in plain words."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from statistics import median, quantiles
from typing import Any, NamedTuple

import polars as pl

from isotide.records.course import POSSIBLE_FRACTIONS, SIGNIFICANT_Q, per_time
from isotide.records.results import Results
from isotide.records.status import STATUSES
from isotide.workflows.status_words import MEANINGS, status_in_words

_ENOUGH_FOR_QUARTILES = 5
_MOST_RUNS = 30
# Weak peaks are those at this point of the response, three times the floor.
_WEAK_KNOT, _NOTABLE_SHARE = 4, 0.95
_SOURCES = {
    "given": "as given",
    "learned": "learned from the runs",
    "median": "the median of the labelled rows",
    "pool": "that of the precursor pool",
}


class Statements(NamedTuple):
    answer: list[str]
    """What the experiment showed: the label, and then what changed."""
    details: list[str]
    """How much was measured, and what was left out or corrected on the way."""


def statements_of(results: Results) -> Statements:
    analysis = results.analysis
    if analysis["command"] in ("turnover", "rates"):
        at_start = results.samples.filter(time=0)["run"].to_list()
        return _course_statements(analysis, results.rates, results.comparisons, at_start)
    answer, details = (
        _quantify_statements(results) if analysis["command"] == "quantify" else (_table_statements(results), [])
    )
    return Statements(answer, details + response_statements(analysis.get("samples", analysis["runs"])))


def findings(results: Results) -> list[str]:
    """For a terminal, where the last lines are the ones that are read."""
    answer, details = statements_of(results)
    has_runs = results.analysis["command"] == "quantify" and len(results.analysis["runs"]) > 1
    return details + (_each_run(results) if has_runs else []) + answer


def course_statements(analysis: dict[str, Any], rates: pl.DataFrame, comparisons: pl.DataFrame) -> list[str]:
    answer, details = _course_statements(analysis, rates, comparisons)
    return details + answer


def measured_fractions(results: Results) -> dict[str, list[float]]:
    """Those of each run's rows that are ok."""
    tables = (table.select("run", "status", "labelled_fraction") for table in (results.peptides, results.compounds))
    found = dict(pl.concat(tables).filter(status="ok").group_by("run").agg("labelled_fraction").rows())
    return {run["name"]: found.get(run["name"], []) for run in results.analysis["runs"]}


def _not_ok(counts: Mapping[str, int], meanings: Mapping[str, str]) -> list[str]:
    return [
        f"{status_in_words(status).capitalize()}: {count:,} ({meanings[status]})."
        for status, count in counts.items()
        if status != "ok"
    ]


def _quantify_statements(results: Results) -> Statements:
    runs, settings = results.analysis["runs"], results.analysis["settings"]
    kinds = " and ".join(kind for kind in ("peptides", "compounds") if len(getattr(results, kind)))
    statuses = sum((Counter(run["statuses"]) for run in runs), Counter[str]())
    count = f"{statuses['ok']:,} of {sum(run['targets'] for run in runs):,} {kinds}"
    measured = (
        f"{runs[0]['name']}: measured {count}."
        if len(runs) == 1
        else f"Measured {count}, counted over {len(runs):,} runs."
    )
    details = _not_ok(dict(statuses.most_common()), STATUSES)
    decoys, above = (sum(run["dropped"].get(why, 0) for run in runs) for why in ("decoys", "above_fdr"))
    if decoys or above:
        # One search may serve several runs, so their counts of matches cannot be added.
        among = f" of {runs[0]['identifications']:,} matches" * (len(runs) == 1)
        details.append(f"Left out{among}: {decoys:,} decoys, and {above:,} above {100 * settings['fdr']:g}% FDR.")
    if not set(statuses) - {"not_found", "invalid", "no_site"}:
        return Statements(["Nothing was found, so there is no enrichment.", measured], details)
    if not statuses["ok"] and not any(run["label"]["found"] for run in runs):
        return Statements(["No row is ok, so it is not known whether there is label.", measured], details)
    if len(runs) > 1:
        return Statements([_label_of_runs(settings["label"], runs), measured], details)
    answer, (ok,) = [_describe_label(settings["label"], runs[0]["label"])], measured_fractions(results).values()
    if len(ok) >= _ENOUGH_FOR_QUARTILES and runs[0]["label"]["found"]:
        low, middle, high = quantiles(ok, n=4, method="inclusive")
        answer.append(f"The median labelled fraction is {middle:.3f}, and half lie from {low:.3f} to {high:.3f}.")
    return Statements([*answer, measured], details)


def _each_run(results: Results) -> list[str]:
    runs, label, fractions = (
        results.analysis["runs"],
        results.analysis["settings"]["label"],
        measured_fractions(results),
    )
    statements = []
    for run in runs[:_MOST_RUNS]:
        ok = fractions[run["name"]]
        text = f"{run['name']}: measured {len(ok):,} of {run['targets']:,}."
        if ok or run["label"]["found"]:
            text += f" {_describe_label(label, run['label'])}"
        if len(ok) >= _ENOUGH_FOR_QUARTILES and run["label"]["found"]:
            text += f" The median labelled fraction is {median(ok):.3f}."
        statements.append(text)
    return statements + [f"The other {len(runs) - _MOST_RUNS:,} runs are in the tables."] * (len(runs) > _MOST_RUNS)


def _label_of_runs(name: str, runs: list[dict[str, Any]], at_start: Collection[str] = ()) -> str:
    """``at_start`` names the runs of time 0."""
    labels = [run["label"] for run in runs if run["label"]["found"]]
    if not labels:
        return f"No {name} label was found in any run."
    text = f"{name} label was found in {len(labels):,} of {len(runs):,} runs"
    if len(labels) == len(runs):
        text = f"{name} label was found in every run"
    elif all(run["label"]["found"] == (run["name"] not in at_start) for run in runs):
        text = f"{name} label was found in every run after time 0"
    if heavy := [label for label in labels if "heavy_residues" in label]:
        return f"{text}. {_describe_heavy_residues(name, heavy)}"
    if not (known := [label for label in labels if label["enrichment"] is not None]):
        return f"{text}, but its enrichment could not be learned."
    ends = dict.fromkeys(f"{end(label['enrichment'] for label in known):.3f}" for end in (min, max))
    sources = " or ".join(dict.fromkeys(_SOURCES[label["source"]] for label in known))
    enrichment = f"{' to '.join(ends)} ({sources})"
    if len(known) == len(labels):
        text += f", at an enrichment of {enrichment}."
    else:
        text += f". Its enrichment is {enrichment} in {len(known):,} of them, and could not be learned in the rest."
    if two := sum(label.get("shape") == "two" for label in known):
        text += f" There are two labelled populations in {two:,} of the runs."
    return text


def corrected_responses(parts: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of these runs or samples, the responses that changed an intensity."""
    responses = (part["response"] for part in parts if part.get("response"))
    return [each for each in responses if any(share != 1 for share in each["read_share"]) or each.get("fine_structure")]


def response_statements(parts: list[dict[str, Any]]) -> list[str]:
    """What was learned of the detector in these runs or samples, and how much its correction changed."""
    responses = [part["response"] for part in parts if part.get("response")]
    if not (bent := corrected_responses(parts)):
        linear = responses and all(each["verdict"] == "linear" for each in responses)
        return ["The detector is linear, so no intensity was corrected."] if linear else []
    weak, tall = (median(_share_at(each, place) for each in bent) for place in (_WEAK_KNOT, -2))
    faults = [f"weak peaks at {weak:.0%}"] * (weak < _NOTABLE_SHARE) + [f"its tallest peaks at {tall:.0%}"] * (
        tall < _NOTABLE_SHARE
    )
    text = (
        f"The detector read {' and '.join(faults)} of their true height"
        if faults
        else "The detector is not quite linear"
    )
    text += f" in {len(bent)} of {len(responses)} runs" * (len(bent) < len(responses)) + ", and that was corrected."
    if moved := [each for each in bent if each.get("median_shift") is not None]:
        shift, large = (median(each[name] for each in moved) for name in ("median_shift", "large_shift"))
        text += (
            f" It changed the median labelled fraction by about {shift:+.3f}, and a tenth of them by over {large:.3f}."
        )
    return [text]


def _share_at(response: dict[str, Any], knot: int) -> float:
    shares = response["read_share"]
    return float(shares[min(knot, len(shares) - 1) if knot >= 0 else max(len(shares) + knot, 0)])


def enrichment_in_words(label: dict[str, Any]) -> str:
    if label["found"] and "enrichment_low" in label:
        return f"{label['enrichment']:.4f} ({label['enrichment_low']:.4f} to {label['enrichment_high']:.4f})"
    return (
        "no label" if not label["found"] else "unknown" if label["enrichment"] is None else f"{label['enrichment']:.3f}"
    )


def alignment_in_words(run: dict[str, Any]) -> str:
    if run["alignment"]:
        return f"sd {run['alignment']['sd_seconds']:.1f} s"
    return "reference" if run["reference_run"] == run["name"] else "none"


def _describe_label(name: str, label: dict[str, Any]) -> str:
    if not label["found"]:
        return f"No {name} label was found."
    if label["enrichment"] is None:
        return f"There is {name} label, but its enrichment could not be learned."
    if "heavy_residues" in label:
        return _describe_heavy_residues(name, [label])
    source = {"given": "as given", "learned": "learned from the run", "median": "the median of the labelled rows"}
    if label["shape"] == "two":
        lower, upper = (population["enrichment"] for population in label["populations"])
        return f"{name} enrichment: two labelled populations, at {lower:.3f} and {upper:.3f}, {source['learned']}."
    text = f"{name} enrichment: {label['enrichment']:.3f}, {source[label['source']]}."
    if "enrichment_low" in label:
        text = f"Body water: {enrichment_in_words(label)}, {source['learned']} with the table of sites."
    if label["shape"] == "broad":
        text += f" The labelled population is broad (sd {label['populations'][0]['sd_within_peptide']:.3f})."
    return text


def _describe_heavy_residues(name: str, labels: list[dict[str, Any]]) -> str:
    """For one run, or the labelled runs of a course."""

    def span(values: list[float | None], style: str) -> str:
        ends = [format(end([each for each in values if each is not None] or [math.nan]), style) for end in (min, max)]
        return " to ".join(dict.fromkeys(ends)) if any(each is not None for each in values) else ""

    sources = {"learned": "learned from the peaks", "given": "as given", "assumed": "as assumed"}
    source = next((words for key, words in sources.items() if any(each["source"] == key for each in labels)), "at most")
    text = f"{name}: the pool's heavy share is {span([each['enrichment'] for each in labels], '.3f')}, {source}."
    sentences = {
        "light_enrichment": " Recycling makes {} of the sites in new molecules heavy.",
        "conversion": " Arginine's conversion makes {} of the prolines in labelled molecules heavy.",
        "purity": " The heavy atoms are {} pure.",
    }
    for key, sentence in sentences.items():
        if shown := span([each["heavy_residues"][key] for each in labels], ".1%"):
            text += sentence.format(shown)
    return f"{text} The fractions allow for that."


def _table_statements(results: Results) -> list[str]:
    """For identifications, detect, correct and exchange."""
    analysis, settings = results.analysis, results.analysis["settings"]
    if analysis["command"] == "identifications":
        about, passing = analysis["search"], results.identifications
        kept = f"pass at a q-value of {settings['fdr']:g}" if about.get("filtered", True) else "are kept, unfiltered"
        return [
            f"Of {about['matches']:,} {about['format']} matches, {len(passing):,} {kept}: "
            f"{passing['sequence'].n_unique():,} peptides in "
            f"{len(results.protein_groups):,} protein groups."
        ]
    if analysis["command"] == "exchange":
        about, spectra = analysis["exchange"], results.exchange.filter(role="sample").drop_nulls("deuterium")
        text = f"{(spectra['populations'] > 1).sum()} of {len(spectra)} spectra hold more than one population."
        if about["control_deuterium"] is not None:
            text += f" The fully deuterated control holds {about['control_deuterium']:.2f} deuterium"
            text += f", and the peptide has {about['amides']} amides."
        return [text]
    if analysis["command"] == "correct":
        about, tracers = analysis["correction"], zip(settings["label"], settings["purity"], strict=True)
        named = " and ".join(f"{label} of purity {purity:g}" for label, purity in tracers)
        return [f"Corrected {about['compounds']:,} compounds in {about['samples']:,} samples for {named}."]
    verdicts = [sample["verdicts"] for sample in analysis["samples"]]
    enriched, natural, undecided = (
        sum(each[name] for each in verdicts) for name in ("enriched", "natural", "undecided")
    )
    return [
        f"{enriched:,} of {enriched + natural:,} judged clusters are enriched in {settings['label']}, at a false "
        f"discovery rate of {settings['fdr']:.0%}. Another {undecided:,} could not be judged, most as lone peaks."
    ]


def _course_statements(
    analysis: dict[str, Any], rates: pl.DataFrame, comparisons: pl.DataFrame, at_start: Collection[str] = ()
) -> Statements:
    statements = _run_statements(analysis) if analysis["runs"] else []
    if "intensities" in analysis:
        statements += _intensity_statements(analysis["intensities"])
    if dropped := {reason: count for reason, count in analysis.get("dropped", {}).items() if count}:
        words = {
            "not_ok": "not ok",
            "decoy_or_contaminant": "of decoys or contaminants",
            "above_fdr": "above the FDR",
            "no_site": "with no heavy amino acid",
            "one_channel": "whose missing channel says nothing of the fraction",
            "incomplete": "with no protein or fraction",
            "shared": "shared between proteins",
            "impossible": "with an impossible fraction (outside {:g} to {:g})".format(*POSSIBLE_FRACTIONS),
            "mostly_impossible": "more of peptides whose fractions are mostly impossible",
        }
        statements.append(f"Rows left out: {', '.join(f'{count:,} {words[why]}' for why, count in dropped.items())}.")
    label = analysis["settings"].get("label")
    answer = (
        [_label_of_runs(label, analysis["runs"], at_start)]
        if analysis["runs"]
        else [f"The label is {label}."] * bool(label)
    )
    answer += _label_statements(analysis) + _pool_statements(analysis)
    answer += _change_statements(analysis, comparisons) + _rate_statements(analysis, rates)
    return Statements(answer, statements + _not_ok(analysis["rates"]["statuses"], MEANINGS["rates"]))


def _rate_statements(analysis: dict[str, Any], rates: pl.DataFrame) -> list[str]:
    statements, unit = [], analysis["time_unit"] or "units of time"
    kind = "degradation rate" if analysis["rates"]["less_growth"] else "rate"
    for (condition,), own in rates.group_by("condition", maintain_order=True):
        ok = own.filter(status="ok")
        text = f"{f'{condition}: ' if condition else ''}{len(ok):,} of {len(own):,} proteins have a rate."
        if len(ok):
            rate, half_life = ok.select(pl.col("rate", "half_life").median()).row(0)
            per = per_time(analysis["time_unit"])
            text += f" The median {kind} is {rate:.3g} {per}, a half-life of {half_life:.3g} {unit}."
        # These are missing from one end of the range, so the median of the rest leans the other way.
        limits = [(own["status"] == status).sum() for status in ("too_slow", "too_fast")]
        if beyond := [f"{count:,} too {way}" for count, way in zip(limits, ("slow", "fast"), strict=True) if count]:
            text += f" That leaves out {' and '.join(beyond)} to measure."
        statements.append(text)
    return statements


def _pool_statements(analysis: dict[str, Any]) -> list[str]:
    statements = []
    for pool in analysis["rates"].get("pools", ()):
        where = f" in {pool['condition']}" if pool["condition"] else ""
        fills = f"fills at a rate of {pool['pool_rate']:.3g}" if pool["pool_rate"] else "shows no lag"
        statements.append(f"The precursor pool{where} {fills}.")
    return statements


def _change_statements(analysis: dict[str, Any], comparisons: pl.DataFrame) -> list[str]:
    statements = []
    for (condition, reference), own in comparisons.group_by("condition", "reference", maintain_order=True):
        if untested := len(own.filter(status="unreplicated")):
            statements.append(
                f"{untested:,} proteins have a ratio of {condition} to {reference}. There is no test, because there "
                "are no replicate samples to judge biological variation from."
            )
            continue
        changed = own.filter(pl.col("q_value") < SIGNIFICANT_Q)["ratio"]
        statements.append(
            f"Of {own['q_value'].count():,} proteins compared, {(changed > 1).sum():,} turn over faster in {condition} "
            f"than in {reference} and {(changed < 1).sum():,} slower (q < {SIGNIFICANT_Q})."
        )
        # The largest changes can take a rate out of the range that the times can measure.
        if apart := len(own.filter((pl.col("ratio_low") > 1) | (pl.col("ratio_high") < 1), status="bounded")):
            statements[-1] += f" Another {apart:,} have only a limit and so no test, but that limit points to a change."
    if comparisons["q_value"].count() and analysis["rates"].get("replicated") is False:
        statements.append("With no replicates, the tests hold only if each time is another animal or culture.")
    return statements


def _intensity_statements(about: dict[str, Any]) -> list[str]:
    (unlabelled, labelled), (weak, strong) = about["channels"], about["log_ratio_sd"]
    kind = about["format"].replace("table", "plain")
    statements = [
        f"Read the {unlabelled} and {labelled} intensities of a {kind} table. "
        f"Their ratio scatters {math.exp(weak):.2f}-fold where they are weak, "
        f"and {math.exp(strong):.2f}-fold where strong."
    ]
    if about["below_limit"]:
        statements.append(
            f"In {about['below_limit']:,} points one channel was not seen, and counts as below the limit."
        )
    if about["pool_source"] != "assumed":
        source = "learned from half-heavy peptides" if about["pool_source"] == "learned" else "as given"
        shares = " to ".join(dict.fromkeys(f"{each:.3f}" for each in about["pool_share"]))
        statements.append(
            f"The new amino acid's share of the pool is {shares}, {source}. The fractions allow for that."
        )
    if about["conversion"]:
        statements.append(
            f"Each proline lowers the heavy intensity by {about['conversion']:.1%}, as when arginine is converted. "
            "The fractions allow for that."
        )
    return statements


def _run_statements(analysis: dict[str, Any]) -> list[str]:
    runs, transfers, groups = analysis["runs"], analysis["transfers"], analysis["proteins"]
    kept = sum(run["kept_from_before"] for run in runs)
    statements = [f"Measured {len(runs):,} run{'s' * (len(runs) > 1)}{f', {kept:,} kept from before' if kept else ''}."]
    if transfers["sought"]:
        text = f"Of {transfers['sought']:,} identifications transferred between runs, {transfers['ok']:,} are ok."
        if transfers["false_rate"] is not None:
            text += (
                f" By decoys, about {transfers['false_rate']:.1%} of those are false transfers, "
                f"and at most {transfers['false_rate_high']:.1%}."
            )
        statements.append(text)
    if groups["shared_left_out"] or groups["in_no_group"]:
        statements.append(
            f"Of {groups['peptides']:,} peptides, {groups['shared_left_out']:,} are shared between protein groups and "
            f"{groups['in_no_group']:,} are in none; these count for no protein."
        )
    return statements + response_statements(runs)


def _label_statements(analysis: dict[str, Any]) -> list[str]:
    statements, per = [], per_time(analysis["time_unit"])
    for pool in (each for each in analysis.get("pools", ()) if each["source"] == "learned"):
        where = f" in {pool['name']}" if pool["name"] else ""
        text = f"The precursor pool{where} fills at a rate of {pool['rate']:.3g} {per}"
        text += f" (95% interval {pool['rate_low']:.3g} to {pool['rate_high']:.3g})"
        if "slow_share" in pool:
            text += f", but for {pool['slow_share']:.0%} of it that fills at {pool['slow_rate']:.3g}"
        statements.append(f"{text}. That was learned from the envelopes.")
    if analysis["rows"].get("d2o_sites"):
        statements.append("Heavy water's sites were learned from this course, and are in d2o_sites.tsv.")
    if water := [run["label"]["enrichment"] for run in analysis["runs"] if "enrichment_low" in run["label"]]:
        statements.append(
            f"The body water was learned from the envelopes: {min(water):.4f} to {max(water):.4f} across the runs. "
            "It is right as far as the table of sites is."
        )
    return statements
