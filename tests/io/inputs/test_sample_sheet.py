import openpyxl
import pytest

from isotide import InputError
from isotide.io.inputs.sample_sheet import read_sample_sheet


@pytest.fixture
def sheet(tmp_path):
    for name in ("a.mzML", "b.mzML.gz", "a.pep.xml", "b.pep.xml"):
        (tmp_path / name).touch()

    def read(text):
        (tmp_path / "samples.csv").write_text(text)
        return read_sample_sheet(tmp_path / "samples.csv", 0.00364)

    return read


def test_paths_are_relative_to_the_sheet_and_units_are_made_one(sheet, tmp_path):
    read = sheet("Run,IDs,Time (h),Enrichment\na.mzML,a.pep.xml,0,0\n.\\b.mzML.gz,,2 days,0.5\n")
    assert [(each.name, each.time, each.enrichment) for each in read.samples] == [("a", 0, None), ("b", 48, 0.5)]
    assert [each.identifications for each in read.samples] == [(tmp_path / "a.pep.xml",), ()]
    assert read.time_unit == "hours"


def test_a_workbook(sheet, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["My experiment"],
        [],
        ["run", "identifications", "time", "replicate"],
        ["a.mzML", "a.pep.xml", 0.5, 1],
    ):
        book.active.append(row)
    book.save(tmp_path / "samples.xlsx")
    (sample,) = read_sample_sheet(tmp_path / "samples.xlsx", 0.00364).samples
    assert (sample.run, sample.time, sample.replicate) == (tmp_path / "a.mzML", 0.5, "1")


def test_sdrf_finds_the_converted_runs_and_their_searches(sheet, tmp_path):
    read = sheet(
        "source name\tcharacteristics[biological replicate]\tcomment[fraction identifier]\tcomment[data file]\t"
        "comment[modification parameters]\tcomment[modification parameters]\t"
        "factor value[time]\tfactor value[compound]\n"
        "s1\t1\t1\ta.raw\tNT=Oxidation\tNT=Carbamidomethyl\t0 hour\tnone given\n"
        "s2\t2\t1\tb.RAW\tNT=Oxidation\tNT=Carbamidomethyl\t6 hour\tNT=rapamycin;AC=CHEBI:9168\n"
    )
    second = read.samples[1]
    assert (second.run, second.identifications) == (tmp_path / "b.mzML.gz", (tmp_path / "b.pep.xml",))
    assert (second.time, read.time_unit, second.condition, second.replicate) == (6, "hours", "rapamycin", "2")


def test_every_fault_is_named_at_once(sheet):
    with pytest.raises(InputError) as raised:
        sheet(
            "run,identifications,time,condition,enrichment\na.mzML,a.pep.xml,1,wt,46\n"
            "c.mzML,a.pep.xml,2,,0.4\na.mzML,a.pep.xml,3,WT,0.4\n"
        )
    for part in (
        "2: the enrichment 46",
        "3: there is no file",
        "3: the condition is missing",
        "4: an earlier run",
        "also written",
    ):
        assert part in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run,time\na.mzML,1\n", "no column named identifications"),
        ("run,identifications\na.mzML,a.pep.xml\n", "no column named time"),
        ("run,identifications,time\na.mzML,a.pep.xml,0\n", "every time is 0"),
        ("run,identifications,time\na.mzML,a.pep.xml,\n", "line 2: the time is missing"),
        ("run,identifications,time_h,time_d\na.mzML,a.pep.xml,24,1\n", "could be the labelling time"),
    ],
)
def test_bad_sheets(sheet, text, message):
    with pytest.raises(InputError, match=message):
        sheet(text)


def test_a_misspelt_column_is_not_passed_over(sheet):
    (warning,) = sheet("run,identifications,time,conditon\na.mzML,a.pep.xml,1,wt\n").warnings
    assert "Did you mean 'condition'" in warning


def timed(sheet, header, first, second):
    read = sheet(f"run\tids\t{header}\na.mzML\ta.pep.xml\t{first}\nb.mzML.gz\tb.pep.xml\t{second}\n")
    return [each.time for each in read.samples], read.time_unit


@pytest.mark.parametrize(
    ("header", "first", "second", "times", "unit"),
    [
        ("time", "day 3", "Day_0.5", [3, 0.5], "days"),
        ("time", "3 d", "D7", [3, 7], "days"),
        ("time", "12h", "d3", [12, 72], "hours"),
        ("time", "0", "week 2", [0, 2], "weeks"),
        ("day", "12h", "3", [0.5, 3], "days"),
        ("time_h", "day 1,5", "3", [36, 3], "hours"),
    ],
)
def test_times_as_people_write_them(sheet, header, first, second, times, unit):
    assert timed(sheet, header, first, second) == (times, unit)


@pytest.mark.parametrize("time", ["3", "day 3 h", "1d12h", "T3", "S3", "3 m", "day-3", "3-5 d", "d.5", "-3 d"])
def test_a_time_that_could_be_misread_is_refused(sheet, time):
    with pytest.raises(InputError, match=r"line 3: .*time"):
        timed(sheet, "time", "12 h", time)
