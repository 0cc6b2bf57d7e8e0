"""How well a probability of recession agrees with reference dates."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from mfpipe.analysis.cycles.chronology import cycles_of
from mfpipe.analysis.cycles.turning_points import Chronology
from mfpipe.analysis.evaluation.schedule import month_label
from mfpipe.arrays import Flags, Integers
from mfpipe.data import calendar

THRESHOLD = 0.5


class Agreement(NamedTuple):
    """A *signal* is a run of months in which the probability is above one half."""

    area: float  # under the ROC curve; NaN unless both kinds of month are in the sample
    recessions: pd.DataFrame  # `peak`, `trough`, `highest`; `first` and `last` month of its signals
    false_alarms: pd.DataFrame  # `first`, `last`, `highest`: signals that touch no recession

    @property
    def hits(self) -> int:
        return int((self.recessions["highest"] > THRESHOLD).sum())


def agreement(probability: xr.DataArray, chronology: Chronology) -> Agreement:
    """Score a monthly probability. A recession runs from the period after its peak to its trough.

    The area is the chance that a month of recession has a higher probability than another month.
    """
    months, values = calendar.period_of(probability["time"].values, "M"), probability.values
    above = np.flatnonzero(values > THRESHOLD)
    signals = np.split(above, np.flatnonzero(np.diff(above) > 1) + 1) if len(above) else []

    def span(*runs: Integers) -> list[str | None]:
        ends = (runs[0][0], runs[-1][-1]) if runs else ()
        return [month_label(months[end]) for end in ends] or [None, None]

    dated, rows = np.zeros(len(months), bool), []
    for peak, trough in cycles_of(chronology):
        inside = (months > _last_month(peak, -np.inf)) & (months <= _last_month(trough, np.inf))
        if inside.any():
            dated |= inside
            touching = [signal for signal in signals if inside[signal].any()]
            rows.append([peak, trough, values[inside].max(), *span(*touching)])
    false = [[*span(signal), values[signal].max()] for signal in signals if not dated[signal].any()]
    return Agreement(
        _roc_area(scipy.stats.rankdata(values), dated),
        pd.DataFrame(rows, columns=["peak", "trough", "highest", "first", "last"]),
        pd.DataFrame(false, columns=["first", "last", "highest"]),
    )


def _last_month(date: str | None, open_end: float) -> float:
    if date is None:
        return open_end
    return float(calendar.period_of(np.array(calendar.span_of(date)), "M")[1])


def _roc_area(ranks: np.ndarray, dated: Flags) -> float:
    """Mann and Whitney's statistic."""
    count, others = dated.sum(), (~dated).sum()
    return float((ranks[dated].mean() - (count + 1) / 2) / others) if count and others else np.nan
