import random

import numpy as np
import pytest

from isotide.io.searches.pepxml_search import Declarations, Declared, Sites, peptidoform, usual_peptidoforms

TOTALS = {"C": 160.0307, "M": 147.0354, "K": 136.1092}
ALKYLATED, N_TERMINAL = Declared("C", 57.0215, 160.0307, True), Declared("n", 28.0313, 29.0391, True)


def written(sequences, totals, declared):
    rows = [(number, *site) for number, own in enumerate(totals) for site in own.items()]
    return usual_peptidoforms(sequences, Sites(*map(np.array, zip(*rows, strict=True))), Declarations(declared))


def test_tags_follow_their_residues_unless_a_fixed_one_is_left_out():
    texts, is_usual = written(["AMACK", "GGK", "ACK"], [{2: 147.0354, 4: 160.0307}, {}, {}], (ALKYLATED,))
    assert texts[:2] == ["AM[+15.9949]AC[+57.0215]K", "GGK"]
    assert is_usual.tolist() == [True, True, False]


@pytest.mark.parametrize("declared", [(), (ALKYLATED,), (ALKYLATED, N_TERMINAL)])
def test_many_peptides_at_once_are_written_as_each_is_alone(declared):
    chance, sequences, totals = random.Random(0), [], []
    for _ in range(500):
        sequences.append(sequence := "".join(chance.choices("ACMKGSé", k=chance.randrange(12))))
        sites = [(at, TOTALS[c]) for at, c in enumerate(sequence, 1) if c in TOTALS and chance.random() < 0.8]
        totals.append(dict(sites + [(chance.randrange(-1, 14), 100.0)] * (chance.random() < 0.2)))
    texts, is_usual = written(sequences, totals, declared)
    assert is_usual.any() == (N_TERMINAL not in declared)
    for at in np.flatnonzero(is_usual):
        assert (texts[at], 0) == peptidoform(sequences[at], totals[at], Declarations(declared))
