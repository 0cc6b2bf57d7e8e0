"""What a model expects from any version of its data: the basis of nowcasts and news."""

from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.models.common.bands import COVERAGE


class Projection(NamedTuple):
    """A model with fixed parameters has one draw."""

    growth: Floats  # (draw, case, quarter): the target's 100·Δlog on the quarter before
    growth_sd: Floats  # (draw, quarter), in the first case
    expected: Floats  # (draw, case, cell), in the units of `changes`


def to_nowcast(projection: Projection, quarters: Integers) -> xr.Dataset:
    """The mean and 95% band of the first case, mixed over the draws."""
    means, deviations = projection.growth[:, 0], projection.growth_sd
    tail = (1 - COVERAGE) / 2
    growth = means.mean(axis=0)
    quarterly = {  # in a published quarter, rounding must not turn the band inside out
        "growth": growth,
        "lower": np.minimum(mixture_quantile(means, deviations, tail), growth),
        "upper": np.maximum(mixture_quantile(means, deviations, 1 - tail), growth),
    }
    units = {"units": "percent over the previous quarter (100·Δlog)"}
    annual_units = {"units": "percent at an annual rate, compounded"}
    variables = {name: ("quarter", values, units) for name, values in quarterly.items()}
    for name, values in quarterly.items():
        variables[f"annualised_{name}"] = ("quarter", 100 * np.expm1(values / 25), annual_units)
    labels = [calendar.label(day, "Q") for day in calendar.first_day(quarters, "Q")]
    return xr.Dataset(variables, coords={"quarter": labels})


def mixture_quantile(means: Floats, deviations: Floats, probability: float) -> Floats:
    """Of an equal mixture of normals along the first axis, by bisection."""
    low, high = (means - 5 * deviations).min(axis=0), (means + 5 * deviations).max(axis=0)
    deviations = np.maximum(deviations, 1e-300)
    for _ in range(60):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            below = scipy.special.ndtr((middle - means) / deviations).mean(axis=0) < probability
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
