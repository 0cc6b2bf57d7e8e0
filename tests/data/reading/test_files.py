import bz2
import gzip
import lzma
import subprocess
import sys
from datetime import date

import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

import mfpipe
from mfpipe import DataWarning, InputError
from mfpipe.data.reading import limits
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.workbooks import open_sheets
from tests.data.reading.tables import workbook, zipped

TEXT = "date,PIB réel\n2020Q1,1.5\n2020Q2,2.5\n"
VALUES = {"PIB réel": {"2020Q1": 1.5, "2020Q2": 2.5}}
MONTHLY = [["date", "IP"], *([date(2020, month, 1), month] for month in (1, 2, 3))]
QUARTERLY = [line.split(",") for line in TEXT.splitlines()]
IP = {"IP": {"2020-01": 1, "2020-02": 2, "2020-03": 3}}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(parsed, encoding):
    assert parsed(TEXT.encode(encoding)) == VALUES


@pytest.mark.parametrize(
    ("name", "encoding"), [("PIB réel", "cp1252"), ("Валовой продукт", "cp1251")]
)
def test_a_code_page_is_guessed_aloud(parsed, name, encoding):
    content = TEXT.replace("PIB réel", name).encode(encoding)
    with pytest.warns(DataWarning, match=f"{encoding}.*`encoding`"):
        assert list(parsed(content)) == [name]
    assert list(parsed(content, encoding=encoding)) == [name]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("delimiter", ";\t|")
def test_delimiters_and_line_ends(parsed, delimiter, line_end):
    text = TEXT.replace(",", delimiter).replace(".", ",").replace("\n", line_end)
    assert parsed(text) == parsed(f"sep={delimiter}{line_end}{text}") == VALUES


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})]
)
def test_compression_is_known_by_content(parsed, pack):
    assert parsed(pack(TEXT.encode())) == VALUES
    with pytest.raises(InputError, match="damaged"):
        parsed(pack(TEXT.encode())[:-12])


def test_an_archive_of_several_files(parsed):
    content = zipped({"README.txt": "Some words", "q.csv": TEXT, "m.xlsx": workbook(m=MONTHLY)})
    assert parsed(content) == VALUES | IP
    assert parsed(content, sheet="q.csv") == VALUES


def test_sheets_of_several_frequencies(parsed):
    content = workbook(About=[["Words only"]], Empty=[], Q=QUARTERLY, M=MONTHLY)
    assert parsed(content) == VALUES | IP
    assert parsed(content, sheet="m") == IP
    with pytest.raises(InputError, match=r"Unknown sheet 'Abut'.*'About'"):
        parsed(content, sheet="Abut")


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH], ids=["1900", "1904"])
def test_bare_serial_dates_count_from_the_workbooks_own_day_zero(parsed, epoch):
    bare = [MONTHLY[0], *([(day - epoch.date()).days, value] for day, value in MONTHLY[1:])]
    for rows in (bare, list(zip(*bare, strict=True)), MONTHLY):
        assert parsed(workbook(lambda book: setattr(book, "epoch", epoch), Data=rows)) == IP


def test_an_ods_file_may_name_any_day_zero(parsed):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    heading = '<table:table-cell office:value-type="string" office:string-value="{}"/>'
    rows = [heading.format("date") + heading.format("IP")]
    rows += [cell.format((day - date(1900, 1, 1)).days) + cell.format(n) for day, n in MONTHLY[1:]]
    content = (
        "<office:document-content><office:body><office:spreadsheet><table:calculation-settings>"
        '<table:null-date table:date-value="1900-01-01"/></table:calculation-settings>'
        '<table:table table:name="Data">'
        + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        + "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": content,
    }
    assert parsed(zipped(members)) == IP


def test_an_xls_file_may_count_from_1904(shared):
    content = (shared / "us/formats/fred_title_rows_DGS3MO.xls").read_bytes()
    flagged = content.replace(bytes.fromhex("2200 0200 0000"), bytes.fromhex("2200 0200 0100"), 1)
    zeros = [open_sheets(book, "", "", ReadOptions())[0].day_zero for book in (content, flagged)]
    assert zeros == [WINDOWS_EPOCH.date(), MAC_EPOCH.date()]


def test_a_fault_names_its_sheet(parsed):
    with pytest.raises(InputError, match=r"sheet 'M', row 5, column A: 'later'.*`sheet`"):
        parsed(workbook(Q=QUARTERLY, M=[*MONTHLY, ["later", 4]]))


