"""The same three matches as each search engine writes them: one with modifications, a plain one and a decoy."""

from builders import hit, pepxml, probability

# Monoisotopic masses of residues, from Unimod.
RESIDUE = {"A": 71.037114, "C": 103.009185, "D": 115.026943, "E": 129.042593, "G": 57.021464, "K": 128.094963}
RESIDUE |= {"L": 113.084064, "M": 131.040485, "R": 156.101111, "S": 87.032028}
PROTON, WATER = 1.007276, 18.010565
ACETYL, CARBAMIDOMETHYL, OXIDATION, HEAVY_NITROGEN = 42.010565, 57.021464, 15.994915, 0.997035


def mass(sequence, *differences):
    return round(WATER + sum(RESIDUE[letter] for letter in sequence) + sum(differences), 6)


MODIFIED = "[Acetyl]-AC[Carbamidomethyl]DM[Oxidation]K"
M1, M2, M3 = mass("ACDMK", ACETYL, CARBAMIDOMETHYL, OXIDATION), mass("LESGR"), mass("GSELR")
MZ1, MZ2, MZ3 = M1 / 2 + PROTON, M2 / 3 + PROTON, M3 / 2 + PROTON


def tabbed(headers, *rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in (headers.split("|"), *rows))


def _pepxml():
    def query(scan, charge, seconds, hits):
        return (
            f'<spectrum_query spectrum="day1.{scan}.{scan}.{charge}" start_scan="{scan}" assumed_charge="{charge}" '
            f'retention_time_sec="{seconds}"><search_result>{hits}</search_result></spectrum_query>\n'
        )

    # As X!Tandem does, the N-terminal modification is added to the first residue.
    first = (
        '<alternative_protein protein="P2"/><modification_info><mod_aminoacid_mass position="1" mass="113.0477"/>'
        '<mod_aminoacid_mass position="4" mass="147.0354"/></modification_info>'
    )
    queries = [
        query(11, 2, 90, hit("ACDMK", "P1", first + probability(0.999), mass=M1)),
        query(12, 3, 120, hit("LESGR", "P3", probability(0.9), mass=M2)),
        query(13, 2, 150, hit("GSELR", "rev_P3", probability(0.1), mass=M3)),
    ]
    declared = '<aminoacid_modification aminoacid="C" massdiff="57.0215" mass="160.0307" variable="N"/>'
    return pepxml({"C:\\data\\day1": queries}, declared)


def _mzid():
    def result(number, charge, mz, minutes, q_value, proteins):
        evidence = "".join(f'<PeptideEvidenceRef peptideEvidence_ref="e{each}"/>' for each in proteins)
        return (
            f'<SpectrumIdentificationResult spectrumID="index={number}" spectraData_ref="d">'
            f'<SpectrumIdentificationItem rank="1" chargeState="{charge}" calculatedMassToCharge="{mz}" '
            f'peptide_ref="p{number}">{evidence}<cvParam name="MS-GF:PEP" value="0.5"/>'
            f'<cvParam name="MS-GF:PepQValue" value="0.7"/><cvParam name="MS-GF:QValue" value="{q_value}"/>'
            f'</SpectrumIdentificationItem><cvParam accession="MS:1000796" value="day1.1{number}.1{number}.{charge}"/>'
            f'<cvParam accession="MS:1000016" value="{minutes}" unitAccession="UO:0000031"/>'
            "</SpectrumIdentificationResult>\n"
        )

    modifications = (
        '<Modification location="0"><cvParam accession="UNIMOD:1" name="Acetyl"/></Modification>'
        '<Modification location="2" monoisotopicMassDelta="57.021464"><cvParam accession="MS:1001460"/></Modification>'
        '<Modification location="4" monoisotopicMassDelta="15.994915"><cvParam accession="UNIMOD:35"/></Modification>'
    )
    return (
        '<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.1"><SequenceCollection>\n'
        + "".join(f'<DBSequence id="s{n}" accession="P{n}"/>' for n in (1, 2, 3, 4))
        + "".join(
            f'<Peptide id="p{n}"><PeptideSequence>{sequence}</PeptideSequence>{modifications * (n == 1)}</Peptide>\n'
            for n, sequence in enumerate(("ACDMK", "LESGR", "GSELR"), 1)
        )
        + "".join(f'<PeptideEvidence id="e{n}" dBSequence_ref="s{n}" isDecoy="{n // 4}"/>' for n in (1, 2, 3, 4))
        + '</SequenceCollection><Inputs><SpectraData id="d" location="file:///my%20runs/day%31.mgf"/></Inputs><List>\n'
        + result(1, 2, MZ1, 1.5, 0.001, [1, 2])
        + result(2, 3, MZ2, "2.0E0", 0.05, [3])
        + result(3, 2, MZ3, 2.5, 0.9, [4])
        + "</List></MzIdentML>"
    )


