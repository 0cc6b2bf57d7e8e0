"""Regressors for the calendar: working days, leap years and moving holidays.

All are candidates. A series keeps those that its data support, so that a stock or a rate is not
corrected for working days that do not affect it.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.prepare.seasonal.countries import country_of, easter

SEASONS = {"M": 12, "Q": 4}
FEWEST_YEARS = 3  # of values, for a seasonal pattern to be estimated
WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
# The first and last day of each window, counted from a feast's first day.
WINDOWS = {
    "{}": (-1, 3),
    "the week before {}": (-7, -1),
    "the month before {}": (-28, -1),
    "the weeks after {}": (3, 16),
}
CARNIVAL = (-48, -44)  # Saturday to Ash Wednesday, counted from Good Friday
# Singapore keeps Chinese New Year, both Eids and Diwali, so it stands in for an unnamed country.
ANY_COUNTRY = "SG"
DAY_COUNTS = "day counts"
POSSIBLE, UNLIKELY = 2.7, 4.0  # the |t| that an effect needs
LARGEST_SHARE = 0.6  # of a regressor's variance in one year


class Effect(NamedTuple):
    name: str
    values: Floats  # (period,), with mean zero in each season
    critical: float  # the |t| that it needs to be kept
    family: str = DAY_COUNTS  # effects that tend to come together, such as those of one feast


@lru_cache(maxsize=64)
def calendar_effects(first: int, count: int, frequency: str, holidays: str | None) -> list[Effect]:
    """The candidates for `count` periods from period `first`."""
    periods = np.arange(first, first + count + 1)
    edges = calendar.first_day(periods, frequency).astype(np.int64)
    seasons = SEASONS[frequency]
    effects = []
    for effect in (*_weekdays(edges, holidays), *_feasts(edges, holidays)):
        values = _centred(effect.values, seasons)
        by_year = np.bincount(np.arange(count) // seasons, values**2)
        if by_year.sum() < 1e-9:
            continue
        # An effect that shows in only one year is hard to tell from an outlier.
        is_rare = by_year.max() > LARGEST_SHARE * by_year.sum()
        effects.append(effect._replace(values=values, critical=effect.critical + float(is_rare)))
    return effects


def _weekdays(edges: Integers, holidays: str | None) -> Iterator[Effect]:
    """`edges` has the first day of each period, and of the one after the last."""
    country = country_of(holidays) if holidays else None
    weekend = country.weekend if country else (5, 6)
    days, lengths = np.arange(edges[0], edges[-1]), np.diff(edges)
    counts = np.array([_count(days[_weekday(days) == day], edges) for day in range(7)])
    surplus = counts - lengths / 7
    working = -surplus[list(weekend)].sum(axis=0)
    if country and len(country.holidays):
        days_off = country.holidays[~np.isin(_weekday(country.holidays), weekend)]
        lost = _count(days_off, edges) - _count(country.extra_workdays, edges)
        lost = _where_known(lost, country.holidays, edges)
        yield Effect("public holidays", lost, POSSIBLE)
    yield Effect("working days", working, POSSIBLE)
    yield Effect("leap years", lengths.astype(float), POSSIBLE)
    for name, values in zip(WEEKDAYS, surplus, strict=True):
        yield Effect(name, values, POSSIBLE)
    # Stocks, such as deposits, are measured on the last day.
    ends_on_weekend = np.isin(_weekday(edges[1:] - 1), weekend).astype(float)
    yield Effect("a weekend at the period's end", ends_on_weekend, UNLIKELY, "last day")


def _feasts(edges: Integers, holidays: str | None) -> Iterator[Effect]:
    yield Effect("Carnival", _share(easter(), CARNIVAL, edges), UNLIKELY, "Carnival")
    for name, days in {"Easter": easter(), **country_of(holidays or ANY_COUNTRY).feasts}.items():
        critical = POSSIBLE if holidays or name == "Easter" else UNLIKELY
        for label, window in WINDOWS.items():
            yield Effect(label.format(name), _share(days, window, edges), critical, name)


def _weekday(days: Integers) -> Integers:
    return (days + 3) % 7  # day 0 was a Thursday


def _count(days: Integers, edges: Integers) -> Floats:
    """How many of the ascending `days` fall in each period."""
    return np.diff(np.searchsorted(days, edges)).astype(float)


def _share(feasts: Integers, window: tuple[int, int], edges: Integers) -> Floats:
    """The share of the window about a feast that falls in each period."""
    offsets = np.arange(window[0], window[1] + 1)
    days = (feasts[:, None] + offsets).ravel()
    return _where_known(_count(days, edges) / len(offsets), days, edges)


def _where_known(values: Floats, days: Integers, edges: Integers) -> Floats:
    """NaN before the first of `days` and after the last, where the calendar says nothing."""
    return np.where((edges[1:] > days[0]) & (edges[:-1] <= days[-1]), values, np.nan)


def _centred(values: Floats, seasons: int) -> Floats:
    """Less each season's mean, which belongs to the seasonal pattern. Zero where unknown."""
    season, known = np.arange(len(values)) % seasons, ~np.isnan(values)
    totals = np.bincount(season, np.where(known, values, 0))
    means = totals / np.maximum(np.bincount(season, known), 1)
    return np.where(known, values - means[season], 0.0)
