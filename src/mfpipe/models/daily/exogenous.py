"""The exogenous regressors w of Aruoba, Diebold and Scotti's equation 2, day by day."""

from collections.abc import Mapping, Sequence

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.aggregation import LONGEST_CLOSURE
from mfpipe.errors import InputError, unknown, warn
from mfpipe.models.arguments import names_in

Exogenous = Sequence[str] | Mapping[str, Sequence[str]]
LONGEST_STEP = {"D": LONGEST_CLOSURE + 1, "W": 7}  # between successive periods' numbers


def set_apart(
    series: Sequence[Series], exogenous: Exogenous, target: str | None
) -> tuple[list[Series], dict[str, Series]]:
    """Split the series into those that have an equation, and the regressors by name."""
    by_name, names = {column.name: column for column in series}, names_in(exogenous)
    explained = [target, *(exogenous if isinstance(exogenous, Mapping) else ())]
    for name in names:
        if name not in by_name:
            raise unknown("series", name, by_name, "`exogenous`")
        if name in explained:
            raise InputError(
                f"'{name}' cannot both be a regressor and have an equation. Remove it from "
                "`exogenous`."
            )
    if len(names) == len(series):
        raise InputError("Every series is in `exogenous`. Add one for the index to explain.")
    return [c for c in series if c.name not in names], {name: by_name[name] for name in names}


def check_coverage(regressor: Series, explained: Series) -> None:
    """Refuse a regressor with a late start or a gap, and warn of one that ends early."""
    first, last = _span(regressor)
    needed_first, needed_last = _span(explained)
    if first > needed_first + LONGEST_CLOSURE * (regressor.frequency == "D"):
        raise InputError(
            f"The regressor '{regressor.name}' starts in {regressor.label(regressor.periods[0])}, "
            f"after '{explained.name}' does. Give its earlier values, or shorten the `sample`."
        )
    gaps = np.diff(regressor.periods) > LONGEST_STEP.get(regressor.frequency, 1)
    if gaps.any():
        raise InputError(
            f"The regressor '{regressor.name}' has a gap after "
            f"{regressor.label(regressor.periods[gaps.argmax()])}. Give it a value in every "
            "period, such as 0 where nothing happened."
        )
    if last + LONGEST_CLOSURE * (regressor.frequency == "D") < needed_last:
        warn(
            f"The regressor '{regressor.name}' ends in {regressor.label(regressor.periods[-1])}, "
            f"before '{explained.name}' does. It keeps its last value from there on."
        )


def by_day(regressor: Series, origin: int, days: int) -> Floats:
    """Return the value of each day's period. A closed day, or a later one, has the last value."""
    starts = calendar.first_day(regressor.periods, regressor.frequency).astype(np.int64)
    latest = np.searchsorted(starts, origin + np.arange(days), side="right") - 1
    return regressor.values[np.maximum(latest, 0)]


def _span(series: Series) -> tuple[int, int]:
    first = calendar.first_day(series.periods[:1], series.frequency)
    last = calendar.last_day(series.periods[-1:], series.frequency)
    return first.astype(np.int64)[0], last.astype(np.int64)[0]
