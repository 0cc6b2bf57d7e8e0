"""What lies behind the briefing's page: its whole tables, and two more charts."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from mfpipe.report.briefing import words
from mfpipe.report.elements.drawing import Drawing
from mfpipe.report.elements.finding import Finding
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

if TYPE_CHECKING:  # the workbook takes its tables from here, and needs no matplotlib
    from mfpipe.report.elements.exhibit import Exhibit

MEASURES = {
    "month": "Month",
    "three_months": "Three months on the previous three",
    "quarter": "Quarter",
    "year_on_year": "On a year before",
    "year": "Year",
    "carry_over": "Carry-over",
    "underlying": "Underlying, a month",
}
CHANCE = "Chance below 0, %"
HEADINGS = {"value": "Growth, %", "chance_negative": CHANCE}
COLUMNS = ["measure", "period", "value", "lower", "upper", "chance_negative", "basis"]


def exhibits(results: StudyResults, drawn: Mapping[str, Drawing]) -> Iterator["Exhibit"]:
    briefing = results.briefing
    if not briefing.period:
        return
    yield words.answer(results)
    yield words.outlook(results)
    yield figures(results)
    if len(briefing.two_falls):
        yield _two_falls(briefing.two_falls)
    if len(briefing.contributions):
        yield Finding(
            "why",
            "An indicator's contribution is the estimate, less what it would be if that indicator "
            f"had always been at its long-run mean. The published {words.unit_of(results)}s of the "
            "target account for the rest.",
        )
        yield _contributions(results)
    if len(briefing.month_contributions):
        yield drawn["briefing_contributions"]
        yield _month_contributions(results)
    if len(briefing.scenarios):
        sentences = [
            f"“{name}” assumes {words.assumptions(results, assumed)}."
            for name, assumed in results.settings["scenarios"].items()
        ]
        yield Finding("scenarios", " ".join(sentences))
        yield scenarios(results)
    if len(briefing.releases):
        yield _releases(results)
    if len(briefing.track_record):
        yield words.track_record(results)
        yield drawn["briefing_track_record"]
        yield from _record(briefing.track_record)


def _readable(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(
        measure=rows["measure"].map(MEASURES), chance_negative=100 * rows["chance_negative"]
    )
    return rows.rename(columns=lambda name: HEADINGS.get(name, name.capitalize()))


def figures(results: StudyResults) -> Table:
    briefing = results.briefing
    rows = pd.concat(
        [briefing.rates, briefing.underlying.assign(measure="underlying", basis="estimate")]
    )
    caption = (
        "Every figure of the briefing, as a plain percent change with its 95% band. The carry-over "
        "is a year's growth if the level stays that of its last published quarter or, while it "
        "has none, that of the quarter before it."
    )
    return Table("briefing", caption, _readable(rows[COLUMNS]), 2, {CHANCE: 0})


def _two_falls(rows: pd.DataFrame) -> Table:
    table = {
        "Quarter": rows["period"],
        "It and the one before both fall, %": 100 * rows["chance"],
        "Two falls in a row by then, %": 100 * rows["by_then"],
    }
    return Table(
        "two_falls", "The chance of two falling quarters in a row.", pd.DataFrame(table), 0
    )


def _names(results: StudyResults, rows: pd.DataFrame) -> list[str]:
    return [words.source_name(results, *source) for source in rows[["kind", "source"]].to_numpy()]


def _contributions(results: StudyResults) -> Table:
    rows = results.briefing.indicator_contributions
    table = pd.DataFrame(
        {"Source": _names(results, rows), "Series": rows["source"], "Points": rows["contribution"]}
    )
    caption = f"Each indicator's contribution to growth in {words.spoken(results.briefing.period)}."
    return Table("briefing_why", caption, table, 3)


def _month_contributions(results: StudyResults) -> Table:
    rows = results.briefing.month_contributions
    table = pd.DataFrame(
        {"Month": rows["period"], "Source": _names(results, rows), "Points": rows["contribution"]}
    )
    return Table(
        "briefing_contributions", "The contributions to each month.", table, 3, in_page=False
    )


def scenarios(results: StudyResults) -> Table:
    briefing = results.briefing
    baseline = briefing.rates[briefing.rates["basis"] != "published"]
    baseline = baseline[
        baseline["measure"].isin(["quarter", "year", words.nowcast_row(results)["measure"]])
    ]
    keys = ["measure", "period"]
    every = pd.concat([baseline.assign(scenario="Baseline"), briefing.scenarios])
    rows = baseline[[*keys, "value"]].merge(every, on=keys, suffixes=("_baseline", ""))
    rows["less the baseline"] = rows["value"] - rows["value_baseline"]
    rows = rows[[*keys, "scenario", "value", "less the baseline", *COLUMNS[3:6]]]
    caption = f"The scenarios beside the baseline, with 95% bands. {words.NOT_CAUSAL}"
    return Table("scenarios", caption, _readable(rows), 2, {CHANCE: 0})


def _releases(results: StudyResults) -> Table:
    rows = results.briefing.releases
    table = pd.DataFrame(
        {
            "Release": rows["series"].map(results.label),
            "Series": rows["series"],
            "For": rows["period"],
            "Expected move, points": rows["move"],
            "Due": rows["date"],
            "Date from": rows["dated_by"],
        }
    )
    caption = (
        f"The releases still to come for {words.spoken(results.briefing.period)}. A move is the "
        "standard deviation of the change in the nowcast, if that series is published next."
    )
    return Table("releases", caption, table.loc[:, (table != "").any()])


def _record(rows: pd.DataFrame) -> Iterator[Table]:
    misses = words.misses(rows).set_axis(["Mean absolute error", "RMSE"], axis=1)
    misses.insert(0, "Method", ["This model", "AR(1)"])
    yield Table("briefing_errors", "The errors of those nowcasts, in percentage points.", misses)
    table = rows.rename(columns={"autoregression": "AR(1)"}).rename(
        columns=lambda name: name[0].upper() + name[1:]
    )
    yield Table("briefing_track_record", "Each past nowcast.", table, in_page=False)
