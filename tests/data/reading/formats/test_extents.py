import pytest
from openpyxl.styles import Font

from mfpipe import InputError
from tests.data.reading.tables import MONTHLY, workbook, zipped

NUMBER = '<table:table-cell office:value-type="float" office:value="{}"{}/>'
TEXT = '<table:table-cell office:value-type="string" office:string-value="{}"/>'
BLANKS = '<table:table-cell table:number-columns-repeated="16000"/>'
MANY_ROWS = '<table:table-row table:number-rows-repeated="1000000">{}</table:table-row>'


def ods(rest):
    rows = [TEXT.format("year") + TEXT.format("x")]
    rows += [NUMBER.format(year, "") + NUMBER.format(1, "") for year in (2019, 2020)]
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="a">'
        + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        + f"{rest}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    return zipped({**members, "META-INF/manifest.xml": "<manifest:manifest/>"})


@pytest.mark.slow
@pytest.mark.parametrize("text", [None, "", " "])
def test_a_far_cell_that_looks_empty_does_no_harm(parsed, text):
    def edit(book):
        book["Data"].cell(1_000_000, 16_000, text).font = Font(bold=True)

    assert parsed(workbook(edit, Data=[["date", "x"], *MONTHLY.items()])) == {"x": MONTHLY}


def test_an_ods_file_is_padded_with_empty_cells(parsed):
    assert parsed(ods(MANY_ROWS.format(BLANKS))) == {"x": {"2019": 1, "2020": 1}}


@pytest.mark.parametrize(
    "rest",
    [
        MANY_ROWS.format("") + f"<table:table-row>{BLANKS}{TEXT.format('x')}</table:table-row>",
        MANY_ROWS.format(NUMBER.format(1, ' table:number-columns-repeated="16001"')),
    ],
    ids=["far away", "repeated"],
)
def test_an_ods_file_that_would_exhaust_the_memory(parsed, rest):
    with pytest.raises(InputError, match=r"over the limit.*row 1,000,00\d and column WQK"):
        parsed(ods(rest))
