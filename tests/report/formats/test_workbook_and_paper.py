"""The paper, the LaTeX files and the workbook."""

import re
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
from PIL import Image

from mfpipe import InputError
from mfpipe.files import read_json
from mfpipe.report.briefing.sheet import sheet
from mfpipe.report.formats import typeset, workbook
from mfpipe.studies.steps.build_paper import publish
from tests.conftest import needs
from tests.report.conftest import NAMES
from tests.stored import configured

pytestmark = pytest.mark.slow


def squeezed(text):
    """Line breaks and hyphenation are the typesetter's."""
    return re.sub(r"[\s\xad-]", "", text)


def text_of(pdf):
    return squeezed("".join(page.extract_text() for page in pypdf.PdfReader(pdf).pages))


def paper(run, **changes):
    files = [run.results / name for name in ("paper.sources", "paper.pdf", "macros.tex")]
    publish(run.paper | changes, *files)
    return text_of(files[1])


def test_the_paper_shows_names_as_text_and_the_results_numbers(odd):
    run, results = odd
    text = paper(run, title="#strike[A] $b$", authors=["_C_"])
    for words in (*NAMES, "= <i>GDP</i> #1 $_", "#strike[A] $b$", "_C_", "#1_$2012-09.csv"):
        assert squeezed(words) in text
    growth = results.nowcasts[-1]["growth"].sel(quarter="2012Q3").item()
    assert squeezed(f"in 2012Q3 is {growth:.2f}%".replace("-", "−")) in text
    assert squeezed("The mixed-frequency VAR") in text and squeezed("The daily index") not in text


def test_the_briefing_is_one_page_with_names_as_text_however_long(odd, tmp_path):
    pdf = odd[0].results / "my study_2/briefing.pdf"
    headline = read_json(pdf.with_name("summary.json"))["headline"]
    for words in (*NAMES, "= <i>GDP</i> #1 $_", "<b>#1", headline, "Data to August 2012"):
        assert squeezed(words.upper()) in text_of(pdf).upper()
    typeset.write_briefing(sheet(odd[1]), tmp_path / "again.pdf")
    assert (tmp_path / "again.pdf").read_bytes() == pdf.read_bytes()
    labels = {name: f"{name} {'and so on ' * 20}\x01" for name in NAMES}
    long = replace(
        odd[1], settings=odd[1].settings | {"labels": labels}, stored_briefing=odd[1].briefing
    )
    typeset.write_briefing(sheet(long), tmp_path / "long.pdf")
    assert [len(pypdf.PdfReader(file).pages) for file in (pdf, tmp_path / "long.pdf")] == [1, 1]


def test_the_default_paper_holds_no_result_of_its_own():
    for name in ("paper.typ", "methods.typ"):
        source = (typeset.TEMPLATES / name).read_text(encoding="utf-8")
        prose = source.partition("#let references")[0]
        assert set(re.findall(r"\b\d+(?:\.\d+)?%|\b\d+\.\d+\b", prose)) <= {"95%"}


def test_a_users_template_draws_on_the_results_and_its_own_files(odd, tmp_path):
    (tmp_path / "words.txt").write_text("From the annex.")
    (tmp_path / "mine.typ").write_text(
        '#import "mfpipe.typ": *\n#read("words.txt") In #value("my study_2", "nowcast_quarter").'
        '#show-table("my study_2", "nowcast") #show-figure("my study_2", "news")'
    )
    custom = {"template": str(tmp_path / "mine.typ"), "files": str(tmp_path / "words.txt")}
    text = paper(odd[0], **configured(tmp_path, run=[], paper=custom).front.model_dump())
    assert text.startswith(squeezed("From the annex. In 2012Q3."))
    assert "Table1" in text and squeezed("What moved the nowcast") in text


def test_a_mistake_in_a_template_is_named_with_its_line(odd, tmp_path):
    (tmp_path / "mine.typ").write_text('#import "mfpipe.typ": *\n\n#show-table("other", "x")')
    with pytest.raises(InputError, match=r"mine.typ, line 3: .*no study 'other'.*my study_2"):
        paper(odd[0], template=str(tmp_path / "mine.typ"))
    (tmp_path / "mine.typ").write_text('#include "part.typ"')
    (tmp_path / "part.typ").write_text(
        '#import "mfpipe.typ": *\n#show-section("my study_2", "dta")'
    )
    with pytest.raises(InputError, match=r"mine.typ, line 1: file not found.*List it under"):
        paper(odd[0], template=str(tmp_path / "mine.typ"))
    with pytest.raises(InputError, match=r"part.typ, line 2: .*no section 'dta'"):
        paper(odd[0], template=str(tmp_path / "mine.typ"), files=[str(tmp_path / "part.typ")])
    with pytest.raises(InputError, match=r"Under `paper`: there is no file .*absent.typ"):
        configured(tmp_path, paper={"template": str(tmp_path / "absent.typ")})


