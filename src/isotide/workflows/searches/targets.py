"""From identifications to one target for each ion, with a count of what was dropped."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from statistics import median_low
from typing import Any, NamedTuple

import polars as pl

from isotide.chemistry.body_water import sites_by_residue
from isotide.chemistry.composition import monoisotopic_mass
from isotide.chemistry.fixed_modifications import with_unknown_mass
from isotide.chemistry.isotopes import natural_isotopes
from isotide.chemistry.labels import parse_label
from isotide.chemistry.limits import check_size
from isotide.chemistry.modifications import define_modifications
from isotide.chemistry.molecule import Ion, Molecule, ion_atoms
from isotide.chemistry.peptide import Peptide, as_molecule, normalised
from isotide.errors import InputError
from isotide.io.runs.outline import Outline
from isotide.records.identification import Identification, Identifications, matches_in
from isotide.records.settings import Settings
from isotide.records.target import Target
from isotide.workflows.searches.match_scans import with_scans
from isotide.workflows.searches.run_check import matches_of_run

_SAME_PEAK_SECONDS = 60.0
_ENGINE_MASS_TOLERANCE = 0.05


class NoMatchesError(InputError):
    """The search ran, and found nothing that passes."""


class RunTargets(NamedTuple):
    targets: list[Target]
    description: dict[str, Any]
    """How many identifications there were, and what was dropped."""
    warnings: list[str]


def run_targets(run: Outline, searches: Sequence[Identifications], settings: Settings) -> RunTargets:
    """Each search is filtered by itself. One with nothing to give is an error only if all are."""
    warnings = [warning for ids in searches for warning in ids.warnings]
    passing: list[Identification] = []
    dropped: Counter[str] = Counter()
    empty = []
    for ids in searches:
        try:
            own, counts = passing_matches(ids, matches_of_run(ids, run, settings.check_run, warnings), settings.fdr)
        except NoMatchesError as error:
            empty.append(error)
            continue
        passing += matches_in(with_scans(own, ids, run, settings, warnings))
        dropped.update(counts)
    if not passing:
        raise empty[0]
    warnings += map(str, empty)
    targets = make_targets(passing, settings, split_by_time=not any(ids.searched for ids in searches))
    dropped["repeated_matches"] = len(passing) - len(targets)
    if not any(target.ion for target in targets):
        raise InputError(
            f"{searches[0].path}, {targets[0].problem}" + (" No other row can be measured either." * (len(targets) > 1))
        )
    return RunTargets(targets, {"identifications": sum(map(len, searches)), "dropped": dict(dropped)}, warnings)


def passing_matches(ids: Identifications, of_run: pl.DataFrame, fdr: float) -> tuple[pl.DataFrame, dict[str, int]]:
    """The best matches that are no decoys and pass the FDR, and how many rows did not."""
    best = of_run.filter("is_best")
    passing = targets = best.filter(~pl.col("decoy"))
    if fdr < 1:
        least = targets.select(pl.col("q_value").min()).item()
        if ids.searched and len(targets) and least is None:
            raise InputError(
                f"{ids.path}: its matches have no probabilities, and no scores with decoys, so there is no FDR. "
                "Name the decoys with --decoy-prefix, or take every match with --fdr 1."
            )
        passing = targets.filter((pl.col("q_value") <= fdr).fill_null(not ids.searched))
        if least is not None and passing.is_empty():
            raise NoMatchesError(
                f"{ids.path}: none of its {len(targets):,} target matches passes an FDR of {fdr:g}; "
                f"the best q-value is {least:.3g}. Check the search, or raise --fdr."
            )
    if passing.is_empty():
        raise NoMatchesError(f"{ids.path}: there is no match to a target protein in the whole file. Check the search.")
    dropped = {
        "other_runs": len(ids) - len(of_run),
        "not_best": len(of_run) - len(best),
        "decoys": len(best) - len(targets),
        "above_fdr": len(targets) - len(passing),
    }
    return passing, dropped


def make_targets(matches: Sequence[Identification], settings: Settings, split_by_time: bool = False) -> list[Target]:
    """A peptide matched several times at one charge is one target, at the time of its best match."""
    builder = _Builder(settings)
    groups: dict[object, list[tuple[Identification, Target]]] = {}
    for match in matches:
        target = builder.target(match)
        # Compounds at different times are isomers, and stay apart.
        identity = () if target.is_peptide else (target.name, target.rt_seconds)
        groups.setdefault((target.text, target.charge, target.adduct, match.sites, *identity), []).append(
            (match, target)
        )
    parts = [part for group in groups.values() for part in (_by_time(group) if split_by_time else [group])]
    return [part[0][1] if len(part) == 1 else _merge(part) for part in parts]


def _by_time(group: list[tuple[Identification, Target]]) -> list[list[tuple[Identification, Target]]]:
    """Rows of a table that are too far apart to be one peak stay apart, since no score says which is right."""
    parts: list[list[tuple[Identification, Target]]] = []
    last = math.nan
    for pair in sorted(group, key=lambda pair: math.inf if pair[1].rt_seconds is None else pair[1].rt_seconds):
        seconds = last if pair[1].rt_seconds is None else pair[1].rt_seconds
        if not parts or seconds - last > _SAME_PEAK_SECONDS:
            parts.append([])
        parts[-1].append(pair)
        last = seconds
    return parts


def _merge(group: list[tuple[Identification, Target]]) -> Target:
    def rank(match: Identification, target: Target) -> tuple[bool, bool, float, float]:
        return target.ion is not None, target.rt_seconds is not None, match.score or 0.0, match.probability or 0.0

    top = max(rank(*pair) for pair in group)
    best = [target for match, target in group if rank(match, target) == top]
    return best[0]._replace(
        protein=";".join(dict.fromkeys(name for match, _ in group for name in match.proteins)),
        rt_seconds=median_low(t.rt_seconds for t in best if t.rt_seconds is not None) if top[1] else None,
        q_value=min((match.q_value for match, _ in group if match.q_value is not None), default=None),
    )


class _Builder:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.label = settings, parse_label(settings.label)
        self.body_water_sites = sites_by_residue(settings.d2o_sites)
        self.modifications = define_modifications(settings.modifications)
        self.peptide = lru_cache(maxsize=1024)(self._peptide)

    def _peptide(self, text: str) -> tuple[str, Molecule]:
        return normalised(Peptide(text, residues=self.settings.residues, modifications=self.settings.modifications))

    def target(self, match: Identification) -> Target:
        is_peptide = not match.formula and not (match.name and not match.peptidoform)
        text, charge, adduct = match.peptidoform or match.formula, match.charge, match.adduct
        name, ion, problem = bare_sequence(text) if is_peptide else match.name or text, None, ""
        try:
            if not text:
                raise InputError("There is no peptide or formula.")
            if match.engine_mass is not None and "[" in text:
                text = with_unknown_mass(text, match.engine_mass, self.modifications)
            text, molecule = self.peptide(text) if is_peptide else (text, as_molecule(text))
            if match.problem:
                raise InputError(match.problem)
            chosen = molecule.adduct(charge or 0, adduct)
            if not chosen.charge:
                raise InputError("There is no charge or adduct.")
            name, charge, adduct = molecule.sequence or name, chosen.charge, chosen.name
            atoms = ion_atoms(molecule, chosen)
            stated = self.settings.sites if match.sites is None else match.sites
            sites = self.label.sites(molecule, chosen, atoms, stated, self.body_water_sites)
            self.check(match, molecule, sites, chosen.copies)
            for symbol in chosen.atoms:
                natural_isotopes(symbol)
            ion = Ion(atoms, molecule.mass_shift * chosen.copies, charge, sites)
        except InputError as error:
            problem = f"{match.place}: {error}"
        return Target(
            is_peptide,
            text,
            name,
            charge,
            adduct,
            ";".join(match.proteins),
            match.rt_seconds,
            match.q_value,
            ion,
            problem,
        )

    def check(self, match: Identification, molecule: Molecule, sites: int, copies: int) -> None:
        mass = monoisotopic_mass(molecule.atoms) + molecule.mass_shift
        if match.engine_mass is not None and abs(mass - match.engine_mass) > _ENGINE_MASS_TOLERANCE:
            raise InputError(
                f"Its mass is {mass:.3f}, but the engine gives {match.engine_mass:.3f}. Check the modifications."
            )
        check_size(molecule, copies, self.label, sites)


def bare_sequence(peptidoform: str) -> str:
    """The residues of a peptide that may not be valid."""
    return peptidoform if peptidoform.isalpha() else re.sub(r"\[[^\]]*\]|\([^)]*\)|[^A-Za-z]", "", peptidoform)
