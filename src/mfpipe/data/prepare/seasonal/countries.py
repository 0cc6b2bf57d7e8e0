"""A country's weekend, public holidays and moving feasts, from the `holidays` package."""

import warnings
from collections import defaultdict
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfpipe.arrays import Integers
from mfpipe.errors import InputError, unknown

YEARS = range(1940, 2061)  # outside these, only weekdays and leap years are known
DAYS_IN_YEAR = 365.2425
# A holiday such as "the third Monday" stays within a week. Lunar ones move by a month or more.
LEAST_MOVEMENT = 7  # the usual change of date from year to year, in days
FEWEST_FEASTS = 10
SAME_FEAST = 4  # days between holidays that count as one feast


class Country(NamedTuple):
    """Days are numbered as in `calendar`."""

    weekend: tuple[int, ...]  # Monday is 0
    holidays: Integers
    extra_workdays: Integers  # weekend days that are worked in exchange for a holiday
    feasts: dict[str, Integers]  # the first days of each holiday that follows the moon


def check_holidays(code: str) -> str:
    """The usual spelling of a country's code, such as "MX", or a region's, such as "DE-BY"."""
    if not isinstance(code, str):
        raise InputError(
            f"`holidays` must be a country's code such as MX, not {code!r}. "
            "In a config file, write Norway's code in quotes: 'NO'."
        )
    import holidays

    codes = {
        alias.upper(): two_letters
        for name, two_letters, *others in holidays.registry.COUNTRIES.values()
        for alias in (name, two_letters, *others)
    }
    country, _, region = (part.strip() for part in code.partition("-"))
    spelt = country.upper().replace(" ", "")
    if spelt not in codes:
        raise _unknown_country(code, spelt, codes)
    country = codes[spelt]
    if not region:
        return country
    regions = {name.upper(): name for name in holidays.country_holidays(country).subdivisions}
    if region.upper() not in regions:
        choices = [country, *(f"{country}-{name}" for name in regions.values())]
        raise unknown("region", code, choices, "`holidays`")
    return f"{country}-{regions[region.upper()]}"


def _unknown_country(code: str, spelt: str, codes: dict[str, str]) -> InputError:
    nearest = codes[get_close_matches(spelt, codes, n=1, cutoff=0)[0]]
    return InputError(
        f"Unknown country '{code}' in `holidays`. Did you mean '{nearest}'? Give a two-letter "
        "ISO code such as MX, or a region such as DE-BY."
    )


@cache
def country_of(code: str) -> Country:
    import holidays

    country, _, region = check_holidays(code).partition("-")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some lunar calendars cover fewer years
        # Without a language, the names would follow the computer's settings.
        listing = holidays.country_holidays(country, region or None, YEARS, language="en_US")
    by_name = defaultdict(list)
    for day in sorted(listing):
        for name in listing.get_list(day):
            by_name[name.removesuffix(" (estimated)")].append(day)
    return Country(
        tuple(sorted(listing.weekend)),
        _numbered(sorted(listing)),
        _numbered(sorted(getattr(listing, "weekend_workdays", ()))),
        _moving_feasts({name: _numbered(days) for name, days in by_name.items()}),
    )


@cache
def easter() -> Integers:
    """Good Friday of each year, in the Western calendar."""
    sundays = pd.date_range(str(YEARS.start), periods=len(YEARS), freq=pd.offsets.Easter())
    return _numbered(list(sundays.date)) - 2


def _numbered(days: list) -> Integers:
    return np.array(days, dtype="datetime64[D]").astype(np.int64)


def _moving_feasts(holidays: dict[str, Integers]) -> dict[str, Integers]:
    """Those that come every year on a date that moves. Easter is left out, as all are given it."""
    feasts = {"Easter": easter()}
    for name, days in sorted(holidays.items(), key=lambda item: (-len(item[1]), len(item[0]))):
        starts = days[np.diff(days, prepend=days[0] - 99) > 30]
        if len(starts) < FEWEST_FEASTS:
            continue
        movement = np.abs(np.diff(starts) - DAYS_IN_YEAR)
        is_yearly = np.mean(movement < 45) > 0.9
        is_moving = np.median(movement) > LEAST_MOVEMENT
        if is_yearly and is_moving and not any(_coincide(starts, f) for f in feasts.values()):
            feasts[name] = starts
    del feasts["Easter"]
    return feasts


def _coincide(days: Integers, others: Integers) -> bool:
    return bool(np.mean(np.abs(days[:, None] - others).min(axis=1) <= SAME_FEAST) > 0.9)
