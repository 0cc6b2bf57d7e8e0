"""Checks of series before any fitting."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import pandas as pd
import scipy

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.errors import DataWarning, InputError, listed, warn

FEWEST_VALUES = 3
MOST_COMPARED_IN_PAIRS = 200
# Adjusted series keep traces of seasonality, so it must be both certain and large.
SEASONAL_P_VALUE, SEASONAL_SHARE = 1e-4, 0.25
TREND_CORRELATION = 0.85
COLLINEAR = 1e-6  # the variance of a unit combination of standardised series
IS_SCREENED = ContextVar("is_screened", default=False)


@contextmanager
def already_screened() -> Iterator[None]:
    """For a further model of data that were checked: skip the slow checks, and repeat nothing."""
    token = IS_SCREENED.set(True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            yield
    finally:
        IS_SCREENED.reset(token)


def screen(
    levels: Sequence[Series],
    changes: Sequence[Series],
    outliers: float | None,
    estimated: Collection[str] = (),
    with_trend: Collection[str] = (),
) -> list[Series]:
    """Check the transformed series, `changes`, and return them without their outliers.

    The series named in `estimated` keep all their values, as their months must add up to them.
    The model has a trend for those in `with_trend`, so they need not be stationary.
    """
    refuse_uninformative(changes, " after its transform")
    if not IS_SCREENED.get():
        warn_if_seasonal(levels)
        warn_if_trending([column for column in changes if column.name not in with_trend])
    if outliers is None:
        return list(changes)
    indicators = [column for column in changes if column.name not in estimated]
    cleaned = {column.name: column for column in without_outliers(indicators, outliers)}
    return [cleaned.get(column.name, column) for column in changes]


def refuse_uninformative(columns: Sequence[Series], when: str = "") -> None:
    """Refuse series that are empty or constant. `when` says at what stage, for the message."""
    if empty := [column.name for column in columns if len(column.values) < FEWEST_VALUES]:
        raise InputError(
            f"Empty, or fewer than {FEWEST_VALUES} values{when}: {listed(empty)}. "
            "Leave such a series out with `series`, or widen the `sample`."
        )
    if constant := [
        column.name
        for column in columns
        if np.ptp(column.values) <= 1e-11 * np.abs(column.values).max()
    ]:
        raise InputError(
            f"Constant{when}: {listed(constant)}. Such a series says nothing about the others; "
            "leave it out with `series`."
        )


def refuse_duplicates(names: Sequence[str], values: Floats) -> None:
    """Refuse two columns of `values(time, series)` that are the same but for their units."""
    if IS_SCREENED.get():
        return
    seen = ~np.isnan(values)
    with np.errstate(all="ignore"):  # a series may be empty or constant
        centred = np.nan_to_num(values - np.nansum(values, axis=0) / seen.sum(axis=0))
        standard = np.nan_to_num(centred / np.sqrt((centred**2).sum(axis=0) / seen.sum(axis=0)))
    if len(names) <= MOST_COMPARED_IN_PAIRS:
        correlations = pd.DataFrame(values).corr().to_numpy()
        suspects = np.argwhere(np.triu(np.abs(correlations) > 0.999, 1)).tolist()
    else:  # copies are neighbours in a fixed random projection
        order = np.argsort(np.abs(np.random.default_rng(0).normal(size=len(values)) @ standard))
        suspects = np.column_stack([order[:-1], order[1:]]).tolist()
    for one, other in suspects:
        both = seen[:, one] & seen[:, other]
        if both.sum() < max(FEWEST_VALUES + 1, min(seen[:, one].sum(), seen[:, other].sum()) / 2):
            continue
        left, right = standard[both, one], standard[both, other]
        left, right = left - left.mean(), right - right.mean()
        if (left @ right) ** 2 > (1 - 1e-10) * (left @ left) * (right @ right):
            raise InputError(
                f"'{names[one]}' and '{names[other]}' are the same series, or one is a multiple "
                "of the other. Leave one out with `series`."
            )


def warn_if_collinear(names: Sequence[str], values: Floats) -> None:
    """For a model that regresses on all the columns of `values(time, series)` at once."""
    values = values[~np.isnan(values).any(axis=1)]
    if not 1 < len(names) < len(values) / 2:  # in fewer periods, any series are nearly collinear
        return
    centred = values - values.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    if not lengths.all():
        return
    _, sizes, combinations = np.linalg.svd(centred / lengths, full_matrices=False)
    involved = np.linalg.norm(combinations[sizes**2 < COLLINEAR], axis=0) > 0.01
    if involved.any():
        warn(
            f"Collinear, or very nearly so: {listed(np.array(names)[involved])}. Their effects "
            "cannot be told apart, which makes the fit unreliable. Leave one out with `series`."
        )


def _ranks(column: Series) -> Floats:
    return pd.Series(column.values).rank().to_numpy()


def looks_seasonal(column: Series) -> bool:
    """Kruskal and Wallis's test of whether values depend on the time of year."""
    seasons = 12 // calendar.MONTHS_IN.get(column.frequency, 12)
    if seasons == 1 or len(column.values) < 3 * seasons:
        return False
    ranks, season = _ranks(column), column.periods % seasons
    if not ranks.var() > 0:
        return False
    season_means = np.bincount(season, ranks)[season] / np.bincount(season)[season]
    share = season_means.var() / ranks.var()
    p_value = scipy.special.chdtrc(seasons - 1, (len(ranks) - 1) * share)
    return bool(share > SEASONAL_SHARE and p_value < SEASONAL_P_VALUE)


def looks_trending(column: Series) -> bool:
    """Whether the values rise or fall with time, by Spearman's correlation."""
    ranks = _ranks(column)
    if len(ranks) < 12 or not ranks.var() > 0:
        return False
    return bool(abs(np.corrcoef(ranks, column.periods)[0, 1]) > TREND_CORRELATION)


def warn_if_seasonal(levels: Sequence[Series]) -> None:
    changes = [
        column._replace(periods=column.periods[1:], values=np.diff(column.values))
        for column in levels
    ]
    if names := [column.name for column in changes if looks_seasonal(column)]:
        warn(
            f"Looks seasonal: {listed(names)}. The models expect seasonally adjusted data; "
            "use the adjusted series, or set `adjust: auto`."
        )


def warn_if_trending(transformed: Sequence[Series]) -> None:
    if names := [column.name for column in transformed if looks_trending(column)]:
        warn(
            f"Still trending after its transform: {listed(names)}. The models expect series "
            "without a trend; set `transform` to 'dlog' or 'diff', or to 'd2log' if it was 'dlog'."
        )


def without_outliers(columns: Sequence[Series], ranges: float) -> list[Series]:
    """Drop, and list, values more than `ranges` interquartile ranges from the median."""
    kept, touched = [], []
    for column in columns:
        lower, median, upper = np.percentile(column.values, [25, 50, 75])
        far = (np.abs(column.values - median) > ranges * (upper - lower)) & (upper > lower)
        kept.append(column.where(~far))
        if far.any():
            touched.append(
                f"'{column.name}' in {', '.join(map(column.label, column.periods[far]))}"
            )
    if touched:
        warn(f"The outlier rule treats as missing: {'; '.join(touched)}.")
    return kept
