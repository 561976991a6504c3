"""The tables of a time course, written a run at a time so that memory does not grow with the peptides' table."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import polars as pl

from isotide.inference.proteins.fractions import protein_fractions
from isotide.inference.proteins.groups import Groups, assign_peptides, parsimonious_groups, with_groups
from isotide.io.results.folder import write_tsv
from isotide.io.searches.protxml import spelled_as
from isotide.records.columns import conform
from isotide.records.course import Pool, course_fractions
from isotide.workflows.course.runs import CourseRuns
from isotide.workflows.course.transfers import count_transfers, with_false_rate

_MANY_FALSE_TRANSFERS = 0.05


def group_peptides(course: CourseRuns, groups: Groups | None, razor: bool) -> tuple[dict[str, str], dict[str, Any]]:
    """The protein group of each sequence that any run identified, and a count of those that have none."""
    pairs = pl.DataFrame(schema={"sequence": pl.String, "protein": pl.String})
    for name in course.good():
        targets = course.kept.table(course.identified[name].key, "targets").filter("is_peptide")
        pairs = pl.concat([pairs, targets.select(sequence="name", protein="protein")]).unique()
    chosen = parsimonious_groups(pairs) if groups is None else spelled_as(groups, pairs["sequence"])
    owners, sequences = assign_peptides(chosen, razor), set(pairs["sequence"])
    listed = sequences.intersection(sequence for members in chosen.values() for sequence in members)
    counts = {
        "source": "parsimony" if groups is None else "protXML",
        "groups": len({owners[sequence] for sequence in sequences if sequence in owners}),
        "peptides": len(sequences),
        "shared_left_out": len(listed.difference(owners)),
        "in_no_group": len(sequences - listed),
    }
    return owners, counts


def write_run_tables(
    course: CourseRuns,
    owners: dict[str, str],
    samples: pl.DataFrame,
    pool: Pool | None,
    folder: Path,
    analysis: dict[str, Any],
) -> pl.DataFrame:
    """Write the peptides, compounds and proteins, and describe each run. Returns the fractions that rates rest on."""
    files: dict[str, IO[bytes]] = {}
    rows: Counter[str] = Counter()
    transfers: Counter[str] = Counter()
    fractions = []
    with ExitStack() as stack:
        for name in course.good():
            _, measured, *rest = course.pieces(name)
            parts = [
                course.kept.table(done.key, "peptides").drop("request", strict=False) for done in (measured, *rest)
            ]
            peptides, compounds = with_groups(pl.concat(parts), owners), course.kept.table(measured.key, "compounds")
            tables = {"peptides": peptides, "compounds": compounds, "proteins": protein_fractions(peptides)}
            for kind, table in tables.items():
                if is_first := kind not in files and (len(table) > 0 or kind == "peptides"):
                    files[kind] = stack.enter_context((folder / f"{kind}.tsv").open("wb"))
                if kind in files:
                    write_tsv(conform(table, kind), files[kind], header=is_first)
                rows[kind] += len(table)
            fractions.append(course_fractions(peptides, samples, pool))
            counts = count_transfers(peptides)
            transfers.update(counts)
            analysis["runs"].append(_describe(course, name, [*peptides["status"], *compounds["status"]], counts))
    analysis["rows"] = dict(rows)
    analysis["transfers"] = with_false_rate(dict(transfers))
    if (analysis["transfers"]["false_rate"] or 0) > _MANY_FALSE_TRANSFERS:
        analysis["warnings"].append(
            f"About {analysis['transfers']['false_rate']:.0%} of the transferred peptides are false. "
            "Check that the runs are of like samples and fractions, or add --no-transfer."
        )
    return pl.concat(fractions)


def _describe(course: CourseRuns, name: str, statuses: list[str], transfers: dict[str, int]) -> dict[str, Any]:
    identified, measured, *_ = pieces = course.pieces(name)
    results_folder = course.kept.folder.parent
    description: dict[str, Any] = measured.about["description"] | identified.about["description"]
    return description | {
        "targets": len(statuses),
        "statuses": dict(Counter(statuses).most_common()),
        "reference_run": course.references.get(course.tasks[name].sample.fraction),
        "alignment": measured.about["alignment"],
        "transfers": with_false_rate(transfers),
        "warnings": identified.about["warnings"] + description["warnings"],
        "kept_from_before": all(done.was_kept for done in pieces),
        "evidence": [
            path.relative_to(results_folder).as_posix() for done in pieces for path in course.kept.evidence(done.key)
        ],
    }
