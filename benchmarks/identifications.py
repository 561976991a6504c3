"""Reading large search results: the time for 200,000 rows of each table, and the memory for a pepXML of 500 MB.

python benchmarks/identifications.py [ROWS [MEGABYTES]]
"""

import random
import sys
import tempfile
from pathlib import Path

from timing import best_seconds, run_command

import isotide

# Real tables have dozens of columns that are not read.
PADDING = 30
TABLES = {
    "Sage": (
        "peptide|proteins|filename|scannr|rank|label|calcmass|charge|hyperscore|rt|spectrum_q",
        "{signed}|{protein};{protein}-2|run.mzML|scan={scan}|1|1|{mass}|2|{score}|{minutes}|{q}",
    ),
    "FragPipe": (
        "Spectrum|Peptide|Charge|Retention|Protein|Calculated Peptide Mass|Probability|Assigned Modifications",
        "run.{scan}.{scan}.2|{bare}|2|{seconds}|{protein}|{mass}|{probability}|{listed}",
    ),
    "MaxQuant": (
        "Raw file|Modified sequence|Retention time|Scan number|Proteins|Charge|Mass|PEP|Score",
        "run|_{named}_|{minutes}|{scan}|{protein}|2|{mass}|{q}|{score}",
    ),
    "DIA-NN": (
        "Run|Modified.Sequence|Precursor.Charge|Protein.Ids|Q.Value|RT",
        "run|{unimod}|2|{protein}|{q}|{minutes}",
    ),
    "Percolator": ("PSMId|score|q-value|peptide|proteinIds", "run_{scan}_2_1|{score}|{q}|K.{signed}.A|{protein}|P2"),
}
QUERY = """<spectrum_query spectrum="run.{scan}.{scan}.2" start_scan="{scan}" end_scan="{scan}" assumed_charge="2" \
precursor_neutral_mass="{mass}" index="{scan}" retention_time_sec="{seconds}">
<search_result>
<search_hit hit_rank="1" peptide="{bare}" peptide_prev_aa="K" peptide_next_aa="A" protein="{protein}" \
num_tot_proteins="1" num_matched_ions="11" tot_num_ions="24" calc_neutral_pep_mass="{mass}" massdiff="0.001">
<modification_info>{totals}</modification_info>
<search_score name="xcorr" value="{score}"/>
<search_score name="deltacn" value="0.3"/>
<search_score name="spscore" value="453.5"/>
<search_score name="expect" value="{q}"/>
<analysis_result analysis="peptideprophet"><peptideprophet_result probability="{probability}"/></analysis_result>
</search_hit>
</search_result>
</spectrum_query>
"""


def make_peptides(count, chance):
    """Every cysteine is alkylated and every methionine oxidised, so that two peptides in three are modified."""
    for number in range(count):
        bare = "".join(chance.choices("ACDEFGHILMNPQSTVWY", k=chance.randint(6, 16))) + "K"
        signed = bare.replace("C", "C[+57.0215]").replace("M", "M[+15.9949]")
        sites = [(at, letter == "C") for at, letter in enumerate(bare, 1) if letter in "CM"]
        yield {
            "bare": bare,
            "signed": signed,
            "named": bare.replace("M", "M(Oxidation (M))"),
            "unimod": bare.replace("M", "M(UniMod:35)").replace("C", "C(UniMod:4)"),
            "listed": ", ".join(f"{at}C(57.0215)" if is_c else f"{at}M(15.9949)" for at, is_c in sites),
            "totals": "".join(
                f'<mod_aminoacid_mass position="{at}" mass="{160.0307 if is_c else 147.0354}"/>' for at, is_c in sites
            ),
            "mass": round(isotide.Peptide(signed).mass, 5),
            "protein": f"sp|P{number // 10:05}|PROT_HUMAN",
        }


def match(peptides, scan, chance):
    q = round(chance.random() ** 4, 8)
    times = {"seconds": scan / 30, "minutes": round(scan / 1800, 5)}
    return peptides[scan % len(peptides)] | times | {"scan": scan, "q": q, "probability": 1 - q, "score": 5 - 4 * q}


def write_pepxml(path, peptides, megabytes, chance):
    """Returns its count of matches, and its size."""
    with path.open("w", encoding="utf-8") as file:
        size, count = file.write('<msms_pipeline_analysis><msms_run_summary base_name="run">\n'), 0
        while size < megabytes * 1e6:
            count += 1
            size += file.write(QUERY.format_map(match(peptides, count, chance)))
        file.write("</msms_run_summary></msms_pipeline_analysis>\n")
    return count, size


if __name__ == "__main__":
    rows, megabytes = (*map(int, sys.argv[1:]), *(200_000, 500)[len(sys.argv) - 1 :])
    chance = random.Random(0)
    peptides = list(make_peptides(rows // 2, chance))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "matches")
        for name, (header, cells) in TABLES.items():
            others = PADDING * (name != "Percolator")
            row = "0.123456\t" * others + cells.replace("|", "\t") + "\n"
            with path.open("w", encoding="utf-8") as file:
                file.write("".join(f"other{at}\t" for at in range(others)) + header.replace("|", "\t") + "\n")
                file.writelines(row.format_map(match(peptides, scan, chance)) for scan in range(1, rows + 1))
            ids = isotide.read_identifications(path)
            if (ids.format, len(ids)) != (name, rows):
                sys.exit(f"{name} was read as {len(ids):,} matches of {ids.format}.")
            (seconds,) = best_seconds(lambda: isotide.read_identifications(path), repeats=3)
            print(f"{name}: {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB, {seconds:.2f} s")
        count, size = write_pepxml(path, peptides, megabytes, chance)
        script = f"import isotide, sys; sys.exit(len(isotide.read_identifications(sys.argv[1])) != {count})"
        seconds, peak = run_command([sys.executable, "-c", script, str(path)])
        print(f"pepXML: {count:,} matches, {size / 1e6:.0f} MB, {seconds:.1f} s, peak memory {peak:.0f} MB")
