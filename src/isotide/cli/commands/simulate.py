"""``isotide simulate``."""

from typing import Annotated

import typer

from isotide.cli.display import showing_progress
from isotide.cli.options import LabelOption, OutputOption, OverwriteOption, QuietOption, SitesOption
from isotide.cli.shares import share_option, with_label_split


def simulate(
    context: typer.Context,
    output: OutputOption,
    label: LabelOption = "15N",
    enrichment: Annotated[
        float | None, share_option("The label's atom fraction. [default: 0.7; D2O 0.05; amino acids 0.95]")
    ] = None,
    enrichment_sd: Annotated[float | None, share_option("Its spread between molecules. [default: 0]")] = None,
    second_enrichment: Annotated[float | None, share_option("That of a second labelled population.")] = None,
    second_share: Annotated[float | None, share_option("Its share of the labelled molecules. [default: 0.5]")] = None,
    conversion: Annotated[float | None, share_option("Prolines made from heavy arginine. [default: 0]")] = None,
    purity: Annotated[float | None, share_option("Of a heavy amino acid's atoms. [default: 1]")] = None,
    fraction: Annotated[float | None, share_option("The labelled fraction. [default: 0 to 1, by protein]")] = None,
    sites: SitesOption = None,
    peptides: Annotated[int | None, typer.Option(help="Identified peptides. [default: 200]")] = None,
    background: Annotated[
        float | None, typer.Option(help="Unidentified peptides per identified one. [default: 1]")
    ] = None,
    absent_share: Annotated[float | None, share_option("Identifications with no signal. [default: 0.02]")] = None,
    run_seconds: Annotated[float | None, typer.Option(help="[default: 600]")] = None,
    cycle_seconds: Annotated[float | None, typer.Option(help="Time between MS1 scans. [default: 1]")] = None,
    peak_width_seconds: Annotated[float | None, typer.Option(help="At half height. [default: 12]")] = None,
    resolution: Annotated[float | None, typer.Option(help="At m/z 200. [default: 70000]")] = None,
    offset_ppm: Annotated[float | None, typer.Option(help="The mass error of all peaks. [default: -1.5]")] = None,
    scatter_ppm: Annotated[float | None, typer.Option(help="That of each strong peak. [default: 1]")] = None,
    noise: Annotated[float | None, share_option("Relative, on top of counting noise. [default: 0.04]")] = None,
    signal_to_floor: Annotated[
        float | None, typer.Option(help="A typical peptide over the floor. [default: 500]")
    ] = None,
    under_reading: Annotated[float | None, share_option("The share that the weakest peaks lose. [default: 0]")] = None,
    under_reading_level: Annotated[
        float | None, typer.Option(help="The height over the floor at which that fades. [default: 30]")
    ] = None,
    saturation_level: Annotated[float | None, typer.Option(help="The most that a peak reads, over the floor.")] = None,
    drift_ppm: Annotated[
        float | None, typer.Option(help="How far the offset moves with time and m/z. [default: 0]")
    ] = None,
    deuterium_seconds: Annotated[
        float | None, typer.Option(help="How much earlier each deuterium elutes. [default: 0]")
    ] = None,
    second_charge_share: Annotated[float | None, share_option("Peptides with a second charge. [default: 0]")] = None,
    seed: Annotated[int | None, typer.Option(help="[default: 1]")] = None,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
) -> None:
    """Write a simulated run with known truth, to try isotide or to plan an experiment."""
    from isotide.simulation.run import IDS_FILE, RUN_FILE, TRUTH_FILE
    from isotide.simulation.run import simulate as run_simulate

    settings = {name: value for name, value in context.params.items() if name not in ("output", "overwrite", "quiet")}
    settings = with_label_split(settings)
    label = settings["label"]
    with showing_progress(quiet) as progress:
        truth = run_simulate(output, overwrite=overwrite, progress=progress, **settings)
    print(f"Simulated {len(truth):,} peptides. Their true values are in {output / TRUTH_FILE}. To analyse the run:")
    name = label if str(label).isalnum() else f'"{label}"'
    stated = f" --sites {sites}" if sites else ""
    print(f'  isotide quantify "{output / RUN_FILE}" --ids "{output / IDS_FILE}" --label {name}{stated} -o results')
