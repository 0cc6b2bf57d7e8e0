"""A study's answer in short: as text, as one chart, and as a notebook shows it."""

import base64
import io
import sys
import textwrap
from functools import partial
from itertools import chain

import pandas as pd
from matplotlib.figure import Figure

from mfpipe.console import printable
from mfpipe.data.dataset import choices_of
from mfpipe.errors import listed
from mfpipe.report.briefing import panels, words
from mfpipe.report.briefing.sheet import UNITS, sheet
from mfpipe.report.elements.chart import Chart, house_style
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding
from mfpipe.report.elements.table import Table
from mfpipe.report.formats.web import render
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.contents import sections

WIDTH, DPI = 100, 96


class Text(str):
    """A string that a console or a notebook shows as it would be printed."""

    def __str__(self) -> str:
        return printable(self, sys.stdout)

    def __repr__(self) -> str:
        return str(self)


def _exhibits(results: StudyResults, *keys: str) -> list[Exhibit]:
    with house_style():
        return list(chain(*(s.exhibits for s in sections(results) if s.key in keys)))


def _png(figure: Figure) -> bytes:
    with house_style():
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=DPI)
    return buffer.getvalue()


def main_figure(results: StudyResults) -> Figure:
    exhibits = _exhibits(results, "answer", "factors")
    figure = next(exhibit.figure for exhibit in exhibits if isinstance(exhibit, Chart))
    # A notebook shows a figure by itself only once pyplot has been loaded.
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _choices(results: StudyResults) -> list[str]:
    latest = results.latest
    changes, prepared = latest.model.transformed, choices_of(latest.data)
    names = changes["series"].values.tolist()
    if "transform" in changes.coords:
        names = [f"{n} ({how})" for n, how in zip(names, changes["transform"].values, strict=True)]
    lines = [f"Model: {latest.fit.attrs['label']}.", f"Series: {listed(names, 12)}."]
    if rates := [
        f"{n} ({kind})" for n, kind in prepared.get("given_as", {}).items() if kind != "level"
    ]:
        lines.append(f"Turned into levels: {listed(rates, 12)}.")
    if adjusted := prepared.get("adjusted"):
        lines.append(f"Seasonally adjusted by mfpipe: {listed(adjusted, 12)}.")
    return lines


def _parts(exhibits: list[Exhibit]) -> tuple[list[str], list[Table]]:
    """The sentences, and the first table: the nowcast or, without one, the latest periods."""
    sentences = [exhibit.text for exhibit in exhibits if isinstance(exhibit, Finding)]
    return sentences, [exhibit for exhibit in exhibits if isinstance(exhibit, Table)][:1]


def _figures(results: StudyResults) -> Table:
    rows = [
        [f"{row['label']} {row['detail']}".strip(), *row["cells"]]
        for row in panels.figures(results)["rows"]
    ]
    columns = ["", "Growth, %", "95% band", "Chance below 0"]
    return Table("figures", UNITS, pd.DataFrame(rows, columns=columns))


def as_text(results: StudyResults) -> Text:
    sentences, tables = _parts(_exhibits(results, "answer", "news"))
    if results.briefing.period:
        sentences[:1] = [words.answer(results).text, words.outlook(results).text]
        sentences, tables = [*sentences, *results.briefing.lacking], [_figures(results)]
    fill = partial(textwrap.fill, width=WIDTH)
    blocks = ["\n".join(map(fill, sentences))]
    for table in tables:
        rows = [textwrap.wrap(name, 12) for name in map(str, table.rows)]
        height = max(map(len, rows))
        header = zip(*([""] * (height - len(lines)) + lines for lines in rows), strict=True)
        cells = [*header, *table.cells()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)).rstrip() for row in cells)
        blocks.append("\n".join([fill(table.caption), *lines]))
    blocks.append("\n".join(map(fill, _choices(results))))
    blocks.append("\n".join(fill(f"Warning: {text}") for text in results.warnings))
    return Text("\n\n".join(filter(None, blocks)))


def as_html(results: StudyResults) -> str:
    if results.briefing.period:
        return render("notebook.html", sheet=sheet(results), choices=_choices(results))
    exhibits = _exhibits(results, "answer", "news", "factors")
    sentences, tables = _parts(exhibits)
    chart = next(exhibit for exhibit in exhibits if isinstance(exhibit, Chart))
    return render(
        "notebook.html",
        sheet=None,
        sentences=sentences,
        tables=[table.shown() for table in tables],
        caption=chart.caption,
        image=base64.b64encode(_png(chart.figure)).decode(),
        choices=_choices(results),
        warnings=results.warnings,
    )
