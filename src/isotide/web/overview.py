"""The figure of an experiment as a whole."""

from collections.abc import Callable, Mapping
from functools import partial

import polars as pl

from isotide import plots
from isotide.plots.figures import BLUE, ORANGE, condition_styles
from isotide.plots.overview import Strip, plot_spread, plot_strips
from isotide.plots.precursor import plot_pools, plot_sites
from isotide.records.results import Results
from isotide.web.columns import describe
from isotide.web.drawings import Drawing, side_by_side

_Panels = list[Callable[..., object]]
_MOST_COMPARISONS, _STRIPS_IN_A_PANEL, _MOST_STRIPS = 5, 4, 24


def overview(results: Results) -> Drawing | None:
    if len(results.exchange):
        return Drawing(lambda axes: plots.plot_uptake(results, ax=axes[0]), scale=1.3, side_margins=(0.72, 0.72))
    panels: _Panels = []
    title = ""
    if len(results.rates):
        conditions = results.comparisons["condition"].unique(maintain_order=True)
        panels += [partial(plots.plot_comparison, results, each) for each in conditions.head(_MOST_COMPARISONS)]
        panels += _half_lives(results)
        if len(conditions) > _MOST_COMPARISONS:
            title = f"The first {_MOST_COMPARISONS} of {len(conditions)} comparisons"
    elif len(results.enriched):
        panels += _excesses(results)
    elif results.analysis["command"] == "quantify":
        panels += _fractions_by_run(results) if len(results.analysis["runs"]) > 1 else _spreads(results)
    if results.analysis.get("pools"):
        panels.append(partial(plot_pools, results))
    if len(results.d2o_sites):
        panels.append(partial(plot_sites, results.d2o_sites))
    return side_by_side(panels)._replace(title=title, scale=1.0 if len(panels) > 1 else 1.2) if panels else None


def _strips(
    rows: pl.DataFrame,
    colours: Mapping[str | None, str],
    counted: str,
    title: str,
    label: str,
    logarithmic: bool = False,
) -> _Panels:
    """``rows`` has ``group``, ``name`` and ``value``. ``counted`` is filled with the numbers of values and of rows."""
    groups, values, strips = rows.partition_by("group", as_dict=True), rows["value"].drop_nulls().to_numpy(), []
    if not len(values):
        return []
    for group, colour in list(colours.items())[:_MOST_STRIPS]:
        whole = groups.get((group,), rows.clear())
        own = whole.drop_nulls("value")
        count = counted.format(len(own), len(whole))
        strips.append(Strip(group or "", colour, own["value"].to_numpy(), own["name"].to_list(), count))
    title += f" (the first {_MOST_STRIPS} of {len(colours):,})" * (len(colours) > _MOST_STRIPS)
    log_range = (values.min() / 1.3, values.max() * 1.3) if logarithmic else None
    step = -(-len(strips) // -(-len(strips) // _STRIPS_IN_A_PANEL))
    return [partial(plot_strips, strips[at : at + step], title, label, log_range) for at in range(0, len(strips), step)]


def condition_colours(results: Results) -> dict[str | None, str]:
    return {name: style["color"] for name, style in condition_styles(results).items()}


def _half_lives(results: Results) -> _Panels:
    rows = results.rates.select(group="condition", name="protein", value=pl.when(status="ok").then("half_life"))
    label, colours = describe("rates", "half_life", results.analysis).heading, condition_colours(results)
    return _strips(
        rows, colours, "{:,} of {:,} proteins", "Half-lives" + " by condition" * (len(colours) > 1), label, True
    )


def _excesses(results: Results) -> _Panels:
    rows = results.enriched.filter(pl.col("verdict") != "undecided").select(
        group="sample",
        name=pl.coalesce("name", "feature_id", pl.col("mz").round(4).cast(pl.String), pl.lit("")),
        value=pl.when(verdict="enriched").then("excess_fraction"),
    )
    colours = {sample["name"]: ORANGE for sample in results.analysis["samples"]}
    return _strips(
        rows, colours, "{:,} of {:,}", "Enriched clusters, of those judged", "Share of the intensity in excess"
    )


def _fractions_by_run(results: Results) -> _Panels:
    colours = {run["name"]: BLUE for run in results.analysis["runs"]}
    kinds = {
        "proteins": pl.col("protein"),
        "peptides": pl.col("peptidoform"),
        "compounds": pl.coalesce("name", "formula"),
    }
    for kind, name in kinds.items():
        table = getattr(results, kind)
        if len(table := table if kind == "proteins" else table.filter(status="ok")):
            rows = table.select(group="run", name=name, value="labelled_fraction")
            return _strips(rows, colours, f"{kind}: {{:,}}", "Labelled fractions by run", "Labelled fraction")
    return []


def _spreads(results: Results) -> _Panels:
    titles = {
        "labelled_fraction": ("Labelled fractions", "Share of molecules"),
        "label_enrichment": ("Enrichments", "Atom fraction in the labelled molecules"),
    }
    ok = pl.concat(each.select("status", *titles).filter(status="ok") for each in (results.peptides, results.compounds))
    counted = " and ".join(kind for kind in ("peptides", "compounds") if len(getattr(results, kind))).capitalize()
    return [partial(plot_spread, ok[name], *words, counted) for name, words in titles.items() if ok[name].count()]
