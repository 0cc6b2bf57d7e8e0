"""The briefing's charts."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mfpipe.report.briefing.words import clipped, month_name, source_name, unit_of
from mfpipe.report.elements.drawing import INK, NAVY, RUST, STEEL, Canvas, Drawing
from mfpipe.report.elements.finding import number
from mfpipe.report.results import StudyResults

BEFORE, AHEAD, MONTHS, MOST_OUTCOMES = 8, 3, 13, 40  # the periods shown
FAN = {"": 0.16, "_80": 0.2, "_50": 0.26}  # the opacity of each band, as they lie on each other
WIDE = (760, 210)
# Okabe and Ito's colours, for the indicators.
SOURCE_COLOURS = (NAVY, "#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#D55E00")


def drawings(results: StudyResults) -> dict[str, Drawing]:
    """All that the model can give, by name. Those of the briefing's page come first."""
    return {drawing.name: drawing for drawing in _drawings(results)}


def _drawings(results: StudyResults) -> Iterator[Drawing]:
    briefing = results.briefing
    if not briefing.period:
        return
    by_measure = dict(list(briefing.rates.groupby("measure")))
    if (is_annual := results.model.target_frequency == "Y") and "year" in by_measure:
        yield _fan(by_measure["year"], briefing.period, "year")
    if "quarter" in by_measure:
        now = briefing.month if is_annual else briefing.period
        yield _fan(by_measure["quarter"], str(pd.Period(now, "Q")), "quarter")
    if "month" in by_measure:
        is_monthly = results.model.target_frequency == "M"
        last = max(briefing.month, briefing.period) if is_monthly else briefing.month
        yield _months(by_measure["month"], briefing.underlying, last)
    if len(briefing.month_contributions):
        yield _contributions(results)
    if len(briefing.track_record):
        yield _track_record(results)


def _labels(periods: Sequence[str], letters: int = 1) -> list[tuple[str, str]]:
    """The month or quarter, and beneath it the year where that begins."""
    if len(periods[0]) == len("2020"):
        return [(period, "") for period in periods]
    starts = [period[4:] in ("Q1", "-01") for period in periods]
    starts[0] = not any(starts[1:3])
    return [
        (period[4:] if "Q" in period else month_name(period, letters), period[:4] * starts_year)
        for period, starts_year in zip(periods, starts, strict=True)
    ]


def _fan(rows: pd.DataFrame, now: str, unit: str) -> Drawing:
    position = int((rows["period"] < now).sum())
    # An extreme period, as in 2020, would flatten the fan. Unless it is recent, start after it.
    sizes = rows[["lower", "upper"]].abs().max(axis=1).to_numpy()[: position + AHEAD + 1]
    extreme = np.flatnonzero(sizes[: max(position - AHEAD, 0)] > 3 * sizes[-1])
    rows = rows.iloc[max(0, position - BEFORE, *(extreme + 1)) : position + AHEAD + 1]
    periods, values = rows["period"].tolist(), rows["value"].to_numpy()
    slots, is_open = np.arange(len(rows)), (rows["basis"] != "published").to_numpy()
    canvas = Canvas(_labels(periods), rows[["lower", "upper"]].to_numpy())
    for ending, opacity in FAN.items():
        canvas.band(
            slots, rows["lower" + ending].to_numpy(), rows["upper" + ending].to_numpy(), opacity
        )
    if not is_open.all():
        canvas.line(slots[~is_open], values[~is_open], NAVY)
        canvas.key("Published", NAVY, "line")
    for slot in slots[~is_open]:
        canvas.dot(slot, values[slot], NAVY)
    start = max(int(is_open.argmax()) - 1, 0)
    canvas.line(slots[start:], values[start:], NAVY, 1.6, "5 3")
    if now in periods:
        slot = periods.index(now)
        canvas.dot(slot, values[slot], RUST, 4.5)
        canvas.note(
            slot, values[slot], number(values[slot]), RUST, values[slot] >= values[slot - 1]
        )
        canvas.key(now, RUST, "dot")
    canvas.key("Bands of 50, 80, 95%", "#a5c0dc")
    caption = f"Growth in % on the previous {unit}, with bands of 50, 80 and 95%."
    return canvas.finish(f"briefing_{unit}s", caption)


def _months(rows: pd.DataFrame, underlying: pd.DataFrame, last: str) -> Drawing:
    rows = rows[rows["period"] <= last].tail(MONTHS)
    periods = rows["period"].tolist()
    smooth = underlying[underlying["period"].isin(periods)] if len(underlying) else underlying
    extent = np.append(rows[["lower_50", "upper_50"]], smooth.get("value", []))
    canvas = Canvas(_labels(periods), extent)
    for slot, (value, lower, upper) in enumerate(
        rows[["value", "lower_50", "upper_50"]].to_numpy()
    ):
        canvas.bar(slot, 0, value, NAVY if slot == len(rows) - 1 else STEEL)
        canvas.line([slot, slot], [lower, upper], "#7d8895", 0.9)
    has_bands = (rows["basis"] != "published").any()
    canvas.key("Month" + ", with 50% band" * bool(has_bands), STEEL)
    if len(smooth):
        canvas.line(
            smooth["period"].map(periods.index).to_numpy(), smooth["value"].to_numpy(), RUST
        )
        canvas.key("Underlying", RUST, "line")
    return canvas.finish("briefing_months", "Growth in % on the previous month, with 50% bands.")


def _contributions(results: StudyResults) -> Drawing:
    rows = results.briefing.month_contributions
    periods = rows["period"].unique().tolist()
    sources = rows[["kind", "source"]].to_numpy()[: len(rows) // len(periods)]
    parts = rows["contribution"].to_numpy().reshape(len(periods), -1)
    stacks = [np.maximum(parts, 0).cumsum(axis=1), np.minimum(parts, 0).cumsum(axis=1)]
    canvas = Canvas(_labels(periods, 3), np.array(stacks), WIDE)
    colours = ["#d5dae0", *SOURCE_COLOURS[: len(sources) - 2], "#8a939e"]
    for column, ((kind, name), colour) in enumerate(zip(sources, colours, strict=True)):
        for slot, part in enumerate(parts[:, column]):
            end = stacks[bool(part < 0)][slot, column]
            canvas.bar(slot, end - part, end, colour)
        canvas.key(clipped(source_name(results, kind, name), 48), colour)
    for slot, total in enumerate(parts.sum(axis=1)):
        canvas.dot(slot, total, "#000", 4)
    canvas.key("Growth", "#000", "dot")
    caption = "What makes up each month's growth, in percentage points on the previous month."
    return canvas.finish("briefing_contributions", caption)


def _track_record(results: StudyResults) -> Drawing:
    rows, unit = results.briefing.track_record.tail(MOST_OUTCOMES), unit_of(results)
    slots = np.arange(len(rows))
    labels = _labels(rows["period"].tolist(), 3)
    labels = [(year, "") for _, year in labels] if len(rows) > 20 and unit != "year" else labels
    canvas = Canvas(labels, rows.drop(columns="period").to_numpy(), WIDE)
    for slot, outcome in enumerate(rows["outcome"]):
        canvas.bar(slot, 0, outcome, STEEL)
    canvas.line(slots, rows["autoregression"].to_numpy(), INK, 1.2, "5 3")
    canvas.line(slots, rows["nowcast"].to_numpy(), RUST)
    canvas.key("Published", STEEL)
    canvas.key("Nowcast", RUST, "line")
    canvas.key("AR(1)", INK, "dashes")
    caption = f"Past nowcasts and what was published, in % on the previous {unit}."
    return canvas.finish("briefing_track_record", caption)
