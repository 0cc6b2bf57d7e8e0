"""The small tables on the briefing's page. Every cell is text, ready for HTML or Typst."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from mfpipe.analysis.nowcasting.rates import OWN_MEASURE
from mfpipe.data.growth import log_growth
from mfpipe.report.briefing import words
from mfpipe.report.briefing.words import after, rate, spoken
from mfpipe.report.elements.finding import chance, number, signed
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.news import in_percent, with_others

Panel = dict[str, Any]

MOST_ROWS, MOST_SCENARIOS = 5, 3


def panel(key: str, title: str, unit: str, **parts: Any) -> Panel:
    """A panel has an `svg`, or `rows` under `headings`; and perhaps a `note` beneath."""
    return {
        "key": key,
        "title": title,
        "unit": unit,
        "svg": "",
        "headings": [],
        "rows": [],
        "note": "",
    } | parts


def _row(label: str, *cells: str, strong: bool = False, detail: str = "") -> dict[str, Any]:
    label = words.clipped(label, words.LONGEST_NAME)
    return {"label": label, "detail": detail, "cells": list(cells), "strong": strong, "bar": None}


def _with_bars(rows: list[dict[str, Any]], values: Sequence[float]) -> list[dict[str, Any]]:
    """A bar has its `left` end and `width` in percent of the column, and the place of `zero`."""
    low, high = min(0, *values), max(0, *values)
    for row, value in zip(rows, values, strict=True):
        sizes = {"left": min(value, 0) - low, "width": abs(value), "zero": -low}
        shares = {name: round(100 * size / (high - low or 1), 1) for name, size in sizes.items()}
        row["bar"] = shares | {"negative": bool(value < 0)}
    return rows


def _band(row: pd.Series) -> str:
    return f"{number(row['lower'], 1)} to {number(row['upper'], 1)}"


def figures(results: StudyResults) -> Panel:
    briefing = results.briefing
    frequency, own = results.model.target_frequency, OWN_MEASURE[results.model.target_frequency]
    month = briefing.period if frequency == "M" else briefing.month
    years = words.two_years(results)
    quarter = briefing.period if frequency == "Q" else str(pd.Period(month, "Q"))
    yearly, short = month if frequency == "M" else quarter, spoken(month, 3)
    later = max(after(quarter), str(pd.Period(briefing.month, "Q")))
    nowcast_year = [briefing.period] * (frequency == "Y" and briefing.period not in years)
    carried = max(briefing.period[:4], briefing.month[:4])  # of this year, as last year is over
    wanted = [
        ("month", month, short),
        ("three_months", month, f"Three months to {words.month_name(month, 3)}"),
        ("underlying", briefing.month, "Underlying, a month"),
        ("quarter", quarter, quarter),
        ("quarter", later, later),
        ("year_on_year", yearly, f"{spoken(yearly, 3)} on the year"),
        *(("year", year, year) for year in (*nowcast_year, *years)),
        ("carry_over", carried, f"Carry-over for {carried}"),
    ]
    rates, rows = pd.concat([briefing.rates, briefing.underlying.assign(measure="underlying")]), []
    for measure, period, label in wanted:
        if (row := rate(rates, measure, period)) is not None:
            cells = _band(row), chance(row["chance_negative"])
            cells = ("published", "") if row["basis"] == "published" else cells
            is_nowcast = (measure, period) == (own, briefing.period)
            detail = "forecast" * (row["basis"] == "forecast")
            rows.append(_row(label, number(row["value"]), *cells, strong=is_nowcast, detail=detail))
    return panel(
        "figures",
        "The figures",
        "% on the previous period",
        headings=["", "%", "95% band", "Below 0"],
        rows=rows,
    )


def why(results: StudyResults) -> Panel | None:
    parts = results.briefing.contributions
    if parts.empty:
        return None
    names = [words.source_name(results, *source) for source in parts[["kind", "source"]].to_numpy()]
    values, total = parts["contribution"].tolist(), words.nowcast_row(results)
    rows = [_row(name, signed(value)) for name, value in zip(names, values, strict=True)]
    rows[0]["cells"] = [number(values[0])]
    _with_bars(rows[1:], values[1:])  # the mean's bar would dwarf the others
    rows.append(_row(spoken(total["period"]), number(total["value"]), strong=True))
    return panel("why", "Why", "percentage points", rows=rows)


def moved(results: StudyResults) -> Panel | None:
    if results.update is None:
        return None
    news = results.update.news
    news = news[news["quarter"].astype(str) == results.briefing.period].dropna(subset="impact")
    if news.empty:
        return None
    growth = log_growth(words.nowcast_row(results)["value"])
    before, value, impacts = in_percent(growth, news.fillna({"series": ""}), results.labels)
    impacts = with_others(impacts[impacts.abs() >= 0.005], MOST_ROWS)
    steps = (
        _with_bars(
            [_row(str(name), signed(size)) for name, size in impacts.items()], impacts.tolist()
        )
        if len(impacts)
        else []
    )
    is_scenario = bool(results.settings.get("assumed"))
    rows = [_row("Baseline" if is_scenario else "Previous nowcast", number(before)), *steps]
    rows.append(_row("Scenario" if is_scenario else "Now", number(value), strong=True))
    return panel("moved", "What moved", "percentage points", rows=rows)


def what_if(results: StudyResults) -> Panel | None:
    briefing = results.briefing
    if briefing.scenarios.empty:
        return None
    own, year = OWN_MEASURE[results.model.target_frequency], briefing.period[:4]
    # The first period, and the year that shows most of what follows from it.
    is_late = pd.Period(briefing.period).end_time.month > 6
    columns = [(own, briefing.period), ("year", after(year) if is_late else year)]
    cases = [("Baseline", briefing.rates), *briefing.scenarios.groupby("scenario", sort=False)]
    rows: list[dict[str, Any]] = []
    for name, rates in cases[: MOST_SCENARIOS + 1]:
        found = [rate(rates, *column) for column in columns]
        cells = [
            ""
            if row is None
            else number(row["value"])
            + "\n"
            + ("assumed" if row["lower"] == row["upper"] else _band(row))
            for row in found
        ]
        rows.append(_row(str(name), *cells, strong=not rows))
    more = len(cases) - len(rows)
    note = words.NOT_CAUSAL + f" The report has {more} more." * (more > 0)
    headings = ["", *(spoken(period, 3) for _, period in columns)]
    return panel(
        "scenarios", "What if", "%, with 95% bands", headings=headings, rows=rows, note=note
    )


def release_date(day: str, dated_by: str) -> str:
    return day and "by " * (dated_by != "config") + spoken(day, 3)[:-5]


def coming(results: StudyResults) -> Panel | None:
    releases = results.briefing.releases.head(MOST_ROWS + 1)
    if releases.empty:
        return None
    has_dates, rows = releases["date"].any(), []
    for series, period, move, *date in releases.to_numpy():
        cells = [
            spoken(period, 3)[:-5] or period,
            *[release_date(*date)] * int(has_dates),
            f"±{number(move)}",
        ]
        rows.append(_row(results.label(series), *cells))
    headings = ["", "For", *["Due"] * int(has_dates), "Move"]
    return panel("releases", "What comes next", "likely move, points", headings=headings, rows=rows)


def record(results: StudyResults) -> Panel | None:
    briefing = results.briefing
    if (past := briefing.track_record).empty:
        return None
    misses = words.misses(past)["mean"].tolist()
    rows = [
        _row(name, number(miss)) for name, miss in zip(("This model", "AR(1)"), misses, strict=True)
    ]
    first, last = (spoken(period, 3) for period in past["period"].iloc[[0, -1]])
    note = f"{len(past)} {words.unit_of(results)}s, {first} to {last}."
    note += f" {words.RECORDS[briefing.record_kind]}."
    return panel(
        "record",
        "How good has it been?",
        "mean miss, points",
        rows=_with_bars(rows, misses),
        note=note,
    )
