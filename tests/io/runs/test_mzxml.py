import gzip

import numpy as np
import pytest
from builders import mzxml, mzxml_scan, write

from isotide import InputError, read_run

MZ, INTENSITY = [100.5, 200.25], [10.0, 20.0]


def nested_run(**encoding):
    precursor = '<precursorMz precursorCharge="2"> 500.25 </precursorMz>'
    third = mzxml_scan(9, "PT3S", MZ, MZ, level=3, **encoding)
    second = mzxml_scan(8, "PT2S", MZ, MZ, level=2, before=precursor, nested=third, **encoding)
    first = mzxml_scan(7, "PT1S", MZ, INTENSITY, nested=second, **encoding)
    return mzxml([first, mzxml_scan(10, "PT4S", [], [], **encoding)], '<parentFile fileName="file://C:/a.RAW"/>')


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_nested_scans(tmp_path, bits, compress, pack):
    (tmp_path / "run").write_bytes(pack(nested_run(bits=bits, compress=compress).encode()))
    run = read_run(tmp_path / "run")
    assert [(s.rt_seconds, s.mz.tolist(), s.intensity.tolist()) for s in run] == [(1, MZ, INTENSITY), (4, [], [])]
    ids, *columns = run.fragment_scans()
    assert (ids, run.source_names()) == (["scan=8", "scan=9"], ["file://C:/a.RAW"])
    np.testing.assert_array_equal(columns, [[8, 9], [1, 2], [2, 3], [500.25, np.nan], [2, 0]])


@pytest.mark.parametrize(("duration", "seconds"), [("PT1.5M", 90), ("PT1H2M3.5S", 3723.5), ("P1DT1S", 86_401)])
def test_durations(tmp_path, duration, seconds):
    assert read_run(write(tmp_path / "run", mzxml([mzxml_scan(1, duration, MZ, MZ)])))[0].rt_seconds == seconds


def test_conditions(tmp_path):
    given = 'polarity="-" centroided="0" compensationVoltage="-45" startMz="90" endMz="900"'
    (scan,) = read_run(write(tmp_path / "run", mzxml([mzxml_scan(1, "PT1S", MZ, MZ, given=given)])))
    assert (scan.polarity, scan.profile, scan.faims_volts, scan.mz_range) == (-1, True, -45, (90, 900))


def test_a_profile_is_recognised_where_the_file_does_not_say(tmp_path):
    scans = [mzxml_scan(1, "PT1S", 500 + step * np.arange(50), np.ones(50), bits=64) for step in (0.002, 0.5)]
    assert [scan.profile for scan in read_run(write(tmp_path / "run", mzxml(scans)))] == [True, False]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('peaksCount="2"', 'peaksCount="3"', "'scan=7'.* 6 numbers"),
        ('"PT1S"', '"1"', "not a duration"),
        ('retentionTime="PT1S"', "", "no scan start time"),
        ("network", "little", "does not allow"),
        ("</peaks>", "</peak>", "line 2: the XML is damaged"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        list(read_run(write(tmp_path / "run", nested_run().replace(old, new))))


def test_a_lost_scan_is_named(tmp_path):
    text = mzxml(mzxml_scan(number, "PT1S", MZ, MZ) for number in (1, 2, 4)).replace("<msRun", '<msRun scanCount="4"')
    with pytest.raises(InputError, match="scan 3: it is missing"):
        list(read_run(write(tmp_path / "run", text)))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_cut_anywhere_is_an_error(tmp_path, pack):
    data = pack(nested_run().encode())
    for length in [*range(0, len(data), 11), len(data) - 1]:
        (tmp_path / "cut.mzXML").write_bytes(data[:length])
        with pytest.raises(InputError, match=r"cut\.mzXML"):
            list(read_run(tmp_path / "cut.mzXML"))
