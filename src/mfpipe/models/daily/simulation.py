"""The artificial economy of Aruoba, Diebold and Scotti's section 3.1."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Dates, Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset
from mfpipe.models.daily.data import TREND_DAYS
from mfpipe.models.daily.variables import DIMENSIONS
from mfpipe.statespace.autoregression import predictors, simulate

FIRST_DAY, DAY_AFTER = "1967-01-01", "2007-01-01"
# The true values in the paper's Table 1, for y1, y2 and y3.
NAMES = ("y1", "y2", "y3")
PERSISTENCE = 0.99
CONSTANTS = np.array([0.9, 0.4, -0.003])
LOADINGS = np.array([-0.03, 0.001, 0.001])
SLOPES = np.array([-0.2, 0.03, 0.02])
ERROR_VARIANCES = np.array([0.005, 0.0001, 0.00001])


class Truth(NamedTuple):
    """The simulated factor and daily values, before any are hidden or aggregated."""

    dates: Dates
    factor: Floats
    values: Floats  # (day, series)


def simulated_truth(seed: int) -> Truth:
    """Simulate forty years of daily values."""
    dates = np.arange(FIRST_DAY, DAY_AFTER, dtype="datetime64[D]")
    normals = np.random.default_rng(seed).standard_normal((len(dates), 1 + len(NAMES)))
    factor = simulate(predictors(np.array([PERSISTENCE]), 1.0), normals[:, :1])
    time = np.arange(1, len(dates) + 1)[:, None] / TREND_DAYS
    errors = np.sqrt(ERROR_VARIANCES) * normals[:, 1:]
    return Truth(dates, factor[:, 0], CONSTANTS + SLOPES * time + LOADINGS * factor + errors)


def simulated_data(seed: int) -> xr.Dataset:
    """Return y1 on weekdays, y2 on the last day of each month, and y3 summed over each quarter."""
    dates, _, values = simulated_truth(seed)
    days, months, quarters = (calendar.period_of(dates, frequency) for frequency in "DMQ")
    weekday, month_end = np.is_busday(dates), dates == calendar.last_day(months, "M")
    totals = np.bincount(quarters - quarters[0], values[:, 2]).astype(float)
    columns = [
        ("D", days[weekday], values[weekday, 0], "A daily financial variable"),
        ("M", months[month_end], values[month_end, 1], "A monthly stock"),
        ("Q", np.unique(quarters), totals, "A quarterly flow"),
    ]
    return to_dataset(
        [
            Series(name, frequency, periods, seen, code=1, description=description)
            for name, (frequency, periods, seen, description) in zip(NAMES, columns, strict=True)
        ]
    )


def true_parameters() -> xr.Dataset:
    """Return the true parameters in the form of a fit."""
    return _as_fit(PERSISTENCE, CONSTANTS, SLOPES, LOADINGS, ERROR_VARIANCES)


def in_sample_parameters(truth: Truth) -> xr.Dataset:
    """Return the least-squares estimates from the true factor and all the daily values."""
    dates, factor, values = truth
    time = np.arange(1, len(dates) + 1) / TREND_DAYS
    slopes, squares, *_ = np.linalg.lstsq(np.column_stack([time**0, time, factor]), values)
    persistence = factor[1:] @ factor[:-1] / (factor[:-1] @ factor[:-1])
    return _as_fit(float(persistence), slopes[0], slopes[1], slopes[2], squares / len(dates))


def _as_fit(
    persistence: float, constants: Floats, slopes: Floats, loadings: Floats, variances: np.ndarray
) -> xr.Dataset:
    arrays = {
        "factor_phi": [persistence],
        "loadings": loadings[:, None],
        "error_var": variances,
        "own_phi": np.zeros((len(NAMES), 1)),
        "trend": np.column_stack([constants, slopes]),
    }
    return xr.Dataset(
        {name: (DIMENSIONS[name], values) for name, values in arrays.items()},
        coords={"series": list(NAMES)},
        attrs={"first_day": FIRST_DAY},
    )