def test_the_tables_and_macros_compile_with_latex(odd, tmp_path):
    needs(shutil.which("pdflatex"), "pdflatex")
    run, folder = odd[0], odd[0].results / "my study_2"
    paper(run)
    numbers = read_json(folder / "summary.json")["numbers"]
    lines = [rf"\mfpipe{{my study_2}}{{{name}}}" + "\n" for name in numbers]
    for file in (run.results / "macros.tex", *sorted(folder.glob("tables/*.tex"))):
        shutil.copy(file, tmp_path)
        lines += [rf"\input{{{file.name}}}" + "\n"] * (file.name != "macros.tex")
    (tmp_path / "main.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\usepackage[paperwidth=60cm]{geometry}"
        r"\usepackage[T1]{fontenc}\input{macros}\begin{document}"
        + "\n".join([*lines, r"\end{document}"])
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    text = text_of(tmp_path / "main.pdf")
    assert all(squeezed(words) in text for words in (*NAMES, *numbers.values()))


@pytest.fixture
def book(odd, tmp_path):
    workbook.write_workbook(odd[1], tmp_path / "estimate.xlsx")
    return openpyxl.load_workbook(tmp_path / "estimate.xlsx")


def test_the_workbook_has_labelled_sheets_real_dates_and_the_newest_values(odd, book):
    assert book.sheetnames == [
        "About",
        "Briefing",
        "Scenarios",
        "Estimate",
        "Nowcasts",
        "News",
        "Data",
    ]
    figures = pd.DataFrame(list(book["Briefing"].values)[1:])[2]
    np.testing.assert_allclose(
        figures[: len(odd[1].briefing.rates)], odd[1].briefing.rates["value"]
    )
    headings, *rows = book["Estimate"].values
    table, estimate = pd.DataFrame(rows, columns=headings), odd[1].latest.estimate
    assert rows[0][:2] == (datetime(2000, 1, 1), NAMES[0])
    np.testing.assert_array_equal(table["Date"], estimate["time"])
    np.testing.assert_allclose(table["Level (upper)"], estimate["level_upper"][:, 0], rtol=1e-15)
    np.testing.assert_allclose(table["Growth, % on previous month"], estimate["growth"][:, 0])
    about = list(book["About"].values)
    assert ("Vintage", "2012-09") in about and ("Warning", odd[1].warnings[0]) in about


def test_no_name_becomes_a_formula(book):
    assert next(book["Data"].values) == ("Date", *NAMES)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "d"}


def test_what_excel_cannot_hold_is_split_or_written_as_text(odd, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 100)
    estimate = odd[1].estimate
    early = estimate.assign_coords(
        time=pd.date_range("1899", periods=len(estimate.time), freq="MS")
    )
    workbook.write_workbook(replace(odd[1], update=None, estimate=early), tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(tmp_path / "x.xlsx")
    assert book["Estimate"].max_row + book["Estimate 2"].max_row == len(estimate.time) + 2
    assert book["Estimate"]["A2"].value == "1899-01-01"
    assert book["Estimate"]["A16"].value == datetime(1900, 3, 1)


def test_a_second_reader_finds_the_same_cells_in_the_rows(odd, tmp_path):
    texts = [" a & <b> ", "\x01", "_x0041_", "=1+1", "日本"]
    news = pd.DataFrame({"series": texts, "impact": [1e-20, np.nan, -np.inf, 1 / 3, 2.0]})
    results = replace(
        odd[1], update=odd[1].update._replace(news=news), stored_briefing=odd[1].briefing
    )
    workbook.write_workbook(results, tmp_path / "x.xlsx")
    found = pd.read_excel(tmp_path / "x.xlsx", "News", engine="calamine")
    assert found["Series"].tolist() == texts
    np.testing.assert_array_equal(found["Impact"].astype(float), news["impact"])


def test_a_figure_has_its_size_and_text_that_can_be_searched(odd):
    figures = odd[0].results / "my study_2/figures"
    assert squeezed(NAMES[0]) in text_of(figures / "recent.pdf")
    assert pypdf.PdfReader(figures / "recent.pdf").pages[0].mediabox.width == 8 * 72
    with Image.open(figures / "recent.png") as image:
        assert (image.width, round(image.info["dpi"][0])) == (8 * 40, 40)
