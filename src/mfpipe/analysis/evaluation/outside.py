"""Other people's forecasts, read from a file and set beside a backtest's nowcasts."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mfpipe.analysis.evaluation.schedule import first_day_of, last_day_of, quarter_label
from mfpipe.data import calendar
from mfpipe.data.growth import log_growth
from mfpipe.data.reading.table import Table
from mfpipe.errors import InputError, listed, unknown, warn

Outside = Mapping[str, str | PathLike[str] | Mapping[str, Any]]

OPTIONS = ("path", "column", "day", "rate")
# From each kind of rate, in percent, to 400·Δlog.
RATES: dict[str, Callable[[pd.Series], Any]] = {
    "compounded": log_growth,
    "quarterly": lambda rate: 4 * log_growth(rate),
    "log": lambda rate: rate,
}
DATE_HEADINGS, VALUE_HEADINGS = ("forecast_date", "date", "vintage"), ("nowcast", "forecast")
GAPS = ("", ".", "na", "n/a", "#n/a", "nan")


def read_outside(outside: Outside, taken: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """By name: the `quarter`, `day` and `nowcast` (400·Δlog) of each forecast, oldest first."""
    forecasts = {}
    for name, entry in outside.items():
        if name in taken:
            raise InputError(f"'{name}' in `outside` is also the name of a method. Rename it.")
        options = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
        for key in options:
            if key not in OPTIONS:
                raise unknown("key", key, OPTIONS, f"the outside forecast '{name}'")
        if not isinstance(options.get("path"), str | PathLike):
            raise InputError(f"The outside forecast '{name}' needs the `path` of a file.")
        forecasts[name] = _read(**options)
    return forecasts


def _read(
    path: str, column: str | None = None, day: int | None = None, rate: str = "compounded"
) -> pd.DataFrame:
    if rate not in list(RATES):
        raise unknown("rate", rate, RATES, "`outside`")
    table = _first_table(Path(path))
    headings = [text.strip().casefold().replace(" ", "_") for text in table.row(0)]
    if "quarter" not in headings:
        raise InputError(f"{table.source} needs a column headed 'quarter' in its first row.")
    dates = next((headings.index(name) for name in DATE_HEADINGS if name in headings), None)
    if (dates is None) != (type(day) is int):
        raise InputError(
            f"{table.source} needs either a column 'forecast_date' or the option `day`: the day of "
            "the quarter on which its forecasts came out, such as 46. Give exactly one of them."
        )
    values = _value_column(table, headings, column)
    rows = [row for row in range(1, table.height) if table.text(row, values).casefold() not in GAPS]
    if not rows:
        raise InputError(f"{table.source} holds no forecasts. Check the file.")

    def cells(position: int, parse: Callable[[str], Any], example: str) -> list[Any]:
        parsed, parse = [], cache(parse)
        for row in rows:
            try:
                parsed.append(parse(table.text(row, position)))
            except (InputError, ValueError):
                raise InputError(
                    f"{table.place(row, position)}: '{table.text(row, position)}' cannot be read. "
                    f"Write it like {example}."
                ) from None
        return parsed

    quarters = cells(headings.index("quarter"), _quarter, "2020Q1")
    forecasts = pd.DataFrame(
        {
            "quarter": list(map(quarter_label, quarters)),
            "day": [first_day_of(quarter) + int(day or 0) - 1 for quarter in quarters]
            if dates is None
            else cells(dates, last_day_of, "2020-01-31"),
            "nowcast": RATES[rate](pd.Series(cells(values, _percent, "2.5"))),
        }
    ).drop_duplicates()
    if len(twice := forecasts[forecasts.duplicated(["quarter", "day"])]):
        raise InputError(
            f"{table.source} has different forecasts of {twice['quarter'].iloc[0]} for one day. "
            "Keep one of them."
        )
    return forecasts.sort_values("day")


def _first_table(path: Path) -> Table:
    from mfpipe.data.reading.files import open_file
    from mfpipe.data.reading.options import checked_options

    parts = open_file(path, checked_options({}))
    if len(parts) != 1 or not isinstance(parts[0], Table) or not parts[0].height:
        raise InputError(f"{path} must hold one table of forecasts. Save that table as CSV.")
    return parts[0]


def _value_column(table: Table, headings: list[str], column: str | None) -> int:
    others = {
        table.text(0, position): position
        for position, heading in enumerate(headings)
        if heading not in ("quarter", *DATE_HEADINGS)
    }
    if column is not None:
        if str(column) not in others:
            raise unknown("column", column, others, table.source)
        return others[str(column)]
    likely = [p for p in others.values() if headings[p] in VALUE_HEADINGS] or list(others.values())
    if len(likely) != 1:
        raise InputError(
            f"{table.source}: set the option `column` to the one with the forecasts. "
            f"Choose from: {listed(others) or 'none'}."
        )
    return likely[0]


def _quarter(text: str) -> int:
    first, last = calendar.period_of(np.array(calendar.span_of(text)), "Q")
    if first != last:
        raise ValueError(text)
    return int(first)


def _percent(text: str) -> float:
    """A growth rate is far below 1,000, so a comma can only be a decimal mark."""
    if not -100 < (value := float(text.replace("−", "-").replace(",", "."))) < np.inf:
        raise ValueError(text)
    return value


def with_outside(
    nowcasts: pd.DataFrame, forecasts: Mapping[str, pd.DataFrame], day_of: Callable[[str], int]
) -> pd.DataFrame:
    """Add each forecaster's last word on or before the day of each vintage's data."""
    cases = nowcasts[["vintage", "quarter", "horizon", "truth"]].drop_duplicates()
    if cases.empty or not forecasts:
        return nowcasts
    days = {vintage: day_of(vintage) for vintage in cases["vintage"].unique()}
    cases = cases.assign(day=cases["vintage"].map(days)).sort_values("day", kind="stable")
    parts = [nowcasts]
    for name, published in forecasts.items():
        published = published.astype(cases[["quarter", "day"]].dtypes)
        found = pd.merge_asof(cases, published, on="day", by="quarter").drop(columns="day")
        if len(absent := found[found["nowcast"].isna()]):
            when = absent["quarter"] + " by " + absent["vintage"]
            warn(f"{name} has no forecast of {listed(when, 4)}, so it is scored on fewer quarters.")
        parts.append(found.dropna(subset="nowcast").assign(method=name))
    return pd.concat(parts, ignore_index=True)
