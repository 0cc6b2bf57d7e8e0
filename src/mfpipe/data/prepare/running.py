"""The running month of a weekly or daily series, as a noisy reading of the whole month.

The known part may be extreme, as US claims for unemployment benefit were on 21 March 2020. Signal
and error are then both large, so the reading keeps its weight. The larger error widens the band of
the nowcast, but not those of the estimate or its draws.
"""

from typing import NamedTuple

import numpy as np

from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.aggregation import Aggregation, complete_periods, left_out, so_far
from mfpipe.data.prepare.transforms import Transform
from mfpipe.errors import warn

FEWEST_MONTHS = 12  # to measure the error on
LEAST_SLOPE = 0.05  # below it, the known part says next to nothing about the month
EXTREME = 2.0  # interquartile ranges; beyond them, the error grows with the size of the change
LEAST_SHARE = 1e-8  # of the variance of a month's change, so that the noise is never zero


class Reading(NamedTuple):
    """A month's level plus an error, on the scale of `Transform.to_linear`."""

    period: int
    level: float
    variance: float  # of the error, in an ordinary month
    excess: float  # the further variance, if the known part is extreme


def to_months(
    fast: Series, transform: Transform, aggregation: Aggregation
) -> tuple[Series, Reading | None]:
    """The complete months of a weekly or daily indicator, and its running month. It says so."""
    months, notes = complete_periods(fast, "M", aggregation)
    used = months
    if reading := running_month(fast, months, transform, aggregation):
        used = months._replace(periods=np.append(months.periods, reading.period))
        notes += (
            f" The running month, {months.label(reading.period)}, counts in estimates and "
            "nowcasts, with the uncertainty of its missing part."
        )
    warn(notes + left_out(fast, used))
    return months, reading


def running_month(
    fast: Series, months: Series, transform: Transform, aggregation: Aggregation
) -> Reading | None:
    """Read the last month of `fast`, if it is not among the complete `months`.

    Each past month is cut at the same day. The change that its first part showed is regressed on
    the change of the whole month, and the regression is inverted. So the error is uncorrelated
    with the truth, as a filter requires. Returns None if the past is too short to measure it.
    """
    ends = calendar.last_day(fast.periods, fast.frequency)
    days = ends - ends.astype("datetime64[M]")
    month = int(calendar.period_of(ends[-1:], "M")[0])
    if len(months.periods) <= FEWEST_MONTHS or month == months.periods[-1]:
        return None
    parts = so_far(fast, days <= days[-1], "M", aggregation)
    whole, first_part = transform.to_linear(months.values), transform.to_linear(parts.values)
    latest = first_part[-1] - whole[-1]

    past = np.flatnonzero(
        (np.diff(months.periods) == 1) & np.isin(months.periods[1:], parts.periods)
    )
    early = first_part[np.searchsorted(parts.periods, months.periods[past + 1])] - whole[past]
    final = whole[past + 1] - whole[past]
    usable = ~np.isnan(early + final)
    early, final = early[usable], final[usable]
    if len(early) < FEWEST_MONTHS or np.isnan(latest):
        return None

    lower, median, upper = np.percentile(early, [25, 50, 75])
    limit = EXTREME * ((upper - lower) or early.std() or 1.0)
    sizes = np.maximum(np.abs(np.append(early, latest) - median) / limit, 1.0)
    design = np.column_stack([np.ones(len(final)), final]) / sizes[:-1, None]
    intercept, slope = coefficients = np.linalg.lstsq(design, early / sizes[:-1])[0]
    if slope < LEAST_SLOPE:
        return None
    errors = (early / sizes[:-1] - design @ coefficients) / slope
    variance = max(errors @ errors / (len(errors) - 2), LEAST_SHARE * final.var())
    level = whole[-1] + (latest - intercept) / slope
    return Reading(month, float(level), float(variance), float(variance * (sizes[-1] ** 2 - 1)))