def test_stored_numbers_need_no_decimal_mark(parsed):
    content = workbook(Y=[["year", "x"], [2019, 1.234], [2020, "2,5"]])
    assert parsed(content) == {"x": {"2019": 1.234, "2020": 2.5}}


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"M": [*MONTHLY, [date(2020, 4, 1), "#DIV/0!"]]}, "B5: #DIV/0!"),
        ({"M": [*MONTHLY, [date(2020, 4, 1), "=B4+1"]]}, "B5: a formula without a saved result"),
        ({"M": MONTHLY, "Weights": [["a", 0.5]]}, "'Weights' holds numbers but no dates"),
    ],
)
def test_what_a_workbook_loses_is_announced(parsed, sheets, message):
    with pytest.warns(DataWarning, match=message):
        assert parsed(workbook(**sheets)) == IP


def test_hidden_sheets_are_left_out(parsed):
    content = workbook(
        lambda book: setattr(book["Q"], "sheet_state", "hidden"), M=MONTHLY, Q=QUARTERLY
    )
    with pytest.warns(DataWarning, match="hidden"):
        assert parsed(content) == IP


def test_one_name_in_two_files(values, saved):
    with pytest.raises(InputError, match=r"'PIB réel'.*a\.csv, row 1.*b\.csv, row 1"):
        values(saved(TEXT, "a.csv"), saved(TEXT, "b.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<!DOCTYPE html><html>Not found</html>", "web page"),
        (b"%PDF-1.7\n\x00\x01\x02\xff" * 9, "zero byte"),
        (b"\xd0\xcf\x11\xe0 broken", "workbook"),
        (b"\x89HDF\r\n broken", "damaged"),
        ('{"error_code": 400, "error_message": "Bad Request."}', "Bad Request"),
        ('{"observations": [', "row 1: the JSON is broken"),
        ('{"a": 1}', "neither a FRED reply"),
        ("date,ééééé\n2020,1\n".encode() + b"\xe9", "row 3: the text is not valid UTF-8"),
    ],
)
def test_files_that_hold_no_table(parsed, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        parsed(content)


def test_paths_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            mfpipe.read(path)


@pytest.mark.parametrize(
    ("limit", "most", "content"),
    [
        ("FILE_BYTES", 10, TEXT),
        ("EXPANDED_BYTES", 1000, gzip.compress(b"0" * 5000)),
        ("EXPANDED_BYTES", 1000, zipped({"a.csv": "0" * 5000})),
        ("EXPANDED_BYTES", 1000, workbook(M=MONTHLY)),
        ("FILES", 1, zipped({"a.csv": TEXT, "b.csv": TEXT})),
        ("CELLS", 5, TEXT),
        ("SERIES", 1, "year,a,b\n2019,1,2\n2020,3,4"),
        ("PERIODS", 1, TEXT),
    ],
    ids=lambda value: value if isinstance(value, int) else str(value)[:14],
)
def test_limits(parsed, monkeypatch, limit, most, content):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(most=most))
    with pytest.raises(
        InputError, match=f"over the limit of {most:,} {getattr(limits, limit).unit}"
    ):
        parsed(content)


def test_a_stray_cell_in_the_far_corner_of_a_sheet(parsed):
    content = workbook(lambda book: book["M"].cell(1_000_000, 16_000, "x"), M=MONTHLY)
    with pytest.raises(InputError, match=r"over the limit .* cells"):
        parsed(content)


def test_rename_comes_before_series(parsed):
    assert list(parsed(TEXT, rename={"PIB réel": "GDP"}, series="GDP")) == ["GDP"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimals": ","}, "Unknown option 'decimals'.*'decimal'"),
        ({"decimal": ";"}, "`decimal` cannot be ';'"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"series": ["PIB reel"]}, "Unknown series 'PIB reel'.*'PIB réel'"),
        ({"rename": {"PIB": "GDP"}}, "Unknown series 'PIB'"),
        ({"frequency": {"PIB": "Q"}}, "Unknown series 'PIB'"),
        ({"date_column": "day"}, "Unknown column 'day'.*'date'"),
        ({"vintage": "last"}, "'last' is not a period"),
    ],
)
def test_wrong_options(parsed, options, message):
    with pytest.raises(InputError, match=message):
        parsed(TEXT, **options)


def test_the_options_import_nothing_heavy():
    program = "import sys, mfpipe.data.reading.options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_reference_page_lists_every_option_and_limit(pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "reading.md").read_text(encoding="utf-8")
    stated = [
        f"{limit.most:,}" for limit in vars(limits).values() if isinstance(limit, limits.Limit)
    ]
    assert all(f"`{name}`" in page for name in ReadOptions.model_fields)
    assert all(amount in page for amount in stated)
