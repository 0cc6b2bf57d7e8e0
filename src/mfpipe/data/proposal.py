"""An analyst's first choice of target, indicators and transforms, for the user to correct."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare import kinds, transforms
from mfpipe.data.prepare.aggregation import Aggregation
from mfpipe.errors import InputError, listed, unknown

GDP_NAMES = re.compile(
    r"(?<![a-z])r?(gdp|pib|bip|pil|bbp|bnp|pkb|hdp|b1gq|routput|gross domestic product)", re.I
)
# The months of such a series average to its quarter. US GDP is published at an annual rate.
NOT_A_TOTAL = re.compile(r"index|[ií]ndice|annual(i[sz]ed| rate)|saar|^gdpc|^routput", re.I)
QUANTITY, SURVEY, PERCENTAGE = "a quantity or index", "a survey or balance", "a rate in percent"
SLOW = ("Q", "Y")
MOST_KEPT, INDICATORS_CHOSEN = 9, 5  # with more series than the first, choose the second
FEWEST_VALUES, FEWEST_SHARED = 7, 8
PERSISTENT, NEAR_COPY = kinds.PERSISTENT, 0.85
CLOSE = 0.3  # the least correlation with the target that earns a survey or a rate its place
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
    if not slow:
        raise InputError(
            f"None of {listed(by_name)} is a quarterly or annual series of {FEWEST_VALUES} values "
            "or more, and one is needed. Add the file with GDP, or set --frequency."
        )
    named = [c for c in slow if GDP_NAMES.search(c.name)] or list(filter(is_named_gdp, slow))
    if named:
        return min(named, key=lambda column: column.frequency)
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
    """All of a few series. Of many, those that move with the target but unlike each other.

    One is a survey, since surveys come out first, and one is a rate such as unemployment, if the
    data have any that are close to the target.
    """
    others = [column for column in columns if column is not target and is_usable(column)]
    if len(others) < MOST_KEPT:
        return others
    fast = [column for column in others if column.frequency not in SLOW] or others
    current = [c for c in fast if _last_day(target) - _last_day(c) < STALE_DAYS] or fast
    candidates = {column.name: column for column in current}
    changes = pd.DataFrame(
        {
            c.name: _by_period(c, transform_and_reason(c, target)[0].name, target.frequency)
            for c in (target, *current)
        }
    )
    # Ranks, so that 2020 does not decide.
    closeness = changes.corr("spearman", min_periods=FEWEST_SHARED).abs().fillna(0)
    # A short series may be close by chance, and says nothing of the years before it.
    shared = changes[changes[target.name].notna()].notna().mean()
    worth = (closeness[target.name] * np.sqrt(shared)).drop(target.name)
    kind = pd.Series({c.name: transform_and_reason(c._replace(code=0))[1] for c in current})
    chosen: list[str] = []
    for wanted in (None, SURVEY, PERCENTAGE, *[None] * INDICATORS_CHOSEN):
        likeness = closeness.loc[worth.index, chosen].clip(upper=1)
        scores = worth * (1 - likeness**2).prod(axis=1)
        is_open = (likeness < NEAR_COPY).all(axis=1) & ~worth.index.isin(chosen)
        if wanted:
            is_open &= (kind == wanted) & (worth > CLOSE) & (wanted not in kind[chosen].values)
        if is_open.any() and len(chosen) < INDICATORS_CHOSEN:
            chosen.append(scores[is_open].idxmax())
    return [candidates[name] for name in chosen]


def proposed_model(indicators: Sequence[Series]) -> str:
    """The default model learns nothing from slow indicators."""
    all_slow = indicators and all(column.frequency in SLOW for column in indicators)
    return "panel" if all_slow else "bvar"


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
    return float(pair.corr("spearman", min_periods=FEWEST_SHARED).abs().fillna(0).iloc[0, 1])


def _by_period(column: Series, transform: str, frequency: str) -> pd.Series:
    """Its mean in each period of `frequency`, after its transform at that frequency."""
    how = transforms.parse(transform)
    periods = calendar.period_of(calendar.last_day(column.periods, column.frequency), frequency)
    in_logs = (how.power is not None or how.of_growth) and (column.values > 0).all()
    means = pd.Series(np.log(column.values) if in_logs else column.values).groupby(periods).mean()
    means = means.reindex(range(periods[0], periods[-1] + 1))
    for _ in range(how.periods_lost):
        means = means.diff()
    return means
