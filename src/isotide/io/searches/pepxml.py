"""pepXML: the best match of each spectrum."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from isotide.arrays import IntArray
from isotide.io.files import run_name
from isotide.io.searches.engine_table import PROTON_MASS
from isotide.io.searches.pepxml_search import Search, Sites, peptidoform, read_summary, usual_peptidoforms
from isotide.io.searches.scores import score_columns
from isotide.io.xml.blocks import TAG_REST, text_blocks
from isotide.io.xml.tags import Tags
from isotide.parallel import available_threads, map_in_order
from isotide.records.identification import ROWS_AT_ONCE, join_matches

NAME, ROOT = "pepXML", b"msms_pipeline_analysis msms_run_summary"
_MOST_THREADS = 2
_HEADING = re.compile(
    rb"<msms_run_summary\b%b|<search_summary\b%b(?:(?<=/>)|.*?</search_summary\s*>)" % (TAG_REST, TAG_REST), re.S
)
_BASE_NAME = re.compile(r"""\sbase_name\s*=\s*(["'])(.*?)\1""", re.S)


class _Part(NamedTuple):
    """Queries that follow one heading."""

    data: bytes
    line: int
    run: str
    searches: dict[str, Search]
    last: Search


class _Hits(NamedTuple):
    """For each query that has a hit: its own tag, and those of its best and its second-best hit."""

    query: IntArray
    best: IntArray
    second: IntArray
    bounds: IntArray
    """The tags of all queries and hits. What lies inside a hit comes before the next of these."""

    def inside(self, tags: IntArray, hits: IntArray) -> tuple[IntArray, IntArray]:
        """Those of the tags that lie inside one of these hits, and the place of that hit."""
        place = np.full(len(self.bounds) + 1, -1)
        place[np.searchsorted(self.bounds, hits[hits >= 0]) + 1] = np.flatnonzero(hits >= 0)
        owner = place[np.searchsorted(self.bounds, tags)]
        return tags[owner >= 0], owner[owner >= 0]

    def first_inside(self, tags: IntArray, hits: IntArray) -> IntArray:
        (own, owner), first = self.inside(tags, hits), np.full(len(hits), -1)
        first[owner[::-1]] = own[::-1]
        return first


def read(path: Path) -> pl.DataFrame:
    found = map_in_order(_matches, _parts(path), min(available_threads(), _MOST_THREADS))
    table = join_matches(each for each in found if not each.is_empty())
    return table if table.is_empty() else _with_run_names(table)


def _with_run_names(table: pl.DataFrame) -> pl.DataFrame:
    run, title = pl.col("run"), pl.col("title")
    pairs = pl.concat(part.unique() for part in table.select(run, title).iter_slices()).unique()
    titled = pairs.group_by(run).agg(kinds=title.len(), untitled=title.has_nulls())
    # Crux and others put several runs under one name, and then only the spectra's titles tell them apart.
    mixed = titled.filter(~pl.col("untitled"), pl.col("kinds").is_between(2, 2 + len(table) // 10))["run"]
    named = pl.when(run.is_in(["", "NA", *mixed])).then(title.cast(pl.String).fill_null("")).otherwise(run)
    # Folders are kept only where they alone tell two runs apart.
    names = {each: run_name(each) for each in pairs.select(named).to_series().unique()}
    named = named.replace(names) if len(set(names.values())) == len(names) else named
    if pairs.select((named == run).all()).item():
        return table.drop("title")
    # Part by part, because a column of one piece would have all the others copied to match.
    return pl.concat(part.with_columns(run=named).drop("title") for part in table.iter_slices(ROWS_AT_ONCE))


def _parts(path: Path) -> Iterator[_Part]:
    run, searches, last = "", dict[str, Search](), Search()
    for line, data in text_blocks(path, "spectrum_query"):
        done = 0
        for heading in _HEADING.finditer(data) if b"_summary" in data else ():
            yield _Part(data[done : heading.start()], line, run, searches, last)
            line, text = line + data.count(b"\n", done, heading.start()), heading[0].decode("utf-8", "replace")
            if text.startswith("<search_summary"):
                name, last = read_summary(text, line)
                searches = searches | {name: last}
            else:
                run, searches = html.unescape(found[2]) if (found := _BASE_NAME.search(text)) else "", {}
            line, done = line + text.count("\n"), heading.end()
        yield _Part(data[done:], line, run, searches, last)


def _matches(part: _Part) -> pl.DataFrame:
    if b"<search_hit" not in part.data or not len((hits := _ranked(tags := Tags(part.data, part.line))).best):
        return pl.DataFrame()
    charge = tags.numbers(hits.query, "assumed_charge", required=True)
    for at in np.flatnonzero(np.abs(charge.to_numpy()) > 1e9)[:1].tolist():
        raise tags.error(hits.query[at], f"assumed_charge is {charge[at]:g}, which cannot be.")
    columns = {
        name: tags.numbers(hits.query, name)
        for name in ("precursor_neutral_mass", "retention_time_sec", "ion_mobility")
    }
    columns |= {
        name: tags.texts(hits.query, name) for name in ("spectrum", "start_scan", "spectrumNativeID", "native_id")
    }
    for name in ("interprophet", "peptideprophet"):
        columns[name] = tags.numbers(hits.first_inside(tags.named(f"{name}_result"), hits.best), "probability")
    columns |= {"charge": charge, "line": pl.Series(tags.lines(hits.query)), "proteins": _proteins(tags, hits)}
    columns |= {"mass": tags.numbers(hits.best, "calc_neutral_pep_mass")} | _peptides(tags, hits, part)
    scores, runner_up = (_scores(tags, hits, each, columns) for each in (hits.best, hits.second))
    return pl.DataFrame(columns).select(
        "peptidoform",
        "charge",
        "ion_mobility",
        place=pl.format("line {}", "line"),
        proteins=pl.col("proteins")
        .str.replace_all(r"(\S) [^\t]*", "$1")
        .str.extract_all(r"\S+")
        .list.unique(maintain_order=True),
        rt_seconds="retention_time_sec",
        run=pl.lit(part.run),
        scan=pl.col("start_scan").str.extract("^[0-9]{1,11}$", 0),
        spectrum=pl.coalesce("spectrumNativeID", "native_id"),
        precursor_mz=(pl.col("precursor_neutral_mass").replace(0, None) + pl.col("charge") * PROTON_MASS)
        / pl.col("charge").abs(),
        engine_mass=pl.when("monoisotopic").then(pl.col("mass").replace(0, None) - pl.col("label_mass")),
        score=scores["score"],
        score_gap=scores["score"] - runner_up["score"],
        probability=pl.coalesce("interprophet", "peptideprophet", scores["probability"]),
        q_value=scores["q_value"],
        title=pl.col("spectrum").str.extract(r"^(.+)\.[0-9]+\.[0-9]+\.[0-9]+$").cast(pl.Categorical),
    )


def _ranked(tags: Tags) -> _Hits:
    queries, hits = tags.named("spectrum_query"), tags.named("search_hit")
    hits = hits[np.searchsorted(queries, hits) > 0]
    owner, rank = np.searchsorted(queries, hits) - 1, np.nan_to_num(tags.numbers(hits, "hit_rank").to_numpy())
    # The sentinel is the second hit of a query that has only one.
    ordered, owner = np.append(hits[np.lexsort((np.where(rank == 0, 1, rank), owner))], -1), np.append(owner, -1)
    first = np.flatnonzero(np.diff(owner[:-1], prepend=-1))
    second = np.where(owner[first + 1] == owner[first], ordered[first + 1], -1)
    return _Hits(queries[owner[first]], ordered[first], second, np.sort(np.concatenate([queries, hits])))


def _scores(tags: Tags, hits: _Hits, own: IntArray, columns: dict[str, pl.Series]) -> dict[str, pl.Expr]:
    """Expressions of the columns that it adds."""
    found, owner = hits.inside(tags.named("search_score"), own)
    names = tags.texts(found, "name")

    def value(name: str) -> pl.Expr:
        chosen, is_named = np.full(len(own), -1), names.eq_missing(name).to_numpy()
        chosen[owner[is_named][::-1]] = found[is_named][::-1]
        columns[key := f"score {len(columns)}"] = tags.texts(chosen, "value")
        return pl.col(key).str.strip_chars().cast(pl.Float64, strict=False)

    return score_columns(names.drop_nulls().unique().to_list(), value)


def _proteins(tags: Tags, hits: _Hits) -> pl.Series:
    """Separated by tabs."""
    first, (others, owner) = tags.texts(hits.best, "protein"), hits.inside(tags.named("alternative_protein"), hits.best)
    if not len(others):
        return first
    names = [[name or ""] for name in first.to_list()]
    for at, name in zip(owner.tolist(), tags.texts(others, "protein").to_list(), strict=True):
        names[at].append(name or "")
    return pl.Series(list(map("\t".join, names)))


def _peptides(tags: Tags, hits: _Hits, part: _Part) -> dict[str, pl.Series]:
    results = np.append(-1, tags.named("search_result"))
    ids = tags.texts(results[np.searchsorted(results, hits.best) - 1], "search_id").fill_null("1")
    searches = {name: part.searches.get(name, part.last) for name in ids.unique()}
    sequences = tags.texts(hits.best, "peptide").fill_null("").to_list()
    found, owner = hits.inside(tags.named("mod_aminoacid_mass"), hits.best)
    positions, masses = (tags.numbers(found, name, required=True).to_numpy() for name in ("position", "mass"))
    sites = Sites(owner, positions.clip(-1, 1e9).astype(np.int64), masses)
    info = hits.first_inside(tags.named("modification_info"), hits.best)
    n_masses, c_masses = (tags.numbers(info, f"mod_{end}term_mass").fill_null(0).to_numpy() for end in "nc")

    written, is_usual = usual_peptidoforms(sequences, sites, searches[ids[0]].modifications)
    is_usual &= (n_masses == 0) & (c_masses == 0) & (ids == ids[0]).to_numpy()
    label_masses, bounds = np.zeros(len(sequences)), np.searchsorted(owner, np.arange(len(sequences) + 1))
    for at in np.flatnonzero(~is_usual).tolist():
        own = slice(bounds[at], bounds[at + 1])
        totals = dict(zip(sites.position[own].tolist(), masses[own].tolist(), strict=True))
        ends = ((0, float(n_masses[at])), (len(sequences[at]) + 1, float(c_masses[at])))
        totals |= {position: mass for position, mass in ends if mass}
        written[at], label_masses[at] = peptidoform(sequences[at], totals, searches[ids[at]].modifications)
    return {
        "peptidoform": pl.Series(written, dtype=pl.String),
        "label_mass": pl.Series(label_masses),
        "monoisotopic": ids.is_in([name for name, each in searches.items() if each.monoisotopic]),
    }
