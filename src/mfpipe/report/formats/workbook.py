"""A study's results as an Excel workbook. Dates are Excel dates, and names are never formulas."""

import io
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
import xlsxwriter

from mfpipe.data import calendar
from mfpipe.files import write_bytes
from mfpipe.report.briefing import words
from mfpipe.report.formats.sheet_rows import with_rows
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import briefing
from mfpipe.storage import long_table, nowcast_table

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_383  # Excel's limits, less the headings and the dates
CREATED = datetime(2000, 1, 1)  # the true time would make each run's file differ
ENDS = {"_lower": "lower", "_upper": "upper"}
QUARTERLY, ANNUAL = "% on previous quarter", "% at an annual rate"
IN_LOGS = "Growth is 100·Δlog, a little below the plain percent change."
FORMATS = {
    "heading": {"bold": True, "text_wrap": True, "bottom": 1, "valign": "top"},
    "plain": {},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
    "decimals": {"num_format": "#,##0.000"},
}
NOWCAST_HEADINGS = {
    "vintage": "Vintage",
    "quarter": "Quarter",
    "growth": f"Growth, {QUARTERLY}",
    "lower": f"Lower, {QUARTERLY}",
    "upper": f"Upper, {QUARTERLY}",
    "annualised_growth": f"Growth, {ANNUAL}",
    "annualised_lower": f"Lower, {ANNUAL}",
    "annualised_upper": f"Upper, {ANNUAL}",
}


class Sheet(NamedTuple):
    name: str
    description: str
    rows: pd.DataFrame


def write_workbook(results: StudyResults, path: str | Path) -> None:
    """Write the results of the newest vintage, which are those of the report."""
    sheets = [part for sheet in _sheets(results) for part in _within_limits(sheet)]
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED, "title": results.settings["name"]})
        _write_about(book, _about(results, sheets))
        # Once for the book: of formats that are alike, XlsxWriter numbers only the first.
        shared = {name: book.add_format(properties) for name, properties in FORMATS.items()}
        formats = [_write_headings(book, sheet, shared) for sheet in sheets]
    bodies = {
        number: (sheet.rows, [style.xf_index or 0 for style in styles])
        for number, (sheet, styles) in enumerate(zip(sheets, formats, strict=True), start=2)
    }
    write_bytes(path, with_rows(content.getvalue(), bodies))


def _sheets(results: StudyResults) -> Iterator[Sheet]:
    if results.briefing.period:
        table = briefing.figures(results)
        yield Sheet("Briefing", f"{words.answer(results).text} {table.caption}", table.rows)
    if len(results.briefing.scenarios):
        table = briefing.scenarios(results)
        yield Sheet("Scenarios", table.caption, table.rows)
    estimate, data = results.latest.estimate, results.latest.data
    period = calendar.PERIOD_NAMES[results.model.frequency]
    dated = f"Each {period} is dated by its first day. " * (period != "day")
    bands = f"{dated}Lower and upper are the ends of the 95% band."
    note = f"The estimated series. {bands} {IN_LOGS}"
    yield Sheet("Estimate", note, _long(estimate, "series", period))
    frequency = results.model.target_frequency or "Q"
    unit = calendar.PERIOD_NAMES[frequency]
    headings = {name: text.replace("quarter", unit) for name, text in NOWCAST_HEADINGS.items()}
    headings["quarter"] = unit.capitalize()
    note = f"The target's {calendar.ADJECTIVES[frequency]} growth, with its 95% band. {IN_LOGS}"
    yield Sheet("Nowcasts", note, nowcast_table(results.nowcasts).rename(columns=headings))
    if results.update:
        news = results.update.news.rename(columns={"quarter": unit}).rename(columns=str.capitalize)
        rate = QUARTERLY.replace("quarter", unit)
        note = f"What moved the nowcasts since the vintage before. Impacts are in {rate}."
        yield Sheet("News", note, news)
    yield Sheet("Factors", f"The factors. {bands}", _long(estimate, "factor", period))
    values = pd.DataFrame(data["value"].dropna("time", how="all").to_pandas()).rename_axis("Date")
    note = "The data as read. A slower value stands in the last period that it covers."
    yield Sheet("Data", note, values.reset_index(allow_duplicates=True))


def _long(estimate: xr.Dataset, across: str, period: str) -> pd.DataFrame:
    rates = {"growth": f", % on previous {period}", "yearly_growth": ", % on a year before"}
    rates["common_growth"] = rates["growth"]

    def heading(variable: str) -> str:
        stem = variable.removesuffix("_lower").removesuffix("_upper")
        end = f" ({ENDS[variable.removeprefix(stem)]})" if stem != variable else ""
        return stem.replace("_", " ").capitalize() + rates.get(stem, "") + end

    rows = long_table(estimate, across)
    position = {name: index for index, name in enumerate(rows[across].unique())}
    together = rows.sort_values(across, key=lambda labels: labels.map(position), kind="stable")
    return together.rename(columns=heading)


def _within_limits(sheet: Sheet) -> Iterator[Sheet]:
    """Split a sheet that is too large for Excel into several. An empty sheet yields nothing."""
    rows, (length, width) = sheet.rows, sheet.rows.shape
    parts = [
        rows.iloc[top : top + MOST_ROWS, [0, *range(left, min(left + MOST_COLUMNS, width))]]
        for top in range(0, length, MOST_ROWS)
        for left in range(1, width, MOST_COLUMNS)
    ]
    for number, part in enumerate(parts, start=1):
        yield sheet._replace(name=sheet.name + f" {number}" * (number > 1), rows=part)


def _about(results: StudyResults, sheets: list[Sheet]) -> list[tuple[str, str]]:
    latest = results.latest
    facts: Mapping[str, Any] = {
        "Study": results.settings["name"],
        "Target": results.model.target,
        "Model": latest.fit.attrs["label"],
        "Vintage": results.update and results.update.vintage,
        "Bands": results.bands,
        "Made by": f"mfpipe {latest.data.attrs['mfpipe_version']}",
    }
    units = [
        (f"Units of {str(name).replace('_', ' ')}", variable.attrs["units"])
        for name, variable in latest.estimate.items()
        if "units" in variable.attrs and not str(name).endswith(tuple(ENDS))
    ]
    return [
        *((name, fact) for name, fact in facts.items() if fact),
        *((f"Sheet {sheet.name}", sheet.description) for sheet in sheets),
        *units,
        *(("Warning", text) for text in results.warnings),
    ]


def _write_about(book: Any, facts: list[tuple[str, str]]) -> None:
    page = book.add_worksheet("About")
    page.set_column(0, 0, 26, book.add_format({"bold": True, "valign": "top", "text_wrap": True}))
    page.set_column(1, 1, 100, book.add_format({"text_wrap": True, "valign": "top"}))
    for row, cells in enumerate(facts):
        for column, text in enumerate(cells):
            page.write_string(row, column, text)


def _write_headings(book: Any, sheet: Sheet, shared: Mapping[str, Any]) -> list[Any]:
    """Add the sheet without its rows, and return the format of each column."""
    page, formats = book.add_worksheet(sheet.name), []
    by_kind = {"f": "plain" if sheet.name == "Data" else "decimals", "M": "date"}
    for column, (name, kind) in enumerate(sheet.rows.dtypes.items()):
        formats.append(shared[by_kind.get(kind.kind, "plain")])
        page.write_string(0, column, str(name), shared["heading"])
        page.set_column(column, column, 32 if name == "Measure" else 16, formats[-1])
    page.freeze_panes(1, 1)
    page.autofilter(0, 0, len(sheet.rows), sheet.rows.shape[1] - 1)
    return formats
