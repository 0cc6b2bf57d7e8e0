"""What a posterior says: the factors, the monthly levels, and any cell of any vintage."""

import numpy as np
import xarray as xr
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.models.bands import COVERAGE, banded
from mfpipe.models.levels import gaussian_path, monthly_estimate
from mfpipe.models.panel.data import Describe, PanelData
from mfpipe.models.panel.independent_errors import IndependentErrors
from mfpipe.models.panel.parameters import Parameters
from mfpipe.models.panel.posterior import PanelPosterior
from mfpipe.models.path_projection import TargetQuarters, as_observed, cell_design
from mfpipe.models.projection import Projection
from mfpipe.statespace.stencils import from_partial

FACTOR_UNITS = "standard deviations of the series that anchors the factor"


def to_estimate(
    panel: PanelData, posterior: PanelPosterior, scale: Floats, horizon: int, factors: Floats
) -> xr.Dataset:
    """The factors, labelled `factors`, and the levels of any estimated series."""
    layout, last = posterior.layout, panel.months[-1] + horizon
    if panel.estimated:
        rows = np.searchsorted(layout.carried, panel.estimated).tolist()
        pairs = zip(rows, scale[panel.estimated], strict=True)
        estimate = monthly_estimate(
            panel, [gaussian_path(posterior, *own) for own in pairs], horizon
        )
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
        own.reshape(periods, size)
        for own in (weights @ posterior.free, posterior.variance(weights))
    )
    bands = banded("factors", ("time", "factor"), mean, np.sqrt(variance), FACTOR_UNITS)
    return estimate.assign(bands).assign_coords(factor=factors)


def project_panel(
    panel: PanelData,
    parameters: Parameters,
    standard: tuple[Floats, Floats],
    values: Floats,
    quarters: Integers,
    cells: Integers,
) -> Projection:
    """`Model.project`. The cases share one factorisation."""

    def describe(case: Floats) -> Describe:
        return lambda place: as_observed(panel, place, case[:, place])

    (mean, scale), orders = standard, parameters.orders
    periods, lead = max(values.shape[1], 3 * quarters.max() + 3 - panel.months[0]), orders.lead
    periods = max(periods, cells[:, 0].max(initial=0) + 1)
    layout = panel.layout(orders, standard, values[0], describe(values[0]), periods)
    posterior, slow = PanelPosterior(layout, parameters), np.flatnonzero(panel.slow)

    column = panel.columns[0]
    target = TargetQuarters(column.levels, column.transform, quarters)
    months = column.last_months(target.periods) - panel.months[0]
    wanted = np.vstack([cells, np.column_stack([months, 0 * months])]).astype(np.int64)
    wanted[:, 0] += lead
    design = cell_design(panel, wanted, scale, layout.values.shape)
    own_errors = _error_design(posterior, wanted, scale)
    regression = layout.regression(parameters.coefficients)

    seen = np.empty((len(values), len(wanted)))
    for row, case in zip(seen, values, strict=True):
        filled = np.nan_to_num(panel.padded(case, standard, lead, periods), copy=False)
        if np.array_equal(case[:, slow], values[0][:, slow], equal_nan=True):
            filled[slow] = layout.values[slow]
        else:
            filled[slow] = panel.observed(slow, standard, describe(case), lead, periods).known
        scenario, weighted, _ = posterior.respond(filled - regression)
        fitted = posterior.common(scenario.drivers)
        fitted[layout.carried] = scenario.values[layout.carried]
        row[:] = design @ (fitted + regression).ravel() + own_errors @ weighted.ravel()
    seen += mean[wanted[:, 1]]

    growth, per_unit = target.growth(seen[:, len(cells) :])
    # The target is the first row of the panel and of the path alike.
    changes = sparse.csr_array(target.change_weights) @ design[len(cells) :]
    changes.resize(len(quarters), layout.observations.known.size)
    variance = posterior.covariance(layout.observations.loadings(changes)).diagonal()
    deviation = np.sqrt(np.abs(variance)) * per_unit[0]
    return Projection(growth[None], deviation[None], seen[None, :, : len(cells)])


def _error_design(posterior: PanelPosterior, cells: Integers, scale: Floats) -> sparse.csr_array:
    """From V⁻¹y to the expected error of a collapsed series in each cell: its autocovariances."""
    layout, errors = posterior.layout, posterior.errors
    rows = np.flatnonzero(layout.collapsed[cells[:, 1]])
    shape = (len(cells), layout.values.size)
    if not len(rows):
        return sparse.csr_array(shape)
    assert isinstance(errors, IndependentErrors)
    months, series = cells[rows, :1], cells[rows, 1:]
    times = np.arange(layout.periods)
    autocovariance = from_partial(errors.partial, layout.periods)[1] * errors.covariance * scale
    entries = autocovariance[np.abs(months - times), series].ravel()
    where = np.repeat(rows, len(times)), (series * len(times) + times).ravel()
    return sparse.csr_array((entries, where), shape=shape)
