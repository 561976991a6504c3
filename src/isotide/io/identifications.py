"""Identifications in any supported format, recognised by content."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from isotide.errors import InputError
from isotide.inference.fdr import probability_q_values, target_decoy_q_values
from isotide.io.files import PathLike, first_bytes
from isotide.io.pepxml import is_pepxml, read_pepxml
from isotide.io.target_table import read_target_table
from isotide.records.identification import Identification, Identifications

DECOY_PREFIXES = ("rev_", "decoy_", "xxx_", "reverse_", "reversed_")


def read_identifications(path: PathLike, *, decoy_prefix: str | None = None) -> Identifications:
    """Every match in a pepXML file or row in a table of targets, unfiltered, with q-values where they can be had."""
    path = Path(path)
    start = first_bytes(path)
    if is_pepxml(start):
        matches = tuple(read_pepxml(path))
        _mark_decoys(matches, (decoy_prefix.lower(),) if decoy_prefix else DECOY_PREFIXES)
        _assign_q_values(matches)
        return Identifications(path, matches, searched=True)
    if start.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<?xml"):
        raise InputError(f"{path}: this XML is not pepXML. Give the identifications as pepXML or a table of targets.")
    return read_target_table(path)


def _mark_decoys(matches: Sequence[Identification], prefixes: tuple[str, ...]) -> None:
    for match in matches:
        match.decoy = bool(match.proteins) and all(name.lower().startswith(prefixes) for name in match.proteins)


def _assign_q_values(matches: Sequence[Identification]) -> None:
    """The engine's own come first, then its probabilities, then scores with decoys."""
    if any(match.q_value is not None for match in matches):
        return
    if ranked := [match for match in matches if match.probability is not None]:
        values, estimate = [match.probability for match in ranked], probability_q_values
    else:
        ranked = [match for match in matches if match.score is not None]
        values, estimate = [match.score for match in ranked], target_decoy_q_values  # type: ignore[assignment]
        if not any(match.decoy for match in ranked):
            return
    q_values = estimate(np.array(values, dtype=float), np.array([match.decoy for match in ranked]))
    for match, q_value in zip(ranked, q_values.tolist(), strict=True):
        match.q_value = q_value
