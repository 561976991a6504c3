"""pepXML: the best match of each spectrum."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from isotide.io.files import run_name
from isotide.io.searches.engine_table import PROTON_MASS
from isotide.io.searches.pepxml_search import Search, peptidoform, read_summary
from isotide.io.searches.scores import score_columns
from isotide.io.xml.blocks import TAG_REST, attribute, numbers, text_blocks, unescaped
from isotide.io.xml.stream import ElementError
from isotide.parallel import available_threads, map_in_order
from isotide.records.identification import complete

NAME, ROOT = "pepXML", b"msms_pipeline_analysis msms_run_summary"
_MOST_THREADS = 4
_HEADING = re.compile(
    rf"<msms_run_summary\b{TAG_REST}|<search_summary\b{TAG_REST}(?:(?<=/>)|.*?</search_summary\s*>)", re.S
)
_BASE_NAME = re.compile(r"""\sbase_name\s*=\s*(["'])(.*?)\1""", re.S)
_OF_QUERY = (
    *("spectrum", "assumed_charge", "precursor_neutral_mass", "retention_time_sec", "start_scan"),
    *("spectrumNativeID", "native_id", "ion_mobility"),
)
_TERMINI = ("mod_nterm_mass", "mod_cterm_mass")


class _Part(NamedTuple):
    """Queries that follow one heading."""

    text: str
    line: int
    run: str
    searches: dict[str, Search]
    last: Search


def read(path: Path) -> pl.DataFrame:
    found = map_in_order(_matches, _parts(path), min(available_threads(), _MOST_THREADS))
    table = pl.concat([complete(pl.DataFrame()).clear().with_columns(title=pl.lit("")), *filter(_has_rows, found)])
    runs, titles = table["run"], table["title"]
    titled = table.group_by("run").agg(kinds=pl.col("title").n_unique(), untitled=(pl.col("title") == "").any())
    # Crux and others put several runs under one name, and then only the spectra's titles tell them apart.
    mixed = titled.filter(~pl.col("untitled"), pl.col("kinds").is_between(2, 2 + len(table) // 10))["run"]
    if (by_title := runs.is_in(["", "NA", *mixed])).any():
        runs = titles.zip_with(by_title, runs)
    # Folders are kept only where they alone tell two runs apart.
    names = {each: run_name(each) for each in runs.unique()}
    return table.drop("title").with_columns(run=runs.replace(names) if len(set(names.values())) == len(names) else runs)


def _has_rows(table: pl.DataFrame) -> bool:
    return not table.is_empty()


def _parts(path: Path) -> Iterator[_Part]:
    run, searches, last = "", dict[str, Search](), Search()
    for line, text in text_blocks(path, "spectrum_query"):
        done = 0
        for heading in _HEADING.finditer(text) if "<msms_run_summary" in text or "<search_summary" in text else ():
            yield _Part(text[done : heading.start()], line, run, searches, last)
            line += text.count("\n", done, heading.start())
            if heading[0].startswith("<search_summary"):
                name, last = read_summary(heading[0], line)
                searches = searches | {name: last}
            else:
                run, searches = html.unescape(found[2]) if (found := _BASE_NAME.search(heading[0])) else "", {}
            line, done = line + heading[0].count("\n"), heading.end()
        yield _Part(text[done:], line, run, searches, last)


def _matches(part: _Part) -> pl.DataFrame:
    if "<search_hit" not in part.text:
        return pl.DataFrame()
    queries, hits = _split(part)
    best, second = (hits.filter(order=order) for order in (0, 1))
    text, tag = pl.col("text"), pl.col("text").str.extract(f"^{TAG_REST}", 0)
    rows = (
        best.join(queries, on="query", maintain_order="left")
        .with_columns(tag=tag)
        .with_columns(
            *(attribute(pl.col("head"), name).alias(name) for name in _OF_QUERY),
            *(attribute(pl.col("tag"), name).alias(name) for name in ("peptide", "protein", "calc_neutral_pep_mass")),
            others=text.str.extract_all(f"<alternative_protein{TAG_REST}").list.eval(
                attribute(pl.element(), "protein")
            ),
            probability=pl.coalesce(
                attribute(text.str.extract(f"<{name}_result{TAG_REST}", 0), "probability")
                for name in ("interprophet", "peptideprophet")
            ),
        )
    )
    charge = numbers(rows, "assumed_charge", required=True)
    for at in (charge.abs() > 1e9).arg_true().head(1):
        raise ElementError(f"line {rows['line'][at]}: assumed_charge is {charge[at]:g}, which cannot be.")
    scores, peptides, precursor = _scores(rows["text"]), _peptides(rows, part), numbers(rows, "precursor_neutral_mass")
    runner_up = second.select("query").with_columns(_scores(second["text"])["score"])
    names = unescaped(rows.select(pl.concat_list("protein", "others").list.join("\t")).to_series())
    table = rows.select(
        *peptides.drop("label_mass", "monoisotopic"),
        *scores.drop("probability"),
        place=pl.format("line {}", "start"),
        charge=charge,
        proteins=names.str.replace_all(r"(\S) [^\t]*", "$1").str.extract_all(r"\S+").list.unique(maintain_order=True),
        rt_seconds=numbers(rows, "retention_time_sec"),
        ion_mobility=numbers(rows, "ion_mobility"),
        run=pl.lit(part.run),
        scan=pl.col("start_scan").str.extract("^[0-9]{1,11}$", 0),
        spectrum=pl.coalesce("spectrumNativeID", "native_id"),
        precursor_mz=(precursor.replace(0, None) + charge * PROTON_MASS) / charge.abs(),
        engine_mass=pl.when(peptides["monoisotopic"]).then(
            numbers(rows, "calc_neutral_pep_mass").replace(0, None) - peptides["label_mass"]
        ),
        score_gap=scores["score"]
        - rows.select("query").join(runner_up, "query", "left", maintain_order="left")["score"],
        probability=numbers(rows, "probability").fill_null(scores["probability"]),
    )
    titles = unescaped(rows["spectrum"].str.extract(r"^(.+)\.[0-9]+\.[0-9]+\.[0-9]+$")).fill_null("")
    return complete(table).with_columns(title=titles)


def _split(part: _Part) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The queries with their ``head``, and the first two hits of each by rank with their ``text``."""
    text, lines = pl.col("text"), pl.col("text").str.count_matches("\n", literal=True).cast(pl.Int64)
    pieces = pl.DataFrame({"text": part.text.split("<search_hit")})
    # What follows a hit holds the start of the next query, and perhaps of several that have no hit.
    before = text.str.split("<spectrum_query").list
    pieces = pieces.with_columns(
        line=part.line + lines.cum_sum() - lines, head=pl.when(before.len() > 1).then(before.last())
    )
    pieces = pieces.with_columns(
        text=before.first(),
        query=pl.col("head").is_not_null().cum_sum().shift(),
        start=(pl.col("line") + lines - pl.col("head").str.count_matches("\n", literal=True)).shift().forward_fill(),
        search=attribute(text.str.extract(f"<search_result{TAG_REST}\\s*$", 0), "search_id").shift(),
        head=pl.col("head").shift(),
    ).filter(pl.col("query") > 0)
    pieces = pieces.with_columns(
        pl.col("search").forward_fill().over("query"), hit_rank=attribute(text.str.head(4000), "hit_rank")
    )
    ranked = pieces.with_columns(rank=numbers(pieces, "hit_rank").replace(0, 1).fill_null(1)).sort(
        "query", "rank", maintain_order=True
    )
    hits = ranked.with_columns(order=pl.int_range(pl.len()).over("query")).filter(pl.col("order") < 2)
    return pieces.drop_nulls("head").select("query", "head", "start"), hits.drop("head", "start")


def _scores(hits: pl.Series) -> pl.DataFrame:
    tags = hits.str.extract_all(r"""\sname\s*=\s*["'][^"']*""").explode().drop_nulls().unique()
    names = sorted({re.split("[\"']", tag, maxsplit=1)[1] for tag in tags})

    def value(name: str) -> pl.Expr:
        tag = pl.col("text").str.extract(
            rf"""<search_score\s[^<]*?\bname\s*=\s*["']{pl.escape_regex(name)}["'][^<]*""", 0
        )
        return attribute(tag, "value").str.strip_chars().cast(pl.Float64, strict=False)

    return hits.to_frame("text").with_columns(**score_columns(names, value)).drop("text")


def _peptides(rows: pl.DataFrame, part: _Part) -> pl.DataFrame:
    """Only those that are modified need any work, and each of them once."""
    text, searches = pl.col("text"), [*part.searches.values(), part.last]
    number = (
        pl.col("search")
        .fill_null("1")
        .replace_strict(list(part.searches), list(range(len(part.searches))), default=len(searches) - 1)
    )
    info = text.str.extract(f"<modification_info{TAG_REST}", 0)
    rows = rows.select(
        "line",
        *(attribute(info, name).alias(name) for name in _TERMINI),
        peptide=pl.col("peptide").fill_null(""),
        search=number.cast(pl.Int64),
        tags=text.str.extract_all(f"<mod_aminoacid_mass{TAG_REST}"),
    )
    key = ["peptide", "search", "written", *_TERMINI]
    rows = rows.with_columns(*(numbers(rows, name) for name in _TERMINI), written=pl.col("tags").list.join(""))
    fixed = {each.site for search in searches for each in search.modifications if each.fixed}
    is_modified = (pl.col("written") != "") | pl.any_horizontal(pl.col(*_TERMINI).is_not_null())
    is_modified |= ("n" + pl.col("peptide") + "c").str.contains_any(sorted(filter(None, fixed)) or ["?"])
    modified = rows.filter(is_modified).unique(key, maintain_order=True).with_row_index("at")
    tags = modified.select("at", "line", "tags").explode("tags").drop_nulls()
    tags = tags.with_columns(attribute(pl.col("tags"), name).alias(name) for name in ("position", "mass"))
    totals: list[dict[int, float]] = [{} for _ in range(len(modified))]
    for at, position, mass in zip(
        tags["at"], numbers(tags, "position", True), numbers(tags, "mass", True), strict=True
    ):
        totals[at][int(position)] = mass
    converted = [
        peptidoform(
            sequence,
            own | {at: total for at, total in ((0, first), (len(sequence) + 1, last)) if total},
            searches[search].modifications,
        )
        for (sequence, search, _, first, last), own in zip(modified.select(key).rows(), totals, strict=True)
    ]
    schema = {"peptidoform": pl.String, "label_mass": pl.Float64}
    found = modified.select(key).hstack(pl.DataFrame(converted, schema, orient="row"))
    return rows.join(found, on=key, how="left", nulls_equal=True, maintain_order="left").select(
        pl.coalesce("peptidoform", "peptide"),
        pl.col("label_mass").fill_null(0.0),
        monoisotopic=pl.col("search").is_in([at for at, search in enumerate(searches) if search.monoisotopic]),
    )
