"""Write a study's figures and tables, and describe them for its page and the paper."""

import base64
import re
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings, simplefilter, warn_explicit

import numpy as np

from mfpipe.errors import DataWarning, FitWarning, warn
from mfpipe.files import atomic_folder
from mfpipe.report.elements.chart import Chart, finish_time_axes, house_style, panels
from mfpipe.report.elements.drawing import Drawing
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.contents import sections

FORMATS_FOR_PRINT = ("pdf", "svg", "png")  # the best first
NO_FONT = (
    "Some letters show as boxes in the figures and the paper, as no installed font has them. "
    "Install one, such as Noto Sans CJK, or give the series other names with `rename`."
)


class Exhibits(NamedTuple):
    """All of a report that needs no briefing, so that both can be made at the same time."""

    sections: list[dict[str, Any]]  # as in summary.json
    images: dict[str, str]  # PNG in base 64, by the figure's name
    beside: list[str]
    other_warnings: dict[str, list[str]]


def write_exhibits(results: StudyResults, figures: Path, tables: Path) -> Exhibits:
    style = results.settings["figures"]
    for_print = next((form for form in FORMATS_FOR_PRINT if form in style["formats"]), None)
    images: dict[str, Future[bytes]] = {}

    def write(exhibit: Exhibit) -> dict[str, Any]:
        if isinstance(exhibit, Table):
            exhibit.write(new_tables)
        elif isinstance(exhibit, Chart):
            picture = exhibit.draw(style["formats"], style["dpi"])
            images[exhibit.name] = typesetter.submit(picture.write, new_figures)
        return described(exhibit, for_print and f"{figures.name}/{exhibit.name}.{for_print}")

    with (
        atomic_folder(figures) as new_figures,
        atomic_folder(tables) as new_tables,
        ThreadPoolExecutor(1) as typesetter,  # Typst leaves Python free for the next chart
        house_style(),
        _noting_warnings() as noted,
    ):
        _warn_of_misspelt_names(results)
        written = [
            {"key": key, "title": title, "items": items}
            for key, title, exhibits in sections(results)
            if (items := list(map(write, exhibits)))
        ]
        encoded = {name: base64.b64encode(png.result()).decode() for name, png in images.items()}
    own = {"Making the figures and tables": list(dict.fromkeys(noted))} if noted else {}
    return Exhibits(written, encoded, list(results.beside), results.other_warnings | own)


def described(exhibit: Exhibit, file: str | None) -> dict[str, Any]:
    """An item of summary.json. A figure's `file` is the one that the paper shows."""
    if isinstance(exhibit, Chart | Drawing):
        return {"kind": "figure", "name": exhibit.name, "caption": exhibit.caption, "file": file}
    if isinstance(exhibit, Table):
        return {"kind": "table", **exhibit.shown()}
    return {"kind": "finding", **exhibit._asdict()}


def warm_up() -> None:
    """Fonts and Typst take half a second at their first use. Spend that in advance."""
    with house_style():
        figure, [axes] = panels()
        axes.plot(np.array(["2000", "2001"], "datetime64[D]"), [0, 1], label="0")
        finish_time_axes(axes, [])
        Chart("", "", figure).draw([], dpi=10).image("pdf")


def _warn_of_misspelt_names(results: StudyResults) -> None:
    """These keys may name series that the study leaves out, so only a near miss is suspect."""
    known = {name for column in results.series.values() for name in (column.name, column.group)}
    for key in ("labels", "releases"):
        given = results.settings.get(key) or {}
        unnamed = {name.casefold(): name for name in sorted(known - set(given))}
        for name in (name for name in given if name not in known):
            for meant in get_close_matches(name.casefold(), unnamed, n=1, cutoff=0.8):
                warn(
                    f"`{key}` names '{name}', which is no series. Did you mean '{unnamed[meant]}'?"
                )


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Collect the warnings given while figures and tables are made, and issue them again.

    Some figures and tables fit further models, which may warn. All warnings about letters that the
    font lacks are replaced by one message.
    """
    noted: list[str] = []
    with catch_warnings(record=True) as caught:
        for category in (DataWarning, FitWarning):
            simplefilter("always", category)
        yield noted
    lacking = [
        warning for warning in caught if re.match("Glyph .* missing from", str(warning.message))
    ]
    for warning in (warning for warning in caught if warning not in lacking):
        warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        if issubclass(warning.category, DataWarning | FitWarning):
            noted.append(str(warning.message))
    if lacking:
        noted.append(NO_FONT)
        warn(NO_FONT)
