"""The nowcast: the sentence that answers the question, and its table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfpipe.analysis.nowcasting.paths import Today
from mfpipe.data import calendar
from mfpipe.data.growth import growth_between, is_published
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.storage import nowcast_table

RATE = "Growth, % on previous quarter"


def nowcast(results: StudyResults) -> Iterator[Exhibit]:
    rows = with_growth(nowcast_table(results.nowcasts[-1:]))
    if rows.empty:
        return
    unit = calendar.PERIOD_NAMES[results.model.target_frequency]
    name, basis = results.label(str(results.model.target)), _basis(results, rows)
    if len(open_rows := rows[~is_published(rows)]):
        yield _headline(open_rows.iloc[0], name, unit, basis[open_rows.index[0]])
        if unit == "month" and results.model.frequency == "M":
            yield from _open_quarters(results, open_rows["quarter"].iloc[0])
    headings = {
        "quarter": unit.capitalize(),
        "growth": growth_axis(unit),
        "lower": "Lower",
        "upper": "Upper",
        "annualised_growth": "At an annual rate, %",
        "annualised_lower": "Lower, annual",
        "annualised_upper": "Upper, annual",
    }
    if unit == "year":
        headings = {name: text for name, text in headings.items() if "annualised" not in name}
    table = rows[list(headings)].rename(columns=headings)
    table["Basis"] = basis
    yield Table("nowcast", f"Growth of {name} as 100·Δlog, with 95% bands.", table)


def _basis(results: StudyResults, rows: pd.DataFrame) -> pd.Series:
    """A period without any data is a forecast."""
    last = np.datetime64(Today.of(results.latest.model).month, "M")
    is_ahead = [
        calendar.span_of(period)[0].astype("datetime64[M]") > last for period in rows["quarter"]
    ]
    kinds = np.select([is_published(rows), is_ahead], ["published", "forecast"], "estimated")
    return pd.Series(kinds, rows.index)


def growth_axis(unit: str) -> str:
    return RATE.replace("quarter", unit)


def with_growth(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the periods without a growth rate. A warning has reported their negative levels."""
    return rows.dropna(subset=["growth", "lower", "upper"])


def _headline(row: pd.Series, target: str, unit: str, basis: str) -> Finding:
    growth, lower, upper = (number(row[name]) for name in ("growth", "lower", "upper"))
    annual = number(row["annualised_growth"], 1)
    text = (
        f"The {'forecast' if basis == 'forecast' else 'nowcast'} for the growth of {target} in "
        f"{row['quarter']} is {growth}% on the previous {unit} (95% band {lower}% to {upper}%)"
    )
    text += "." if unit == "year" else f", or {annual}% at an annual rate."
    numbers = {"quarter": row["quarter"], "growth": growth, "lower": lower, "upper": upper}
    numbers["annualised"] = annual
    return Finding("nowcast", text, {f"nowcast_{name}": value for name, value in numbers.items()})


def _open_quarters(results: StudyResults, first_month: str) -> Iterator[Finding]:
    """The growth of a monthly target's quarters, from the first open one to the current one."""
    level = results.estimate["level"].sel(series=results.model.target)
    quarters = level.to_series().groupby(level.indexes["time"].to_period("Q"))
    means = quarters.mean().where(quarters.count() == 3)
    with np.errstate(invalid="ignore", divide="ignore"):
        growth = pd.Series(growth_between(means.shift().to_numpy(), means.to_numpy()), means.index)
    first = pd.Period(first_month, "Q")
    current = max(first, pd.Period(results.model.transformed["time"].values[-1], "Q"))
    shown = growth[first:current].dropna().tail(2)
    if len(shown):
        rates = " and ".join(f"{number(rate)}% in {quarter}" for quarter, rate in shown.items())
        text = f"The mean of the three months changes by {rates}, on the previous quarter."
        yield Finding("nowcast_quarters", text)
