"""An analyst's first choice of target, indicators and transforms, for the user to correct."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare import kinds, transforms
from mfpipe.data.prepare.aggregation import Aggregation
from mfpipe.errors import InputError, listed, unknown

GDP_NAMES = re.compile(
    r"(?<![a-z])r?(gdp|b1gq|routput|gross domestic product|(pib|bip|pil|bbp|bnp|pkb|hdp)(?![a-z]))",
    re.I,
)
NOT_REAL_GDP = re.compile(
    r"defl|price(?!s)|ctpi|nominal|current|corrient|capita|debt|ratio|share|potential|gap|%|\b(of|to)\b|_(of|to)_",
    re.I,
)
# The months of such a series average to its quarter. US GDP is published at an annual rate.
NOT_A_TOTAL = re.compile(r"index|[ií]ndice|annual(i[sz]ed| rate)|saar|^gdpc|^routput", re.I)
QUANTITY, SURVEY, PERCENTAGE = "a quantity or index", "a survey or balance", "a rate in percent"
SLOW = ("Q", "Y")
MOST_KEPT, INDICATORS_CHOSEN = 9, 5  # with more series than the first, choose the second
FEWEST_VALUES, FEWEST_SHARED = 7, 8
PERSISTENT, NEAR_COPY = kinds.PERSISTENT, 0.85
CLOSE = 0.3  # the least correlation with the target that earns a survey or a rate its place
RIDGE = 0.25  # keeps a chosen series from explaining away all that is like it
STALE_DAYS = 366  # an indicator that ended so long before the target is no help to a nowcast


def proposed_transform(column: Series) -> transforms.Transform:
    return transform_and_reason(column)[0]


def transform_and_reason(
    column: Series, target: Series | None = None
) -> tuple[transforms.Transform, str]:
    """A survey enters in levels or in changes, whichever is closer to the `target`'s growth."""
    is_positive = bool((column.values > 0).all())
    if column.code:
        name, reason = transforms.default_for(column).name, "the file's own code"
    elif column is target and is_positive:
        name, reason = "dlog", QUANTITY
    elif column is not target and kinds.is_survey(column):
        changes_are_closer = target is not None and (
            _closeness(column, "diff", target) > _closeness(column, "none", target)
        )
        name, reason = ("diff" if changes_are_closer else "none"), SURVEY
    elif kinds.is_percentage(column):
        name, reason = "diff", PERCENTAGE
    elif is_positive:
        name, reason = "dlog", QUANTITY
    else:
        drifts = kinds.autocorrelation(column.values) > PERSISTENT
        name, reason = ("diff" if drifts else "none"), "not always positive"
    return transforms.parse(name), reason


def proposed_target(columns: Sequence[Series], wish: str | None) -> Series:
    """The series named like GDP, or else the first of the slowest."""
    by_name = {column.name: column for column in columns}
    if wish is not None:
        if wish not in by_name:
            raise unknown("series", wish, by_name, "--target")
        return by_name[wish]
    slow = [column for column in columns if column.frequency in SLOW and is_usable(column)]
    named = [c for c in slow if is_named_gdp(c)] or [
        c
        for c in columns
        if c.frequency == "M"
        and is_usable(c)
        and is_named_gdp(c)
        and not NOT_REAL_GDP.search(c.name)
    ]
    if named:  # a short name is more likely the whole than one of its parts
        return min(
            named,
            key=lambda c: (
                bool(NOT_REAL_GDP.search(c.name)),
                not GDP_NAMES.search(c.name),
                c.frequency,
                len(c.name),
            ),
        )
    if not slow:
        raise InputError(
            f"None of {listed(by_name)} is a quarterly or annual series of {FEWEST_VALUES} values "
            "or more, and one is needed. Add the file with GDP, or set --frequency."
        )
    return max(slow, key=lambda column: column.frequency)


def is_named_gdp(column: Series) -> bool:
    return bool(GDP_NAMES.search(f"{column.name} {column.description}"))


def is_usable(column: Series) -> bool:
    return len(column.values) >= FEWEST_VALUES and bool(np.ptp(column.values) > 0)


def proposed_aggregation(target: Series) -> Aggregation:
    """Whether its months add up. The numbers can show an index, but not an annual rate."""
    values = target.values
    passes_100 = values.min() <= 104 and values.max() >= 96 and values.max() < 1000
    is_named = NOT_A_TOTAL.search(target.name) or NOT_A_TOTAL.search(target.description)
    is_mean = passes_100 or is_named or kinds.is_percentage(target)
    return "mean" if is_mean or target.frequency not in SLOW else "sum"


