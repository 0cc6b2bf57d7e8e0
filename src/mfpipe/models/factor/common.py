"""What a factor model adds to an estimate: its factors, and the common part of each level."""

import numpy as np
import xarray as xr
from scipy import sparse

from mfpipe.arrays import Floats
from mfpipe.data.growth import growth_over
from mfpipe.models.common.bands import banded
from mfpipe.models.factor.parameters import Parameters
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.posterior import Posterior

FACTOR_UNITS = "the common part of the demeaned monthly change of the first series, the second, …"


def smoothed_factors(posterior: Posterior, basis: Floats, months: int) -> xr.Dataset:
    """The factors `basis` · g in the last `months`, with bands. The g have unit shocks.

    The factors are zero before the first observed change.
    """
    (rows, periods), count = posterior.mean.shape, len(basis)
    null_basis = posterior.observations.moves
    # Each month of a factor has one vector in the null basis, and these are sorted by month.
    row_of_vector = null_basis.series[null_basis.shape]
    vectors = [np.flatnonzero(row_of_vector == row) for row in range(rows - count, rows)]
    picked = sparse.eye_array(len(null_basis.start), format="csr")[np.concatenate(vectors)]
    loadings = sparse.kron(basis, sparse.eye_array(periods), format="csr") @ picked
    deviation = np.sqrt(posterior.variance(loadings)).reshape(count, periods)
    mean, deviation = (
        np.pad(values.T, ((months - periods, 0), (0, 0)))
        for values in (basis @ posterior.mean[-count:], deviation)
    )
    return xr.Dataset(
        banded("factors", ("time", "factor"), mean, deviation, FACTOR_UNITS),
        coords={"factor": np.arange(1, count + 1)},
    )


def common_component(
    data: MonthlyData,
    estimate: xr.Dataset,
    posterior: Posterior,
    parameters: Parameters,
    scale: Floats,
) -> xr.Dataset:
    """The estimated levels without their specific factors, starting from the same first level."""
    months, levels = estimate.sizes["time"], []
    for index in data.estimated:
        column = data.columns[index]
        common = parameters.loadings[index] @ posterior.mean[len(data.names) :]
        specific = posterior.mean[index] - common
        for _ in range(column.transform.differences):
            specific = np.pad(specific.cumsum(), (1, 0))
        known, loadings = posterior.observations.levels[index]
        path = known + scale[index] * (loadings @ posterior.free - specific)
        levels.append(column.transform.restore(path[-months:]) / column.summed)
    level = np.column_stack(levels)
    return xr.Dataset(
        {
            "common_level": estimate["level"].copy(data=level),
            "common_growth": estimate["growth"].copy(data=growth_over(level)),
        }
    )
