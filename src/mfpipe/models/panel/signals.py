"""The estimates and draws of the factors and the monthly levels, from their posterior."""

import numpy as np
import xarray as xr
from scipy import sparse

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.models.common.bands import COVERAGE, banded
from mfpipe.models.common.levels import gaussian_path, monthly_estimate
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.posterior import PanelPosterior

FACTOR_UNITS = "standard deviations of the series that anchors the factor"


def to_estimate(
    panel: PanelData, posterior: PanelPosterior, scale: Floats, horizon: int, factors: Floats
) -> xr.Dataset:
    """The factors, labelled `factors`, and the levels of any estimated series."""
    layout, last = posterior.layout, panel.months[-1] + horizon
    if panel.estimated:
        paths = [gaussian_path(posterior, *pair) for pair in _rows_and_scales(panel, layout, scale)]
        estimate = monthly_estimate(panel, paths, horizon)
    else:
        estimate = xr.Dataset(
            coords={"time": calendar.time_axis(panel.months[0], last, "M")},
            attrs={"frequency": "M", "coverage": COVERAGE},
        )
    periods, size = estimate.sizes["time"], layout.orders.factors
    times = np.arange(layout.periods - periods, layout.periods)
    time, lag, factor, driver = np.indices(
        (periods, layout.orders.ma_order + 1, size, size)
    ).reshape(4, -1)
    weights = sparse.csr_array(
        (
            posterior.parameters.ma_polynomial[lag, factor, driver],
            (time * size + factor, layout.driver_cells[times[time] - lag, driver]),
        ),
        shape=(periods * size, len(posterior.free)),
    )
    weights.eliminate_zeros()
    mean, variance = (
        moment.reshape(periods, size)
        for moment in (weights @ posterior.free, posterior.variance(weights))
    )
    bands = banded("factors", ("time", "factor"), mean, np.sqrt(variance), FACTOR_UNITS)
    return estimate.assign(bands).assign_coords(factor=factors)


def _rows_and_scales(panel: PanelData, layout: Layout, scale: Floats) -> list[tuple[int, float]]:
    """For each estimated series, its row in the path and its scale."""
    rows = np.searchsorted(layout.carried, panel.estimated).tolist()
    return list(zip(rows, scale[panel.estimated], strict=True))
