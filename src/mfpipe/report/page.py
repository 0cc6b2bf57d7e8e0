"""A study's figures, tables and report."""

import base64
import json
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import jinja2

from mfpipe.files import write_text
from mfpipe.registry import PAPERS
from mfpipe.report import (
    analysis_exhibits,
    backtest_exhibits,
    comparison,
    daily_exhibits,
    estimate_exhibits,
    factor_exhibits,
    fit_exhibits,
    nowcast_exhibits,
    recovery_exhibits,
)
from mfpipe.report.charts import Chart, house_style
from mfpipe.report.results import Results
from mfpipe.report.tables import Table


def sections(results: Results) -> dict[str, Iterable[Chart | Table]]:
    """The exhibits under each heading, in the order of the page. Empty sections are left out."""
    trials = {
        "The recovery test": recovery_exhibits.exhibits(results),
        "The backtest": backtest_exhibits.exhibits(results),
    }
    if results.settings["model"] is None:
        return {**trials}
    paper, daily = results.settings["replicates"], results.model.frequency == "D"
    return {
        "The nowcast": nowcast_exhibits.nowcast(results),
        "The estimate": (daily_exhibits if daily else estimate_exhibits).exhibits(results.latest),
        "What moved": nowcast_exhibits.news(results),
        "The factors": () if daily else factor_exhibits.exhibits(results.latest),
        "Beside the paper": import_module(PAPERS[paper]).exhibits(results) if paper else (),
        "Candidates compared": () if paper else comparison.exhibits(results),
        "Analyses": analysis_exhibits.exhibits(results.latest),
        **trials,
        "Data and model": fit_exhibits.exhibits(results),
    }


def write_report(results: Results, figures: Path, tables: Path, page: Path) -> None:
    """Write each exhibit to its folder, and all of them into one self-contained page."""
    style = results.settings["figures"]
    for folder in (figures, tables):
        folder.mkdir(parents=True, exist_ok=True)

    def write(exhibit: Chart | Table) -> dict[str, Any]:
        if isinstance(exhibit, Table):
            exhibit.write(tables)
            return {"table": exhibit}
        image = exhibit.write(figures, style["formats"], style["dpi"])
        return {"caption": exhibit.caption, "image": base64.b64encode(image).decode()}

    with house_style():
        written = {title: list(map(write, items)) for title, items in sections(results).items()}
    template = jinja2.Template(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    html = template.render(
        title=results.settings["title"] or results.settings["name"],
        fit=results.latest.fit.attrs,
        bands=results.model.bands if results.fit else "",
        vintages=results.settings["vintages"],
        version=results.data.attrs["mfpipe_version"],
        warnings=results.warnings,
        sections={title: items for title, items in written.items() if items},
        inputs=json.loads(results.latest.data.attrs["inputs"]),
    )
    write_text(page, html)
