"""What kind of series this is, to judge by its values and its name.

These are guesses. They lead to a warning, or to a proposal that the user sees, and never change
the data unasked.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, choices_of, to_series
from mfpipe.data.growth import percent
from mfpipe.data.prepare.rates import GivenAs, first_of_year
from mfpipe.data.prepare.screening import IS_SCREENED, looks_trending
from mfpipe.data.prepare.transforms import parse
from mfpipe.errors import listed, warn


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


YEARLY = _words(
    r"yoy|y[/_-]o?[/_-]?y|year[ _-]+(on|over)[ _-]+year|(a )?year ago|same (month|quarter|period)"
    r"|interanual|(var\w*\.?|crecimiento)[ _]anual|vorjahr\w*|tendenziale|glissement annuel|pc1"
)
ANNUALISED = _words(r"annuali[sz]ed|anualizad\w|saar|annual rate|pca")
GROWTH = _words(
    r"growth|qoq|mom|q[/_-]o?[/_-]?q|m[/_-]o?[/_-]?m|(pct|percent\w*|%)[ _]?ch(an)?ge?|pch"
    r"|variaci[oó]n|varia[cç][aã]o|variazione|crecimiento|croissance|veränderung\w*|wachstum\w*"
)
PERCENT = _words(
    r"rate|tasa|taxa|taux|tasso|\w*quote|une\w*|unrate|urx?|desempleo|desocupaci\w+|ch[oô]mage"
    r"|yield|interest|interbank|euribor|\w*zins\w*|spread|\w*irt\w*|ir|utili[sz]ation"
)
SURVEY = _words(
    r"\w*conf(id|ix|ian|iar)\w*|conf|\w*sent(ix|im)\w*|sent|surveys?|pmi|pms|ism|esi|ecs|ifo|zew"
    r"|bci|cci|\w*clima\w*|\w*klima\w*|fiducia|tankan|expectations?|balance of opinion"
)
FEWEST_VALUES = 8
LARGEST_RATE = 25.0  # percent; a typical value above this is taken for a level
SMALL_MOVE = 0.15  # in logarithms
PERSISTENT = 0.9


def _text(series: Series) -> str:
    return f"{series.name} {series.description}"


def autocorrelation(values: Floats, lag: int = 1) -> float:
    """With the extremes clipped, so that 2020 does not decide."""
    if len(values) <= lag + 2:
        return 0.0
    centred = np.clip(values, *np.percentile(values, [3, 97]))
    centred = centred - centred.mean()
    return float(centred[lag:] @ centred[:-lag] / (centred @ centred)) if centred.any() else 0.0


def is_survey(series: Series) -> bool:
    """A confidence index, a diffusion index or a balance of answers."""
    if SURVEY.search(_text(series)):
        return True
    values = series.values
    is_balance = values.min() < 0 < values.max() and np.abs(values).max() <= 100
    return bool(is_balance and values.std() > 4 and autocorrelation(values) > 0.7)


def is_percentage(series: Series) -> bool:
    """A rate such as unemployment or interest, whose change in points is what matters."""
    values = series.values
    if np.abs(values).max() > 100 or ANNUALISED.search(_text(series)):
        return False
    if PERCENT.search(_text(series)) and not re.search(
        "exchange|cambio|change", _text(series), re.I
    ):
        return True
    # Such rates stay low and move slowly. They are published with one decimal, or come near zero.
    is_rounded = np.allclose(values, values.round(1), rtol=0, atol=1e-9)
    is_wide = values.min() < values.max() / 4 and not _rises(series)
    is_slow = autocorrelation(values) > PERSISTENT
    return bool(np.abs(values).max() < 35 and is_slow and (is_rounded or is_wide))


def _rises(series: Series) -> bool:
    return looks_trending(series) and series.values[-1] > series.values[0]


def _is_year_to_date(series: Series) -> bool:
    """It rises through each year, and then starts again from far lower."""
    seasons = calendar.periods_in_year(series.frequency)
    if seasons == 1 or len(series.values) < 2 * seasons or (series.values <= 0).any():
        return False
    is_new_year = np.diff((series.periods - first_of_year(series)) // seasons) > 0
    ratios = series.values[1:] / series.values[:-1]
    return bool(
        is_new_year.any()
        and (ratios[is_new_year] < 0.5).all()
        and (ratios[~is_new_year] > 1).mean() > 0.95
    )


def _is_on_the_year(series: Series) -> bool:
    """A change enters a yearly rate, and leaves it again a year later."""
    seasons, steps = calendar.periods_in_year(series.frequency), np.diff(series.values)
    if seasons == 1 or len(steps) < 4 * seasons:
        return False
    reverses = autocorrelation(steps, seasons) < min(-0.28, -2.5 / np.sqrt(len(steps)))
    return bool(reverses and autocorrelation(series.values) > 0.4)


def _moves_like_growth(series: Series, is_target: bool) -> bool:
    values, a_year = series.values, calendar.periods_in_year(series.frequency)
    if not is_target and (SURVEY.search(_text(series)) or PERCENT.search(_text(series))):
        return False
    if values.min() > 0:  # in a year, a level moves by little of its size, and a rate by much
        moves = np.abs(np.log(values[a_year:] / values[:-a_year]))
        if not len(moves) or np.median(moves) < SMALL_MOVE or _rises(series):
            return False
    if is_target or _is_on_the_year(series):
        return bool(np.ptp(values) > 0)
    # Balances, spreads and interest rates are far more persistent.
    return bool(np.ptp(values) > 0 and autocorrelation(values) < 0.6 and not is_survey(series))


def _may_be_rate(series: Series, is_target: bool) -> bool:
    """Too little evidence to convert it, but enough to ask."""
    values = series.values
    if series.frequency not in calendar.MONTHS_IN or len(values) < FEWEST_VALUES:
        return False
    if YEARLY.search(_text(series)) or GROWTH.search(_text(series)):
        return True
    if not is_target or _rises(series):
        return False
    if 95 < np.median(values) < 115:  # many offices write "no change" as 100
        return _is_on_the_year(series) or autocorrelation(values) < 0.6
    return bool(np.median(np.abs(values)) < LARGEST_RATE and (np.diff(values) < 0).mean() > 0.3)


def looks_given_as(series: Series, is_target: bool = False) -> GivenAs:
    """The likeliest entry of `given_as`. Less evidence is needed for a target."""
    if series.frequency not in calendar.MONTHS_IN or len(series.values) < FEWEST_VALUES:
        return "level"
    if _is_year_to_date(series):
        return "year-to-date"
    text, typical = _text(series), np.median(np.abs(series.values))
    is_named = YEARLY.search(text) or GROWTH.search(text)
    if typical > LARGEST_RATE * (3 if is_named else 1) or series.values.min() <= -100:
        return "level"
    if not is_named and not _moves_like_growth(series, is_target):
        return "level"
    if series.frequency == "Y":
        return "growth"
    if YEARLY.search(text):
        return "yearly-growth"
    if ANNUALISED.search(text):
        return "annualised-growth"
    if _is_on_the_year(series):
        return "yearly-growth"
    if not is_target or percent(calendar.periods_in_year(series.frequency) * typical) < 7:
        return "growth"
    # As growth on the previous period, these rates would be too fast for nearly any economy.
    return "yearly-growth" if autocorrelation(series.values) > 0.7 else "annualised-growth"


def warn_of_rates(data: xr.Dataset, target: str | None, transform: Any = None) -> None:
    """Name the series that look like rates, unless the user or their file says what they are.

    An indicator with a `transform` that takes no logarithm has been thought about already.
    """
    if IS_SCREENED.get():
        return
    declared = choices_of(data).get("given_as", {})
    guesses: dict[str, str] = {}
    for column in to_series(data):
        chosen = transform.get(column.name) if isinstance(transform, Mapping) else transform
        is_settled = chosen is not None and parse(chosen).power is None and column.name != target
        if not (is_settled or column.code or column.name in declared):
            is_target = column.name == target
            if (guess := looks_given_as(column, is_target)) != "level":
                guesses[column.name] = guess
            elif _may_be_rate(column, is_target):
                guesses[column.name] = "yearly-growth" if _is_on_the_year(column) else "growth"
    if guesses:
        warn(
            f"Looks like a growth rate or a year-to-date sum, but is used as a level: "
            f"{listed(guesses)}. "
            + "The growth of a growth rate means nothing. "
            * (target in guesses)
            + f"Declare what it is, perhaps as `given_as: {as_setting(guesses)}`; "
            "`level` ends this warning. If 100 means no change, subtract 100 first."
        )


def as_setting(guesses: Mapping[str, str]) -> str:
    return "{" + listed(f"{name}: {guess}" for name, guess in guesses.items()) + "}"