def _idxml():
    def spectrum(seconds, sequence, charge, q_value, proteins, kind):
        return (
            f'<PeptideIdentification score_type="q-value" higher_score_better="false" RT="{seconds}">'
            f'<PeptideHit score="1" sequence="GGGK" charge="2"/><PeptideHit score="{q_value}" sequence="{sequence}" '
            f'charge="{charge}" protein_refs="{proteins}"><UserParam name="target_decoy" value="{kind}"/>'
            '<UserParam name="Posterior Error Probability_score" value="0.5"/></PeptideHit></PeptideIdentification>\n'
        )

    return (
        "<IdXML><IdentificationRun><ProteinIdentification>"
        + "".join(f'<ProteinHit id="h{n}" accession="P{n}"/>' for n in (1, 2, 3, 4))
        + '<UserParam name="spectra_data" value="[/data/day1.mzML]"/></ProteinIdentification>\n'
        + spectrum(90, ".(Acetyl)AC(Carbamidomethyl)DM[147.0354]K", 2, 0.001, "h1 h2", "target")
        + spectrum(120, "LESGR", 3, 0.05, "h3", "target+decoy")
        + spectrum(150, "GSELR", 2, 0.9, "h4", "decoy")
        + "</IdentificationRun></IdXML>"
    )


_LISTED = "0-UNIMOD:1,2-CHEMMOD:+57.0215,4[MS,MS:1001876, modification probability, 0.8]-MOD:00719,[MS, , loss, 64]"
_PERCOLATOR = "PSMId|score|q-value|posterior_error_prob|peptide|proteinIds"
_PROTEINS = "P1\tP2"