def proposed_indicators(columns: Sequence[Series], target: Series) -> list[Series]:
    """For a model of a few series: all of them if there are few, else the best fast ones."""
    others = [column for column in columns if column is not target and is_usable(column)]
    if len(others) < MOST_KEPT:
        return others
    fast = [column for column in others if column.frequency not in SLOW] or others
    how = {c.name: transform_and_reason(c, target)[0].name for c in (target, *fast)}
    return best_indicators(fast, target, how, INDICATORS_CHOSEN)


def best_indicators(
    columns: Sequence[Series], target: Series, transform: Mapping[str, str], count: int
) -> list[Series]:
    """Up to `count` series that move with the target but unlike each other, after `transform`.

    One is a survey, since surveys come out first, and one is a rate such as unemployment, if the
    data have any that are close to the target. The order of `columns` does not matter.
    """
    columns = sorted(columns, key=lambda column: column.name)
    current = [c for c in columns if _last_day(target) - _last_day(c) < STALE_DAYS] or columns
    changes = pd.concat(
        [_by_period(c, transform[c.name], target.frequency) for c in (target, *current)], axis=1
    )
    # Ranks, so that 2020 does not decide. A missing value counts as an average one, so a short
    # series is less close: it says nothing of the years before it.
    ranks = changes[changes.iloc[:, 0].notna()].rank().to_numpy()
    scores = np.nan_to_num(
        (ranks - _mean(ranks)) / np.sqrt(_mean((ranks - _mean(ranks)) ** 2) + 1e-9)
    )
    correlation = scores.T @ scores / max(len(scores), 1)
    closeness, is_open = np.abs(correlation[0, 1:]), np.ones(len(current), bool)
    kind = np.array([transform_and_reason(c._replace(code=0))[1] for c in current])
    partial = correlation + RIDGE * np.eye(len(correlation))
    chosen: list[int] = []
    for wanted in (None, SURVEY, PERCENTAGE, *[None] * count):
        allowed = is_open.copy()
        if wanted:
            allowed &= (kind == wanted) & (closeness > CLOSE) & (wanted not in kind[chosen])
        if not allowed.any() or len(chosen) == count:
            continue
        # Close to the target, and still so once those that were chosen are allowed for.
        worth = closeness * np.abs(partial[0, 1:]) / np.sqrt(np.abs(partial.diagonal()[1:]) + 1e-9)
        chosen.append(best := int(np.argmax(np.where(allowed, worth, -1))))
        is_open &= np.abs(correlation[best + 1, 1:]) < NEAR_COPY
        is_open[best] = False
        partial = (
            partial - np.outer(partial[best + 1], partial[best + 1]) / partial[best + 1, best + 1]
        )
    return [current[index] for index in chosen]


def _mean(values: np.ndarray) -> np.ndarray:
    """Of each column's known values; 0 if it has none."""
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)


def _last_day(column: Series) -> int:
    return int(calendar.last_day(column.periods[-1:], column.frequency).astype(np.int64)[0])


def _closeness(column: Series, transform: str, target: Series) -> float:
    how = "dlog" if (target.values > 0).all() else "diff"
    pair = pd.concat(
        [
            _by_period(target, how, target.frequency),
            _by_period(column, transform, target.frequency),
        ],
        axis=1,
    )
    return float(pair.dropna().rank().corr(min_periods=FEWEST_SHARED).abs().fillna(0).iloc[0, 1])


def _by_period(column: Series, transform: str, frequency: str) -> pd.Series:
    """Its mean in each period of `frequency`, after its transform at that frequency."""
    how = transforms.parse(transform)
    periods = calendar.period_of(calendar.last_day(column.periods, column.frequency), frequency)
    in_logs = (how.power is not None or how.of_growth) and (column.values > 0).all()
    index, values = periods - periods[0], np.log(column.values) if in_logs else column.values
    counts = np.bincount(index)
    means = np.bincount(index, values) / np.where(counts, counts, np.nan)
    changes = np.diff(means, how.periods_lost)
    return pd.Series(changes, np.arange(periods[-1] + 1 - len(changes), periods[-1] + 1))
