"""A first choice of target, indicators and transforms, for a user to correct."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare import transforms
from mfpipe.errors import InputError, listed, unknown

GDP_NAMES = re.compile(r"(?<![a-z])r?(gdp|pib|bip|pil|bbp|bnp|pkb|hdp|b1gq|routput)", re.IGNORECASE)
SLOW = ("Q", "Y")
MOST_KEPT, INDICATORS_CHOSEN = 9, 5  # with more series than the first, choose the second
FEWEST_VALUES, FEWEST_SHARED = 7, 8
PERSISTENT, NEAR_COPY = 0.9, 0.85


def proposed_transform(column: Series) -> transforms.Transform:
    """The file's own code; else growth rates where they exist; else changes of a drifting level."""
    if column.code or (column.values > 0).all():
        return transforms.default_for(column)
    centred = column.values - column.values.mean()
    drifts = centred[1:] @ centred[:-1] > PERSISTENT * (centred @ centred)
    return transforms.parse("diff" if drifts else "none")


def proposed_target(columns: Sequence[Series], wish: str | None) -> Series:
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
    return min(slow, key=lambda column: (not GDP_NAMES.search(column.name), column.frequency))


def is_usable(column: Series) -> bool:
    return len(column.values) >= FEWEST_VALUES and bool(np.ptp(column.values) > 0)


def proposed_indicators(columns: Sequence[Series], target: Series) -> list[Series]:
    """All of a few series. Of many, the fast ones that move most with the target, but not alike."""
    others = [column for column in columns if column is not target and is_usable(column)]
    if len(others) < MOST_KEPT:
        return others
    fast = [column for column in others if column.frequency not in SLOW] or others
    changes = pd.DataFrame({c.name: _changes(c, target.frequency) for c in (target, *fast)})
    # Ranks, so that 2020 does not decide.
    closeness = changes.corr("spearman", min_periods=FEWEST_SHARED).abs().fillna(0)
    chosen: list[Series] = []
    for column in sorted(fast, key=lambda column: -closeness[target.name][column.name]):
        if all(closeness[column.name][other.name] < NEAR_COPY for other in chosen):
            chosen.append(column)
    return chosen[:INDICATORS_CHOSEN]


def proposed_model(indicators: Sequence[Series]) -> str:
    """The default model learns nothing from slow indicators."""
    all_slow = indicators and all(column.frequency in SLOW for column in indicators)
    return "panel" if all_slow else "bvar"


def _changes(column: Series, frequency: str) -> pd.Series:
    periods = calendar.period_of(calendar.last_day(column.periods, column.frequency), frequency)
    values = np.log(column.values) if (column.values > 0).all() else column.values
    return pd.Series(values).groupby(periods).mean().diff()
