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
    """`basis` · g over the last `months`. Before the first change, the model has them at zero."""
    (rows, periods), count = posterior.mean.shape, len(basis)
    moves = posterior.observations.moves
    # Each month of a factor is a free value of its own, and the moves are sorted by month.
    own = [np.flatnonzero(moves.series[moves.shape] == row) for row in range(rows - count, rows)]
    picked = sparse.eye_array(len(moves.start), format="csr")[np.concatenate(own)]
    loadings = sparse.kron(basis, sparse.eye_array(periods), format="csr") @ picked
    deviation = np.sqrt(posterior.variance(loadings)).reshape(count, periods)
    mean, deviation = (
        np.pad(own.T, ((months - periods, 0), (0, 0)))
        for own in (basis @ posterior.mean[-count:], deviation)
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
    """The estimated levels had their specific factors been zero, from the same first month."""
    months, levels = estimate.sizes["time"], []
    for place in data.estimated:
        column = data.columns[place]
        common = parameters.loadings[place] @ posterior.mean[len(data.names) :]
        specific = posterior.mean[place] - common
        for _ in range(column.transform.differences):
            specific = np.pad(specific.cumsum(), (1, 0))
        known, loadings = posterior.observations.levels[place]
        path = known + scale[place] * (loadings @ posterior.free - specific)
        levels.append(column.transform.restore(path[-months:]) / column.summed)
    level = np.column_stack(levels)
    return xr.Dataset(
        {
            "common_level": estimate["level"].copy(data=level),
            "common_growth": estimate["growth"].copy(data=growth_over(level)),
        }
    )
