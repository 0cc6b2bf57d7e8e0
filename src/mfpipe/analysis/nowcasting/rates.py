"""The growth rates of a briefing, each with its bands and the chance that it is negative.

They are plain percent changes, as a statistical office prints them, and not 100·Δlog.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from mfpipe.analysis.nowcasting.paths import Paths, Today
from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.growth import percent
from mfpipe.models.common.bands import COVERAGE
from mfpipe.models.common.periods import period_labels
from mfpipe.models.common.projection import mixture_quantile

COLUMNS = ["measure", "period", "value", "lower", "upper", "chance_negative"]  # of briefing.csv
MEASURES = ("month", "three_months", "quarter", "year_on_year", "year", "carry_over")
OWN_MEASURE = {"M": "month", "Q": "quarter", "Y": "year"}  # by the target's frequency
BANDS = {"": COVERAGE, "_80": 0.8, "_50": 0.5}  # by the ending of a column's name
QUANTILES = {
    side + ending: (1 + sign * share) / 2
    for ending, share in BANDS.items()
    for side, sign in (("lower", -1), ("upper", 1))
}
PAST = {"M": 24, "Q": 12, "Y": 9}  # the periods shown before the one that is nowcast
SHORTEST_CYCLE = 12  # months, in underlying growth. The filter reaches as far on each side.


def rates(paths: Paths, today: Today, estimate: xr.Dataset | None = None) -> pd.DataFrame:
    """A row for each measure and period, with `COLUMNS`, the inner bands and the `basis`.

    The months take their bands from the `estimate`, where it has them, so that the two agree.
    """
    tables = []
    for measure, frequency, periods, draws in _measures(paths, today):
        table = _summary(draws, period_labels(periods, frequency))
        if measure == "month" and estimate is not None and estimate.attrs["frequency"] == "M":
            table = _as_estimated(table, draws, periods, estimate.sel(series=today.target.name))
        if measure == OWN_MEASURE[today.target.frequency]:
            _make_exact(table, periods, paths)
        elif paths.lacking:  # the draws of different periods are not joint
            table["value"] = table["value"].where(table["lower"] == table["upper"])
        if measure == "carry_over":  # it needs nothing after the quarter before its year
            periods, frequency = 4 * periods - 1, "Q"
        basis = _basis(table, periods, calendar.MONTHS_IN[frequency], today)
        tables.append(table.assign(measure=measure, basis=basis))
    return _finite(pd.concat(tables))[[*COLUMNS, *list(QUANTILES)[2:], "basis"]]


def _finite(table: pd.DataFrame) -> pd.DataFrame:
    """A level near zero can give a band without an end."""
    return table[np.isfinite(table.select_dtypes("number")).all(axis=1)].reset_index(drop=True)


def _change(levels: Floats, lag: int = 1) -> Floats:
    change = np.full(levels.shape, np.nan)
    change[:, lag:] = 100 * (levels[:, lag:] / levels[:, :-lag] - 1)
    return change


def _measures(paths: Paths, today: Today) -> Iterator[tuple[str, str, Integers, Floats]]:
    """Each measure, the frequency of its periods, their numbers, and `change(draw, period)`."""
    now, changes = today.period * today.width, {}
    if paths.step == 1:
        months = np.pad(paths.levels, ((0, 0), (2, 0)), constant_values=np.nan)
        three = paths.levels if paths.is_stock else months[:, :-2] + months[:, 1:-1] + months[:, 2:]
        changes["month", "M"] = _change(paths.levels)
        changes["three_months", "M"] = _change(three, 3)
    if paths.step <= 3:
        changes["quarter", "Q"] = _change(paths.over(3))
        width = min(today.width, 3)
        changes["year_on_year", "M" if width == 1 else "Q"] = _change(
            paths.over(width), 12 // width
        )
    changes["year", "Y"] = _change(paths.over(12))
    for (measure, frequency), change in changes.items():
        width = calendar.MONTHS_IN[frequency]
        periods = paths.first // width + np.arange(change.shape[1])
        shown = periods >= min(now, today.month) // width - PAST[frequency]
        if frequency == "M":  # to the end of the next quarter
            shown &= periods < 3 * (max(today.month, now) // 3 + 2)
        yield measure, frequency, periods[shown], change[:, shown]
    if paths.step <= 3:
        years = np.arange(today.year, today.span[1] // 12)
        carried = [_carry_over(paths, year, now // 3) for year in years.tolist()]
        yield "carry_over", "Y", years, np.column_stack(carried)


def _carry_over(paths: Paths, year: int, open_quarter: int) -> Floats:
    """The year's growth if the level stays that of its last published quarter or, while it has
    none, that of the fourth quarter before it."""
    start = 4 * year - paths.first // 3
    quarters = paths.over(3)[:, start - 4 : start + 4].copy()
    known = 4 + max(open_quarter - 4 * year, 0)
    quarters[:, known:] = quarters[:, known - 1, None]
    return _change(paths._replace(levels=quarters, step=3).over(12))[:, 1]


def _summary(draws: Floats, labels: list[str]) -> pd.DataFrame:
    draws = draws.round(11) + 0.0  # what is published has no band, and no change is no fall
    value, draws = draws[0], np.sort(draws[1:], axis=0)
    bands = np.quantile(draws, list(QUANTILES.values()), axis=0, method="hazen")
    is_known = draws[-1] - draws[0] < 1e-7
    columns = {
        name: np.where(is_known, value, band) for name, band in zip(QUANTILES, bands, strict=True)
    }
    chance = np.where(is_known, value < 0, [_chance_below(0, column) for column in draws.T])
    return pd.DataFrame({"period": labels, "value": value, **columns, "chance_negative": chance})


def _chance_below(limit: float, ordered: Floats) -> float:
    chances = (np.arange(len(ordered)) + 0.5) / len(ordered)
    return float(np.interp(limit, ordered, chances, left=0, right=1))


def _as_estimated(
    table: pd.DataFrame, draws: Floats, months: Integers, estimate: xr.Dataset
) -> pd.DataFrame:
    """Stretch each month's draws about their centre, until they have the estimate's band."""
    estimate = estimate.reindex(time=calendar.first_day(months, "M").astype("datetime64[ns]"))
    value, lower, upper = (
        percent(estimate[f"growth{end}"].values) for end in ("", "_lower", "_upper")
    )
    centre, low, high = table[["value", "lower", "upper"]].to_numpy().T
    covered = np.isfinite(value + lower + upper) & (low < centre) & (centre < high)
    with np.errstate(invalid="ignore", divide="ignore"):
        down, up = (value - lower) / (centre - low), (upper - value) / (high - centre)
        stretched = value + (draws - centre) * np.where(draws < centre, down, up)
    table = _summary(np.where(covered, stretched, draws), table["period"].tolist())
    table.loc[covered, ["lower", "upper"]] = np.column_stack([lower, upper])[covered]
    return table


def _make_exact(table: pd.DataFrame, periods: Integers, paths: Paths) -> None:
    """The target's own periods need no draws: they have the nowcast's mixture of normals."""
    rows = np.isin(periods, paths.open_periods)
    means, deviations = (
        paths.ahead.growth[:, 0, : rows.sum()],
        paths.ahead.growth_sd[:, : rows.sum()],
    )
    bands = [mixture_quantile(means, deviations, QUANTILES[side]) for side in ("lower", "upper")]
    chance = scipy.special.ndtr(-means / np.maximum(deviations, 1e-12)).mean(axis=0)
    exact = [percent(means.mean(axis=0)), *map(percent, bands), chance]
    table.loc[rows, COLUMNS[2:]] = np.column_stack(exact)


def _basis(table: pd.DataFrame, periods: Integers, width: int, today: Today) -> np.ndarray:
    """A period is a forecast if it has no data yet, or goes on beyond the current one."""
    current = max(today.width, 3)
    ahead = periods * width > today.month
    ahead |= (periods + 1) * width > (today.month // current + 1) * current
    is_published = table["lower"] == table["upper"]
    return np.where(is_published, "published", np.where(ahead, "forecast", "estimate"))


def underlying(paths: Paths, today: Today) -> pd.DataFrame:
    """Monthly growth without the movements shorter than a year, up to the last month of data.

    The ideal low-pass filter is tapered by Lanczos's window. Each draw runs on into its own
    forecasts, so the bands widen at the end, where the filter needs months that are to come.
    """
    lags = np.arange(-SHORTEST_CYCLE, SHORTEST_CYCLE + 1)
    weights = np.sinc(2 * lags / SHORTEST_CYCLE) * np.sinc(lags / (SHORTEST_CYCLE + 1))
    growth = 100 * np.diff(np.log(paths.levels))
    windows = np.lib.stride_tricks.sliding_window_view(growth, len(lags), axis=1)
    months = paths.first + 1 + SHORTEST_CYCLE + np.arange(windows.shape[1])
    shown = (months <= today.month) & (months >= today.month - PAST["M"])
    smooth = percent(windows[:, shown] @ weights / weights.sum())
    return _finite(_summary(smooth, period_labels(months[shown], "M"))[COLUMNS[1:]])


def two_falls(paths: Paths, today: Today) -> pd.DataFrame:
    """For each unpublished quarter: the `chance` that it and the one before both fall, and the
    chance that this has happened `by_then`, in it or in an earlier one of the table.

    The table starts with last quarter at the earliest, so that an old recession is no present risk.
    """
    change = _change(paths.over(3))[1:].round(11)
    start = max(today.period * today.width // 3, today.month // 3 - 1) - paths.first // 3
    both = (change[:, start - 1 : -1] < 0) & (change[:, start:] < 0)
    quarters = paths.first // 3 + np.arange(start, change.shape[1])
    table = {
        "period": period_labels(quarters, "Q"),
        "chance": both.mean(axis=0),
        "by_then": np.logical_or.accumulate(both, axis=1).mean(axis=0),
    }
    return pd.DataFrame(table)[np.isfinite(change[0, start:])]
