"""Options that several commands share."""

import inspect
from collections.abc import Callable, Container, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from isotide.cli.shares import share_option, with_label_split
from isotide.errors import InputError, excerpt


class Format(StrEnum):
    table = "table"
    tsv = "tsv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
OutputOption = Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder to write.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output in that folder.")]
ReportOption = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html in that folder.")]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
LabelOption = Annotated[
    str | None,
    typer.Option(
        metavar="LABEL",
        help="15N, 13C, 18O, 34S, 2H, D2O, or heavy amino acids such as K8R10. 15N=90% gives the enrichment too.",
    ),
]
SitesOption = Annotated[int | None, typer.Option(help="Sites per molecule, such as 2 for 18O at the C terminus.")]

EnrichmentOption = Annotated[
    float | None, share_option("The label's share of its sites in new molecules, as 0.9 or 90%. Learned if left out.")
]
MethodOption = Annotated[str | None, typer.Option(metavar="robust|classic", help="[default: robust]")]
WaterSitesOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE|learn",
        help="Heavy water's sites per residue: a published table such as alamillo_2025_ac16, your own, "
        "or learned from a time course. [default: commerford_1983]",
    ),
]
FdrOption = Annotated[float | None, share_option("The highest q-value of a match. [default: 1%]")]
DecoyPrefixOption = Annotated[str | None, typer.Option(help="How decoy proteins start, if not as usual.")]
FixedOption = Annotated[
    list[str] | None,
    typer.Option(
        "--fixed-modifications",
        "--fixed-mod",
        metavar="NAME@SITES",
        help="Such as Carbamidomethyl@C, or none. Inferred if the search omits them.",
    ),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="ROLE=HEADER", help="Say what a table's column holds, or ignore=HEADER. Can be repeated."
    ),
]
ProteinsOption = Annotated[
    Path | None, typer.Option("--proteins", "--protxml", metavar="FILE", help="Protein groups in protXML.")
]
ToleranceOption = Annotated[float | None, typer.Option(help="The largest mass error. [default: 20]")]
WindowOption = Annotated[float | None, typer.Option(help="How far to look either side of a target's time.")]
MaxEnrichmentOption = Annotated[float | None, share_option("The top of the classic method's grid. [default: 1]")]
MinusOneOption = Annotated[float | None, typer.Option(help="Flag rows whose M-1 over M0 is higher.")]
CheckRunOption = Annotated[
    bool | None, typer.Option("--check-run/--no-check-run", help="Refuse identifications of another run.")
]
ResponseOption = Annotated[
    bool | None,
    typer.Option(
        "--correct-response/--no-correct-response", help="Learn and undo the detector's curve. [default: yes]"
    ),
]
ThreadsOption = Annotated[int | None, typer.Option(help="[default: all cores]")]
SettingsOption = Annotated[
    Path | None, typer.Option("--settings", "--config", metavar="FILE", help="Settings in TOML; options override them.")
]


def _read_charge(value: str | int) -> int:
    """2, +2 or, as it is written on an ion, 2+."""
    text = str(value).strip()
    try:
        return int(text[-1] + text[:-1] if text.endswith(("+", "-")) else text)
    except ValueError:
        raise typer.BadParameter(f"{excerpt(text)} is no charge. Write it as in 2, 2+ or -1.") from None


ChargeOption = Annotated[
    int, typer.Option("--charge", "-z", parser=_read_charge, metavar="Z", help="Protons added, or removed if negative.")
]
PopulationsOption = Annotated[str, typer.Option(metavar="1|2|3|auto", help="How many, counting a natural one.")]
OffsetOption = Annotated[float | None, typer.Option(help="The largest mass offset. [default: 300, or 3 peak widths]")]

ModelOption = Annotated[str | None, typer.Option(metavar="first-order|lagging|chase", help="[default: first-order]")]
GrowthRateOption = Annotated[
    float | None, typer.Option(help="Dilution by growth, per unit of time. Rates are then of degradation alone.")
]
PoolRateOption = Annotated[
    float | None, typer.Option(help="How fast the precursor pool fills. --model lagging learns it if left out.")
]
ReferenceOption = Annotated[
    str | None, typer.Option(metavar="CONDITION", help="What the others are compared with. [default: the first]")
]


def number_or_word(text: str) -> Any:
    """For an option such as 2 or auto. The setting's own check then names what is allowed."""
    try:
        number = float(text)
    except ValueError:
        return text.lower()
    return int(number) if number.is_integer() else number


def chosen_settings(context: typer.Context, names: Container[str]) -> dict[str, Any]:
    """The command's options that are settings of these names."""
    chosen = {name: value for name, value in context.params.items() if name in names and value != () and value != []}
    chosen = with_label_split(chosen)
    return chosen | ({"columns": column_roles(chosen["columns"])} if chosen.get("columns") else {})


def column_roles(texts: Sequence[str] | None) -> dict[str, list[str]] | None:
    roles: dict[str, list[str]] = {}
    for role, _, header in (text.partition("=") for text in texts or ()):
        if not header:
            raise InputError(f"--column {excerpt(role)} names no header. Write it as ROLE=HEADER, as in ignore=Weight.")
        roles.setdefault(role.strip().lower(), []).append(header)
    return roles or None


_MEASURING = {
    "label": LabelOption,
    "enrichment": EnrichmentOption,
    "method": MethodOption,
    "sites": SitesOption,
    "d2o_sites": WaterSitesOption,
    "fdr": FdrOption,
    "decoy_prefix": DecoyPrefixOption,
    "fixed_modifications": FixedOption,
    "columns": ColumnOption,
    "tolerance_ppm": ToleranceOption,
    "rt_window_seconds": WindowOption,
    "max_enrichment": MaxEnrichmentOption,
    "max_minus_one_ratio": MinusOneOption,
    "correct_response": ResponseOption,
    "check_run": CheckRunOption,
    "threads": ThreadsOption,
}


def measuring_runs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for measuring a run, after its required ones and in place of its ``**`` argument."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    required = sum(each.default is each.empty for each in own)
    required += own[required].name == "ids"  # not required, but the first that a reader looks for
    shared = [
        inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=annotation)
        for name, annotation in _MEASURING.items()
    ]
    vars(command)["__signature__"] = signature.replace(parameters=[*own[:required], *shared, *own[required:]])
    return command
