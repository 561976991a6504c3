import csv
import hashlib
import json
from pathlib import Path

import pytest
from builders import write

import isotide
from isotide import InputError


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.parent.rglob("*") if path.is_file()}


@pytest.fixture
def folder(small_run, tmp_path):
    isotide.quantify(*small_run[:2], "15N", output=tmp_path / "out [1]" / "results")
    return tmp_path / "out [1]" / "results"


def test_a_folder_loads_as_it_was_computed(small_run, folder):
    computed, loaded = isotide.quantify(*small_run[:2], "15N"), isotide.load_results(folder)
    for name in ("peptides", "compounds", "proteins"):
        assert getattr(loaded, name).equals(getattr(computed, name))
    assert loaded.evidence().equals(computed.evidence())
    assert loaded.evidence(target=3)["target"].to_list() == [3]
    hashes = [each["sha256"] for each in loaded.analysis["inputs"]]
    assert hashes == [hashlib.sha256(path.read_bytes()).hexdigest() for path in small_run[:2]]


def test_text_that_starts_like_a_formula_stays_text(small_run, tmp_path):
    names = ["=CMD(1)", "'quoted", "007"]
    rows = "".join(f"{peptide}\t2\t{name}\n" for peptide, name in zip(["AAK", "GGK", "LLK"], names, strict=True))
    ids = write(tmp_path / "ids.tsv", "peptide\tcharge\tprotein\n" + rows)
    isotide.quantify(small_run[0], ids, "15N", output=tmp_path / "results")
    with (tmp_path / "results/peptides.tsv").open(encoding="utf-8") as file:
        written = list(csv.DictReader(file, delimiter="\t"))
    assert [row["protein"] for row in written] == ["'=CMD(1)", "''quoted", "007"]
    assert {row["labelled_fraction"] for row in written} == {""}
    assert isotide.load_results(tmp_path / "results").peptides["protein"].to_list() == names


def test_results_are_replaced_only_on_overwrite(small_run, folder):
    before = snapshot(folder)
    with pytest.raises(InputError, match="--overwrite"):
        isotide.quantify(*small_run[:2], "15N", output=folder, method="classic")
    assert snapshot(folder) == before
    isotide.quantify(*small_run[:2], "15N", output=folder, method="classic", overwrite=True)
    assert isotide.load_results(folder).analysis["settings"]["method"] == "classic"
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("name", ["notes.txt", "evidence/mine.parquet", "figures/a.png"])
def test_a_folder_that_holds_anything_else_is_never_replaced(small_run, folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    write(folder / name, "mine")
    before = snapshot(folder)
    with pytest.raises(InputError, match="not part of an earlier output"):
        isotide.quantify(*small_run[:2], "15N", output=folder, overwrite=True)
    assert snapshot(folder) == before


def test_an_empty_folder_is_filled_in_place(small_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    isotide.quantify(*small_run[:2], "15N", output=".")
    assert len(isotide.load_results(Path.cwd()).peptides) == 40


def test_an_interruption_leaves_earlier_results_whole(small_run, folder):
    def interrupt(stage, done, total):
        if stage == "Measuring":
            raise KeyboardInterrupt

    before = snapshot(folder)
    with pytest.raises(KeyboardInterrupt):
        isotide.quantify(*small_run[:2], "15N", output=folder, overwrite=True, progress=interrupt)
    assert snapshot(folder) == before


def test_a_failed_swap_puts_earlier_results_back(small_run, folder, monkeypatch):
    def rename(path, target, real=Path.rename):
        if ".partial-" in path.name:
            raise PermissionError
        return real(path, target)

    before = snapshot(folder)
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(PermissionError):
        isotide.quantify(*small_run[:2], "15N", output=folder, overwrite=True)
    assert snapshot(folder) == before


def test_damaged_and_newer_folders_are_refused(folder):
    table, manifest = folder / "peptides.tsv", folder / "analysis.json"
    write(table, "".join(table.read_text().splitlines(keepends=True)[:5]))
    with pytest.raises(InputError, match="4 rows, and 40 were written"):
        isotide.load_results(folder)
    write(manifest, json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="newer isotide"):
        isotide.load_results(folder)
    write(manifest, "{")
    with pytest.raises(InputError, match="damaged"):
        isotide.load_results(folder)
