import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from isotide.inference.proteins.groups import assign_peptides, parsimonious_groups
from isotide.io.searches.protxml import read_protein_groups


def groups_of(**proteins):
    return parsimonious_groups(pl.DataFrame({"sequence": list(proteins), "protein": list(proteins.values())}))


def test_alike_proteins_merge_subsets_go_and_shared_peptides_count_for_none():
    groups = groups_of(a="A;B", b="B;A;SUB", c="C", d="C;D", e="D", f="D")
    assert assign_peptides(groups) == {"a": "A;B", "b": "A;B", "c": "C", "e": "D", "f": "D"}
    assert assign_peptides(groups, razor=True)["d"] == "D"


def test_a_protein_that_others_cover_between_them_is_not_needed():
    assert set(groups_of(a="BIG;X", b="BIG;X", c="BIG;Y", d="BIG;Y", e="X", f="Y")) == {"X", "Y"}


@given(st.dictionaries(st.sampled_from("abcdefghij"), st.sets(st.sampled_from("ABCDEF"), min_size=1), min_size=1))
def test_groups_cover_every_peptide_and_each_has_one_of_its_own(proteins):
    groups = groups_of(**{sequence: ";".join(names) for sequence, names in proteins.items()})
    assert set().union(*groups.values()) == set(proteins)
    assert set(assign_peptides(groups).values()) == set(groups)


def test_protxml_gives_indistinguishable_proteins_together_and_drops_the_explained(tmp_path):
    (tmp_path / "p.xml").write_text(
        '<protein_summary><protein_group><protein protein_name="B" probability="1">'
        '<indistinguishable_protein protein_name="A"/><peptide peptide_sequence="PEPK"/></protein>'
        '<protein protein_name="C" probability="0.0000"><peptide peptide_sequence="PEPK"/></protein>'
        "</protein_group></protein_summary>"
    )
    assert read_protein_groups(tmp_path / "p.xml") == {"A;B": {"PEPK"}}
