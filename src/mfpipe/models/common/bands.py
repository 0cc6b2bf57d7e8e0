"""The 95% bands that go with every estimated quantity."""

from statistics import NormalDist

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats

COVERAGE = 0.95
TAILS = ((1 - COVERAGE) / 2, (1 + COVERAGE) / 2)  # the probabilities below a band's two ends
BAND_WIDTH = NormalDist().inv_cdf(TAILS[1])  # in standard deviations
SIDES = {"": 0, "_lower": -1, "_upper": 1}  # by the suffix of a variable's name


def banded(
    name: str, dimensions: tuple[str, ...], mean: Floats, deviation: Floats, units: str
) -> dict[str, xr.Variable]:
    """The variables `name`, `name_lower` and `name_upper` of a normal quantity."""
    margin = BAND_WIDTH * deviation
    values = (mean, mean - margin, mean + margin)
    return {
        name + end: xr.Variable(dimensions, value, {"units": units})
        for end, value in zip(SIDES, values, strict=True)
    }


def band_of(draws: Floats) -> Floats:
    """The quantiles at `TAILS` of finite `draws(draw, time)`, as (2, time).

    Sorting is several times as fast as `np.quantile`.
    """
    ordered = np.array(draws.T, order="C")
    ordered.sort()
    below, share = np.divmod(np.multiply(TAILS, len(draws) - 1), 1)
    low, high = (ordered.take(below.astype(int) + step, 1, mode="clip") for step in (0, 1))
    return (low + share * (high - low)).T


def narrow_bands(coverage: str, known: str = "the parameters") -> str:
    """The text of `bands` for a maximum-likelihood model. `coverage` is from `mfpipe.measured`."""
    return (
        f"The bands take {known} as known, so they are too narrow: in the recovery test on US "
        f"data, these 95% bands held {coverage} of the true months."
    )
