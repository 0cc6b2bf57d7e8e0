"""Write a study's figures, tables and page, and the summary that the paper is made from."""

import base64
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from warnings import catch_warnings, simplefilter, warn_explicit

import mfpipe
from mfpipe.errors import DataWarning, FitWarning, warn
from mfpipe.files import atomic_folder, write_json, write_text
from mfpipe.report import SUMMARY
from mfpipe.report.briefing.charts import drawings
from mfpipe.report.briefing.sheet import in_short, sheet
from mfpipe.report.elements.chart import Chart, house_style
from mfpipe.report.elements.drawing import Drawing
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.table import Table
from mfpipe.report.formats.main_chart import main_chart
from mfpipe.report.formats.typeset import write_briefing
from mfpipe.report.formats.web import render
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.contents import sections
from mfpipe.versions import FORMAT_VERSION

FORMATS_FOR_PRINT = ("pdf", "svg", "png")  # the best first
NO_FONT = (
    "Some letters show as boxes in the figures and the paper, as no installed font has them. "
    "Install one, such as Noto Sans CJK, or give the series other names with `rename`."
)


def write_report(
    results: StudyResults, figures: Path, tables: Path, page: Path, pdf: Path | None = None
) -> None:
    """Write each exhibit to its folder, and all of them into one self-contained page.

    The briefing, with which the page opens, is also written to `pdf`.
    """
    style = results.settings["figures"]
    images: dict[str, str] = {}
    drawn = drawings(results)
    for_print = next((form for form in FORMATS_FOR_PRINT if form in style["formats"]), None)

    def write(exhibit: Exhibit) -> dict[str, Any]:
        if isinstance(exhibit, Chart | Drawing):
            if isinstance(exhibit, Chart):
                image = exhibit.write(new_figures, style["formats"], style["dpi"])
                images[exhibit.name] = base64.b64encode(image).decode()
            ending = for_print if isinstance(exhibit, Chart) else "svg"
            file = for_print and f"{figures.name}/{exhibit.name}.{ending}"
            return {
                "kind": "figure",
                "name": exhibit.name,
                "caption": exhibit.caption,
                "file": file,
            }
        if isinstance(exhibit, Table):
            exhibit.write(new_tables)
            return {"kind": "table", **exhibit.shown()}
        return {"kind": "finding", **exhibit._asdict()}

    with (
        atomic_folder(figures) as new_figures,
        atomic_folder(tables) as new_tables,
        house_style(),
        _noting_warnings() as noted,
    ):
        _warn_of_misspelt_names(results)
        written = [
            {"key": key, "title": title, "items": items}
            for key, title, exhibits in sections(results)
            if (items := list(map(write, exhibits)))
        ]
        for drawing in drawn.values() if for_print else ():
            write_text(new_figures / f"{drawing.name}.svg", drawing.svg)
    summary = _summary(results, written, noted)
    write_json(page.with_name(SUMMARY), summary)
    front = sheet(results, summary["headline"], drawn)
    parts = {
        "images": images,
        "drawings": drawn,
        "chart": main_chart(results),
        "has_pdf": bool(pdf),
    }
    write_text(page, render("report.html", study=summary, sheet=front, **parts))
    if pdf:
        write_briefing(front, pdf)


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


def _summary(
    results: StudyResults, written: list[dict[str, Any]], noted: list[str]
) -> dict[str, Any]:
    """Return the content of summary.json, which mfpipe.typ describes for template authors."""
    settings, latest = results.settings, results.latest
    findings = [
        item for section in written for item in section["items"] if item["kind"] == "finding"
    ]
    return {
        "format_version": FORMAT_VERSION,
        "mfpipe_version": results.data.attrs.get("mfpipe_version", mfpipe.__version__),
        "name": settings["name"],
        "title": settings["title"] or settings["name"],
        "model": settings["model"],
        "label": latest.fit.attrs.get("label"),
        "replicates": settings["replicates"],
        "beside": list(results.beside),
        "vintage": next(reversed(settings["vintages"]), None),
        "headline": _headline(written, findings),
        "briefing": in_short(results),
        "numbers": {
            name: text for finding in findings for name, text in finding["numbers"].items()
        },
        "sections": written,
        "warnings": results.warnings,
        "other_warnings": results.other_warnings
        | ({"Making the figures and tables": list(dict.fromkeys(noted))} if noted else {}),
        "settings": json.loads(latest.fit.attrs.get("settings", "{}")),
        "inputs": json.loads(latest.data.attrs["inputs"]),
        "packages": json.loads((latest.fit or latest.data).attrs.get("packages", "{}")),
    }


def _headline(written: list[dict[str, Any]], findings: list[dict[str, Any]]) -> str:
    """How a replication came out; or else the briefing's answer; or else the first finding."""
    items = {section["key"]: section["items"] for section in written}
    leading = [*items.get("replication", ()), *items.get("outlook", ()), *findings]
    text = next(item["text"] for item in leading if item["kind"] == "finding")
    if rows := next((item["cells"] for item in leading if item["name"] == "agreement"), None):
        agreeing = sum(row[-1] == "yes" for row in rows)
        return f"Comparisons that agree with the paper: {agreeing} of {len(rows)}. {text}"
    return text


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
