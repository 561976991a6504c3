"""Small input files, written without the package's own writers."""

import base64
import zlib

import numpy as np

import isotide


def term(accession, value="", unit=""):
    unit = f' unitAccession="{unit}"' if unit else ""
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="term" value="{value}"{unit}/>'


def packed_array(data, *accessions):
    text, terms = base64.b64encode(data).decode(), "".join(map(term, accessions))
    return f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary></binaryDataArray>'


def array(values, kind, bits=64, compress=True):
    data = np.asarray(values, dtype=f"<f{bits // 8}").tobytes()
    accessions = 1000523 if bits == 64 else 1000521, 1000574 if compress else 1000576, kind
    return packed_array(zlib.compress(data) if compress else data, *accessions)


def packed_spectrum(length, data, *accessions):
    """An MS1 spectrum with the same bytes for m/z and intensity."""
    return (
        f'<spectrum id="packed" defaultArrayLength="{length}">{term(1000511, 1)}{term(1000016, 1, "UO:0000010")}'
        f"<binaryDataArrayList>{packed_array(data, 1000514, *accessions)}{packed_array(data, 1000515, *accessions)}"
        "</binaryDataArrayList></spectrum>"
    )


def spectrum(time, mz, intensity, level=1, unit="UO:0000010", terms="", **encoding):
    return (
        f'<spectrum id="t={time}" defaultArrayLength="{len(mz)}">{term(1000511, level)}{terms}'
        f"<scanList><scan>{term(1000016, time, unit)}</scan></scanList><binaryDataArrayList>"
        f"{array(mz, 1000514, **encoding)}{array(intensity, 1000515, **encoding)}</binaryDataArrayList></spectrum>\n"
    )


def mzml(spectra, header="", indexed=False):
    body = f'<mzML>{header}<run id="r"><spectrumList>{"".join(spectra)}</spectrumList></run></mzML>'
    if indexed:
        body = f'<indexedmzML>{body}<indexList><index name="spectrum"/></indexList></indexedmzML>'
    return '<?xml version="1.0"?>\n' + body


def mzxml_scan(number, time, mz, intensity, level=1, given="", before="", nested="", bits=32, compress=False):
    data = np.array([mz, intensity], dtype=f">f{bits // 8}").T.tobytes()
    return (
        f'<scan num="{number}" msLevel="{level}" peaksCount="{len(mz)}" retentionTime="{time}" {given}>{before}'
        f'<peaks precision="{bits}" byteOrder="network" contentType="m/z-int" '
        f'compressionType="{"zlib" if compress else "none"}">'
        f"{base64.b64encode(zlib.compress(data) if compress else data).decode()}</peaks>{nested}</scan>\n"
    )


def mzxml(scans, header=""):
    return f'<?xml version="1.0"?>\n<mzXML xmlns="urn:mzxml"><msRun>{header}{"".join(scans)}</msRun></mzXML>'


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def mixture(molecule, charge, label, fraction, enrichment):
    """The m/z and share of each peak of a natural and a labelled population together."""
    natural = isotide.pattern(molecule, charge)
    heavy = isotide.pattern(molecule, charge, labels={label: enrichment})
    share, moment = np.zeros((2, max(len(natural), len(heavy))))
    for weight, part in ((1 - fraction, natural), (fraction, heavy)):
        share[: len(part)] += weight * part.probability
        moment[: len(part)] += weight * part.probability * part.mz
    kept = share > 1e-7
    return moment[kept] / share[kept], share[kept]


def eluting(molecules, times, floor=100.0, **options):
    """Noise-free spectra of ``(mz, apex intensities, apex time, sigma)`` molecules."""
    for time in times:
        mz = np.concatenate([each[0] for each in molecules])
        intensity = np.concatenate([each[1] * np.exp(-0.5 * ((time - each[2]) / each[3]) ** 2) for each in molecules])
        yield spectrum(time, mz[intensity > floor], intensity[intensity > floor], **options)


def hit(peptide, protein="P1", inner="", rank=1, mass=None):
    mass = f' calc_neutral_pep_mass="{mass}"' if mass else ""
    return f'<search_hit hit_rank="{rank}" peptide="{peptide}" protein="{protein}"{mass}>{inner}</search_hit>'


def query(hits, seconds=100, charge=2, mass=1000):
    return (
        f'<spectrum_query assumed_charge="{charge}" retention_time_sec="{seconds}" precursor_neutral_mass="{mass}">'
        f"<search_result>{hits}</search_result></spectrum_query>\n"
    )


def score(name, value):
    return f'<search_score name="{name}" value="{value}"/>'


def probability(value):
    return f'<analysis_result><peptideprophet_result probability="{value}"/></analysis_result>'


def pepxml(runs, declared=""):
    """``runs`` maps each run's name to its queries."""
    body = "".join(
        f'<msms_run_summary base_name="{name}"><search_summary>{declared}</search_summary>\n'
        f"{''.join(queries)}</msms_run_summary>"
        for name, queries in runs.items()
    )
    return f'<?xml version="1.0"?>\n<msms_pipeline_analysis xmlns="urn:pepxml">{body}</msms_pipeline_analysis>'
