"""Tests for seasonality: whether a series needs adjusting, and whether any is left afterwards.

All look at the changes from period to period, less their trend, with the extreme ones cut off.
Officially adjusted series keep traces of a pattern, so it must be both certain and large.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.seasonal.calendar_effects import (
    DAY_COUNTS,
    FEWEST_YEARS,
    SEASONS,
    calendar_effects,
)
from mfpipe.data.prepare.seasonal.countries import check_holidays
from mfpipe.data.prepare.seasonal.regression import CRITICAL, NORMAL_MEDIAN, allows_logs
from mfpipe.data.prepare.seasonal.stepwise import Stepwise

TESTED_YEARS, RECENT_YEARS = 20, 8  # a pattern that ended long ago does no harm
CLIP = 2.5  # the standard deviations at which a change is cut off
NORMAL_NINTH_DECILE = 1.645  # of |z|
# The changes of these months were so large nearly everywhere that they would hide any pattern.
LOCKDOWNS = (np.datetime64("2020-03-01"), np.datetime64("2020-09-30"))
FEWEST_FREE = 4  # degrees of freedom that a test needs
FREE_PER_EFFECT = 12


class _Evidence(NamedTuple):
    share: float = 0.0  # of the variance of the changes
    p_value: float = 1.0

    def beyond(self, share: float, p_value: float) -> bool:
        return bool(self.share > share and self.p_value < p_value)


class _Patterns(NamedTuple):
    stable: _Evidence = _Evidence()  # the same in every year
    moving: _Evidence = _Evidence()  # like that of the two years before
    feasts: _Evidence = _Evidence()


def is_seasonal(series: Series, holidays: str | None = None) -> bool:
    """Whether a monthly or quarterly series has a seasonal pattern that is worth removing.

    `holidays` names the country whose moving holidays may blur the pattern, or be all of it.
    """
    holidays = None if holidays is None else check_holidays(holidays)
    seen = series.where(np.isfinite(series.values))
    if seen.frequency not in SEASONS or len(seen.values) < FEWEST_YEARS * SEASONS[seen.frequency]:
        return False
    whole = _patterns(_last_years(seen, TESTED_YEARS), holidays)
    if (
        whole.stable.beyond(0.25, 1e-4)
        or whole.stable.beyond(0.5, 2e-3)  # a short sample cannot be more certain
        or whole.moving.beyond(0.3, 1e-5)
        or whole.feasts.beyond(0.3, 1e-8)
    ):
        return True
    recent = _patterns(_last_years(seen, RECENT_YEARS), holidays).stable
    is_weak_but_lasting = whole.stable.beyond(0.12, 1e-4) and recent.beyond(0.12, 2e-3)
    return is_weak_but_lasting or recent.beyond(0.4, 1e-6)


def qs_p_value(series: Series, years: int | None = None) -> float:
    """Maravall's QS test, of the whole series or its last `years`. NaN if they are too few.

    A small value says that changes are positively correlated with those one and two years before.
    """
    seen, seasons = series.observed(), SEASONS[series.frequency]
    if len(seen.values) < FEWEST_YEARS * seasons:
        return np.nan
    changes = _changes(_last_years(seen, years) if years else seen)
    if (count := np.count_nonzero(~np.isnan(changes))) <= 2 * seasons:
        return np.nan
    correlations = _yearly_correlations(np.nan_to_num(changes), seasons).clip(0)
    terms = correlations**2 / (count - seasons * np.array([1, 2]))
    statistic = count * (count + 2) * terms.sum() if correlations[0] > 0 else 0.0
    return float(scipy.special.chdtrc(2, statistic))


def _last_years(seen: Series, years: int) -> Series:
    return seen.where(seen.periods >= seen.periods[-1] - years * SEASONS[seen.frequency])


def _changes(seen: Series) -> Floats:
    """In logs if possible, less their trend, and of about unit size. NaN beside a gap."""
    values = np.full(seen.periods[-1] - seen.periods[0] + 1, np.nan)
    values[seen.periods - seen.periods[0]] = seen.values
    if allows_logs(values):
        values = np.log(np.where(values > 0, values, np.nan))
    changes, seasons = np.diff(values), SEASONS[seen.frequency]
    days = calendar.last_day(seen.periods[0] + 1 + np.arange(len(changes)), seen.frequency)
    known = ~np.isnan(changes) & ((days < LOCKDOWNS[0]) | (days > LOCKDOWNS[1]))
    if known.sum() <= seasons:
        return np.full(len(changes), np.nan)
    changes = np.where(known, changes - np.median(changes[known]), 0.0)
    # A pattern may be one peak a year, which the median alone would take for an outlier.
    middle, high = np.quantile(np.abs(changes[known]), [0.5, 0.9])
    scale = max(middle / NORMAL_MEDIAN, high / NORMAL_NINTH_DECILE)
    if scale <= 1e-11 * np.nanmax(np.abs(values)):  # nothing but rounding errors and rare steps
        return np.where(known, 0.0, np.nan)
    changes = np.clip(changes / scale, -CLIP, CLIP)
    year = np.convolve(np.ones(seasons), [0.5, 0.5])
    trend = np.convolve(changes, year, "same") / np.maximum(np.convolve(known, year, "same"), 1)
    return np.where(known, changes - trend, np.nan)


def _yearly_correlations(changes: Floats, seasons: int) -> Floats:
    products = [changes[lag:] @ changes[:-lag] for lag in (seasons, 2 * seasons)]
    return np.array(products) / (changes @ changes or 1.0)


def _patterns(seen: Series, holidays: str | None) -> _Patterns:
    changes, seasons = _changes(seen), SEASONS[seen.frequency]
    known = ~np.isnan(changes)
    if known.sum() < seasons + FEWEST_FREE or not changes[known].any():
        return _Patterns()
    season = np.flatnonzero(known) % seasons
    dummies = (season[:, None] == np.unique(season)).astype(float)
    effects = calendar_effects(int(seen.periods[0]), len(known) + 1, seen.frequency, holidays)
    columns = np.diff(np.reshape([effect.values for effect in effects], (-1, len(known) + 1)))
    chosen = _clear_effects(changes[known], dummies, columns.T[known])
    regressors = np.column_stack([columns[chosen].T[known], dummies])
    parts = regressors * np.linalg.lstsq(regressors, changes[known])[0]
    errors = changes[known] - parts.sum(axis=1)
    free = len(errors) - regressors.shape[1]

    pattern = parts[:, len(chosen) :].sum(axis=1)
    is_feast = [effects[index].family != DAY_COUNTS for index in chosen]
    feasts = parts[:, np.flatnonzero(is_feast)].sum(axis=1)
    without_calendar = np.zeros(len(known))
    without_calendar[known] = pattern + errors
    correlation = float(_yearly_correlations(without_calendar, seasons).mean())
    return _Patterns(
        _f_test(pattern, errors, dummies.shape[1] - 1, free),
        _Evidence(correlation, scipy.special.ndtr(-correlation * np.sqrt(2 * free))),
        _f_test(feasts, errors, sum(is_feast), free),
    )


def _clear_effects(changes: Floats, dummies: Floats, columns: Floats) -> list[int]:
    """The calendar effects that would hide a pattern. The search starts from the seasons."""
    search = Stepwise(np.column_stack([columns, dummies]), changes)
    for index in range(dummies.shape[1]):
        search.add(columns.shape[1] + index)
    while (free := len(changes) - len(search.chosen)) > FREE_PER_EFFECT:
        gains = search.gains()
        if gains.max() <= CRITICAL**2 * (search.residuals @ search.residuals) / free + 1e-9:
            break
        search.add(int(gains.argmax()))
    return search.chosen[dummies.shape[1] :]


def _f_test(explained: Floats, errors: Floats, used: int, free: int) -> _Evidence:
    """The share is the adjusted R², so that a short sample does not raise it."""
    if not used:
        return _Evidence()
    ratio = (explained.var() / used) / (errors.var() / free + 1e-30)
    return _Evidence(
        1 - (used + free) / (used * ratio + free), scipy.special.fdtrc(used, free, ratio)
    )
