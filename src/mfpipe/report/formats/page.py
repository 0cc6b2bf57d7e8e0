"""Write a study's page and briefing, and the summary that the paper is made from."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import mfpipe
from mfpipe.files import atomic_folder, write_json, write_text
from mfpipe.report import SUMMARY
from mfpipe.report.briefing.charts import drawings
from mfpipe.report.briefing.sheet import in_short, sheet
from mfpipe.report.elements.table import Table
from mfpipe.report.formats.exhibits import Exhibits, described, write_exhibits
from mfpipe.report.formats.main_chart import main_chart
from mfpipe.report.formats.typeset import write_briefing
from mfpipe.report.formats.web import render
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import briefing
from mfpipe.versions import FORMAT_VERSION


def write_report(results: StudyResults, figures: Path, tables: Path, page: Path) -> None:
    """Write the figures and tables, and one self-contained page with them and the briefing."""
    write_page(results, write_exhibits(results, figures, tables), page)


def write_page(
    results: StudyResults, exhibits: Exhibits, page: Path, folder: Path | None = None
) -> None:
    """Write the page, which opens with the briefing, and the summary beside it.

    The briefing's charts and tables go into `folder`, and its PDF beside that.
    """
    drawn = drawings(results)
    behind = list(briefing.exhibits(results, drawn))
    has_files = bool(folder and results.settings["figures"]["formats"])
    if folder:
        with atomic_folder(folder) as new_folder:
            for table in (exhibit for exhibit in behind if isinstance(exhibit, Table)):
                table.write(new_folder)
            for drawing in drawn.values() if has_files else ():
                write_text(new_folder / f"{drawing.name}.svg", drawing.svg)
    written = list(exhibits.sections)
    if items := [
        described(e, f"{folder.name}/{e.name}.svg" if folder and has_files else None)
        for e in behind
    ]:
        after_answer = sum(section["key"] == "answer" for section in written)
        written.insert(
            after_answer, {"key": "outlook", "title": "Behind the briefing", "items": items}
        )
    summary = _summary(results, exhibits._replace(sections=written))
    write_json(page.with_name(SUMMARY), summary)
    front = sheet(results, summary["headline"], drawn)
    with ThreadPoolExecutor(1) as typesetter:
        pdf = folder and typesetter.submit(write_briefing, front, folder.with_suffix(".pdf"))
        parts = {"images": exhibits.images, "drawings": drawn, "chart": main_chart(results)}
        write_text(
            page, render("report.html", study=summary, sheet=front, has_pdf=bool(pdf), **parts)
        )
        if pdf:
            pdf.result()


def _summary(results: StudyResults, exhibits: Exhibits) -> dict[str, Any]:
    """Return the content of summary.json, which mfpipe.typ describes for template authors."""
    settings, latest, written = results.settings, results.latest, exhibits.sections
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
        "beside": exhibits.beside,
        "vintage": next(reversed(settings["vintages"]), None),
        "headline": _headline(written, findings),
        "briefing": in_short(results),
        "numbers": {
            name: text for finding in findings for name, text in finding["numbers"].items()
        },
        "sections": written,
        "warnings": results.warnings,
        "other_warnings": exhibits.other_warnings,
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
