"""The fewest proteins that explain the peptides."""

import heapq
from collections.abc import Collection, Mapping

import polars as pl

Groups = Mapping[str, Collection[str]]
"""The name of each group, which is its proteins joined by semicolons, with its peptides' sequences."""


def parsimonious_groups(peptides: pl.DataFrame) -> Groups:
    """Proteins with the same peptides are one group. Groups are taken, most new peptides first, until all are covered.

    ``peptides`` has the columns sequence and protein.
    """
    sequences: dict[str, set[str]] = {}
    for sequence, proteins in peptides.select("sequence", "protein").drop_nulls().unique().iter_rows():
        for protein in filter(None, map(str.strip, proteins.split(";"))):
            sequences.setdefault(protein, set()).add(sequence)
    alike: dict[frozenset[str], list[str]] = {}
    for protein in sorted(sequences):
        alike.setdefault(frozenset(sequences[protein]), []).append(protein)
    candidates = {";".join(proteins): own for own, proteins in alike.items()}
    queue = sorted((-len(own), -len(own), name) for name, own in candidates.items())
    times_covered: dict[str, int] = {}
    taken = []
    while queue:
        promised, size, name = heapq.heappop(queue)
        new = sum(sequence not in times_covered for sequence in candidates[name])
        if new == -promised:
            taken.append(name)
            for sequence in candidates[name]:
                times_covered[sequence] = times_covered.get(sequence, 0) + 1
        elif new:
            heapq.heappush(queue, (-new, size, name))
    # A large group that was taken early may be wholly covered by those that had to follow it.
    groups = {}
    for name in reversed(taken):
        if all(times_covered[sequence] > 1 for sequence in candidates[name]):
            for sequence in candidates[name]:
                times_covered[sequence] -= 1
        else:
            groups[name] = candidates[name]
    return groups


def assign_peptides(groups: Groups, razor: bool = False) -> dict[str, str]:
    """The group of each sequence. One that is shared has none, or by the razor the group with the most peptides."""
    owners: dict[str, list[str]] = {}
    for name in sorted(groups, key=lambda name: (-len(groups[name]), name)):
        for sequence in groups[name]:
            owners.setdefault(sequence, []).append(name)
    return {sequence: names[0] for sequence, names in owners.items() if razor or len(names) == 1}


def with_groups(peptides: pl.DataFrame, owners: Mapping[str, str]) -> pl.DataFrame:
    lookup = pl.DataFrame(
        [list(owners), list(owners.values())], {"sequence": pl.String, "protein_group": pl.String}, orient="col"
    )
    found = peptides.select("sequence").join(lookup, on="sequence", how="left", maintain_order="left")
    return peptides.with_columns(found["protein_group"])
