"""The briefing's sentences, and the names of its periods and sources."""

from textwrap import shorten

import numpy as np
import pandas as pd

from mfpipe.analysis.nowcasting.rates import OWN_MEASURE
from mfpipe.analysis.nowcasting.scenarios import Assumed
from mfpipe.data import calendar
from mfpipe.report.elements.finding import Finding, chance, joined, number
from mfpipe.report.results import StudyResults

MONTHS = "January February March April May June July August September October November December"
LONGEST_NAME = 80  # a publisher's description may run to several lines
NOT_CAUSAL = "A scenario conditions on its values. It is not their causal effect."
RECORDS = {  # how the past nowcasts were made, by the kind of record
    "runs": "Real time: the last nowcast of each earlier run",
    "vintages": "Each last nowcast from the vintages: real time only if those are archived data",
    "backtest in real time": "The study's backtest, in real time",
    "backtest in partly pseudo real time": "The study's backtest, partly in pseudo real time",
    "backtest in pseudo real time": "The study's backtest, in pseudo real time",
    "fit": "Pseudo real time: today's data and weights, with earlier fits",
    "replay": "Pseudo real time, with today's data and parameters, so it flatters",
}


def month_name(month: str, letters: int | None = None) -> str:
    return MONTHS.split()[int(month[5:7]) - 1][:letters]


def spoken(period: str, letters: int | None = None) -> str:
    """Such as July 2026 for 2026-07, or 3 July 2026. Quarters and years stay as they are."""
    if "-" not in period:
        return period
    return f"{period[8:].lstrip('0')} {month_name(period, letters)} {period[:4]}".strip()


def after(period: str, count: int = 1) -> str:
    return str(pd.Period(period) + count)


def unit_of(results: StudyResults) -> str:
    return calendar.PERIOD_NAMES[results.model.target_frequency]


def rate(rates: pd.DataFrame, measure: str, period: str) -> pd.Series | None:
    rows = rates[(rates["measure"].to_numpy() == measure) & (rates["period"].to_numpy() == period)]
    return rows.iloc[0] if len(rows) else None


def nowcast_row(results: StudyResults) -> pd.Series:
    briefing = results.briefing
    row = rate(briefing.rates, OWN_MEASURE[results.model.target_frequency], briefing.period)
    assert row is not None
    return row


def short_label(results: StudyResults, name: str) -> str:
    return clipped(results.label(name), LONGEST_NAME)


def current_period(results: StudyResults) -> str:
    """The target's period that the data have reached, unless that one is published."""
    briefing = results.briefing
    return max(briefing.period, str(pd.Period(briefing.month, results.model.target_frequency)))


def two_years(results: StudyResults) -> tuple[str, str]:
    """The year that is nowcast and the next. However late the target, they include the data's."""
    year = max(results.briefing.period[:4], after(results.briefing.month[:4], -1))
    return year, after(year)


def source_name(results: StudyResults, kind: str, name: str) -> str:
    if kind == "target":
        return f"Published {unit_of(results)}s"
    return {"mean": "Long-run mean", "others": "Other indicators"}.get(kind) or results.label(name)


def answer(results: StudyResults) -> Finding:
    row, frequency = nowcast_row(results), results.model.target_frequency
    value, lower, upper = (number(row[name]) for name in ("value", "lower", "upper"))
    has_ended = calendar.span_of(row["period"])[1] <= calendar.span_of(results.briefing.month)[1]
    verbs = ("have fallen", "have grown") if has_ended else ("fall", "grow")
    text = (
        f"{short_label(results, str(results.model.target))} is "
        f"{'forecast' if row['basis'] == 'forecast' else 'estimated'} to "
        f"{verbs[not value.startswith('−')]} by {value.lstrip('−')}% in {spoken(row['period'])} "
        f"(95% band {lower}% to {upper}%)"
    )
    if frequency == "Q":
        text += f", or {number(100 * ((1 + row['value'] / 100) ** 4 - 1), 1)}% at an annual rate"
    numbers = {"period": row["period"], "growth": value, "lower": lower, "upper": upper}
    numbers["chance_negative"] = number(100 * row["chance_negative"], 0)
    return Finding("briefing", text + ".", {f"briefing_{k}": v for k, v in numbers.items()})


def outlook(results: StudyResults) -> Finding:
    """The risks, and the years."""
    briefing, numbers = results.briefing, {}
    sentences = [f"The chance of a fall is {chance(nowcast_row(results)['chance_negative'])}."]
    if len(falls := briefing.two_falls):
        current = str(pd.Period(briefing.month, "Q"))
        row = falls[falls["period"] <= after(max(current, falls["period"].iloc[0]))].iloc[-1]
        numbers["two_falls"] = number(100 * row["by_then"], 0)
        sentences[0] = (
            f"{sentences[0][:-1]}, and that of two falling quarters in a row by {row['period']} "
            f"is {chance(row['by_then'])}."
        )
    if briefing.recession_chance is not None:
        sentences.append(
            f"The chance that {spoken(briefing.month)} was in a recession is "
            f"{chance(briefing.recession_chance)}."
        )
    own, now = nowcast_row(results)["measure"], current_period(results)
    is_late = own != "year" and now > after(briefing.period)
    if is_late and (latest := rate(briefing.rates, own, now)) is not None:
        sentences.append(
            f"The published data end in {spoken(after(briefing.period, -1))}, and growth in "
            f"{spoken(now)} is put at {number(latest['value'])}%."
        )
    years = [rate(briefing.rates, "year", y) for y in two_years(results) if y != briefing.period]
    if said := [f"{number(y['value'], 1)}% in {y['period']}" for y in years if y is not None]:
        sentences.append(f"Annual growth is put at {joined(said)}.")
    return Finding("outlook", " ".join(sentences), numbers)


def assumptions(results: StudyResults, assumed: Assumed) -> str:
    """Such as: Industrial production −2% in Aug 2026 and at 101.2 in Sep 2026."""

    def phrase(period: str, value: float | dict) -> str:
        size = f"at {value['level']:.10g}" if isinstance(value, dict) else f"{value:+.3g}%"
        return f"{size.replace('-', '−')} in {spoken(period, 3)}"

    return "; ".join(
        f"{results.label(series)} {joined([phrase(*pair) for pair in path.items()])}"
        for series, path in assumed.items()
    )


def misses(record: pd.DataFrame) -> pd.DataFrame:
    """The mean absolute and the root mean squared error of the nowcasts, and of the AR(1)."""
    errors = record[["nowcast", "autoregression"]].sub(record["outcome"], axis=0)
    return pd.DataFrame({"mean": errors.abs().mean(), "rms": np.sqrt((errors**2).mean())})


def track_record(results: StudyResults) -> Finding:
    briefing = results.briefing
    ours, rival = map(number, misses(briefing.track_record)["mean"])
    text = (
        f"Over {len(briefing.track_record)} past {unit_of(results)}s the nowcast missed by {ours} "
        f"points on average, and an AR(1) by {rival}. {RECORDS[briefing.record_kind]}."
    )
    return Finding("track_record", text, {"track_record_miss": ours, "track_record_ar_miss": rival})


def clipped(text: str, most: int) -> str:
    """At the end of a word, unless that would lose most of the text."""
    if len(text) <= most:
        return text
    words = shorten(text, most, placeholder="…")
    return words if len(words) > most // 2 else text[: most - 1] + "…"