FILES = {
    "pepXML": _pepxml(),
    "mzIdentML": _mzid(),
    "idXML": _idxml(),
    "mzTab": "MTD\tmzTab-version\t1.0.0\nMTD\ttitle\tCompared with MaxQuant\nMTD\tms_run[1]-location\tfile:///day1.mzML\n"
    "MTD\tpsm_search_engine_score[1]\t[MS, MS:1001493, percolator:PEP, ]\n"
    "MTD\tpsm_search_engine_score[2]\t[MS, MS:1001491, percolator:Q value, ]\n\n"
    + tabbed(
        "PSH|sequence|PSM_ID|accession|search_engine_score[1]|search_engine_score[2]|modifications|retention_time|charge"
        "|calc_mass_to_charge|opt_global_cv_MS:1002217_decoy_peptide|spectra_ref",
        ("PSM", "ACDMK", 1, "P1", 0.5, 0.001, _LISTED, "90|91", 2, MZ1, 0, "ms_run[1]:scan=11"),
        ("PSM", "ACDMK", 1, "P2", 0.5, 0.001, _LISTED, "90|91", 2, MZ1, 0, "ms_run[1]:scan=11"),
        ("PSM", "LESGR", 2, "P3", 0.5, 0.05, "null", 120, 3, MZ2, 0, "ms_run[1]:scan=12"),
        ("PSM", "GSELR", 3, "P4", 0.5, 0.9, "0", 150, 2, MZ3, 1, "ms_run[1]:scan=13"),
    ),
    "Comet": "CometVersion 2024.01\tday1\t01/02/2024\tdb.fasta\n"
    + tabbed(
        "scan|num|charge|calc_neutral_mass|e-value|plain_peptide|protein|modifications|retention_time_sec",
        (11, 1, 2, M1, 1e-5, "ACDMK", "P1,P2", "1_V_42.010565_N,2_S_57.021464,4_V_15.994900", 90.0, ""),
        (11, 2, 2, M3, 1, "GSELR", "P9", "-", 90.0, ""),
        (12, 1, 3, M2, 1e-2, "LESGR", "P3", "-", 120.0, ""),
        (13, 1, 2, M3, 1, "GSELR", "DECOY_P3", "-", 150.0, ""),
    ),
    "Crux": tabbed(
        "file|scan|charge|retention time|spectrum precursor m/z|peptide mass|xcorr score|tdc q-value|sequence"
        "|protein id",
        ("/a/day1.mzML", 11, 2, 90, MZ1, M1, 4, 0.001, "A[42.01]CDM[15.99]K", "P1(2),P2(17)"),
        ("/a/day1.mzML", 12, 3, 120, MZ2, M2, 2, 0.05, "LESGR", "P3(1)"),
        ("/a/day1.mzML", 13, 2, 150, MZ3, M3, 1, 0.9, "GSELR", "decoy_P3(1)"),
    ),
    "Sage": tabbed(
        "peptide|proteins|filename|scannr|rank|label|calcmass|charge|hyperscore|rt|posterior_error|spectrum_q",
        ("[+42.010567]-AC[+57.0215]DM[+15.9949]K", "P1;P2", "day1.mzML", "scan=11", 1, 1, M1, 2, 40, 1.5, -9, 0.001),
        ("LESGR", "P3", "day1.mzML", "scan=12", 1, 1, M2, 3, 20, 2.0, -1, 0.05),
        ("GSELR", "P4", "day1.mzML", "scan=13", 1, -1, M3, 2, 10, 2.5, 0, 0.95),
    ),
    "FragPipe": tabbed(
        "Spectrum|Peptide|Charge|Retention|Calculated Peptide Mass|PeptideProphet Probability|Assigned Modifications"
        "|Protein|Mapped Proteins",
        ("day1.00011.00011.2", "ACDMK", 2, 90, M1, 0.999, "2C(57.0214), 4M(15.9949), N-term(42.0106)", "P1", "P2"),
        ("day1.00012.00012.3", "LESGR", 3, 120, M2, 0.9, "", "P3", ""),
        ("day1.00013.00013.2", "GSELR", 2, 150, M3, 0.1, "", "rev_P3", "rev_P4, rev_P5"),
    ),
    "MaxQuant": tabbed(
        "Raw file|Modified sequence|Proteins|Charge|Mass|Retention time|PEP|Reverse|id",
        ("day1", "_(Acetyl (Protein N-term))ACDM(Oxidation (M))K_", "P1;P2", 2, M1, 1.5, 0.001, "", 10),
        ("day1", "_LESGR_", "P3", 3, M2, 2, 0.1, "", 11),
        ("day1", "_GSELR_", "", 2, M3, 2.5, 1.2, "+", 12),
    ),
    "DIA-NN": tabbed(
        "Run|Protein.Ids|Modified.Sequence|Precursor.Charge|Decoy|Precursor.Mz|RT|PEP|Global.Q.Value|Q.Value",
        ("day1", "P1;P2", "(UniMod:1)AC(UniMod:4)DM(UniMod:35)K", 2, 0, MZ1, 1.5, 0.5, 0.7, 0.001),
        ("day1", "P3", "LESGR", 3, 0, MZ2, 2.0, 0.5, 0.7, 0.05),
        ("day1", "P4", "GSELR", 2, 1, MZ3, 2.5, 0.5, 0.7, 0.95),
    ),
    # The sequence keeps the methionine that was lost, and positions count it.
    "Proteome Discoverer": tabbed(
        "Annotated Sequence|Modifications|Protein Accessions|Charge|Theo. MH+ [Da]|RT [min]|First Scan|Spectrum File"
        "|Percolator PEP|Percolator q-Value",
        (
            "[-].mAcDmK.[L]",
            "N-Term(Prot)(Met-loss+Acetyl); C3(Carbamidomethyl); M5(Oxidation)",
            *("P1; P2", 2, M1 + PROTON, 1.5, 11, "day1.raw", 0.5, 0.001),
        ),
        ("[KR].LESGR.[-]", "", "P3", 3, M2 + PROTON, 2, 12, "day1.raw", 0.5, 0.05),
        ("[K].GSELR.[A]", "", "XXX_P3", 2, M3 + PROTON, 2.5, 13, "day1.raw", 0.5, 0.95),
    ),
    "Percolator": tabbed(
        _PERCOLATOR,
        ("day1.11.11.2_1", 3, 0.001, 0.5, "-.n[42.0106]AC[57.0215]DM[15.9949]K2.L", "P1 Albumin, serum\tP2"),
        ("day1.12.12.3_1", 1, 0.05, 0.5, "K.LESGR3.-", "P3"),
        ("day1.13.13.2_1", 0, 0.9, 0.5, "K.GSELR2.A", "rev_P3 Actin, cytoplasmic\trev_P4"),
    ),
    "Percolator of MS-GF+": tabbed(
        _PERCOLATOR,
        ("day1_SII_7_1_11_2_1", 3, 0.001, 0.5, "-.[UNIMOD:1]AC[UNIMOD:4]DM[UNIMOD:35]K.L", _PROTEINS),
        ("day1_SII_8_1_12_3_1", 1, 0.05, 0.5, "K.LESGR.-", "P3"),
        ("day1_SII_9_1_13_2_1", 0, 0.9, 0.5, "K.GSELR.A", "XXX_P3"),
    ),
    "Percolator of mokapot": tabbed(
        "SpecId|Label|ScanNr|Peptide|mokapot score|mokapot q-value|mokapot PEP|Proteins",
        ("/a/day1_11_2_1", True, 11, "-.n[42.0106]AC[57.0215]DM[15.9949]K.L", 3, 0.001, 0.5, f'"{_PROTEINS}"'),
        ("/a/day1_12_3_1", True, 12, "K.LESGR.-", 1, 0.05, 0.5, "P3"),
        ("/a/day1_13_2_1", False, 13, "K.GSELR.A", 0, 0.9, 0.5, "P4"),
    ),
    "Percolator of MS2Rescore": tabbed(
        "spectrum_id|run|is_target|peptide|charge|mokapot score|mokapot q-value|mokapot PEP|protein_list",
        ("scan=11", "day1", True, "[Acetyl]-AC[Carbamidomethyl]DM[Oxidation]K/2", 2, 3, 0.001, 0.5, ["P1", "P2"]),
        ("scan=12", "day1", True, "LESGR/3", 3, 1, 0.05, 0.5, ["P3"]),
        ("scan=13", "day1", False, "GSELR/2", 2, 0, 0.9, 0.5, ["P4"]),
    ),
}
