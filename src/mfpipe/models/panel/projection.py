"""`Model.project` for the panel: forecasts from several versions of the data."""

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.projection import as_observed, cell_design, plan_months
from mfpipe.models.panel.data import Describe, PanelData
from mfpipe.models.panel.independent_errors import IndependentErrors
from mfpipe.models.panel.parameters import Parameters
from mfpipe.models.panel.posterior import PanelPosterior
from mfpipe.statespace.panel.ar_precision import from_partial


def project_panel(
    panel: PanelData,
    parameters: Parameters,
    standard: tuple[Floats, Floats],
    values: Floats,
    quarters: Integers,
    cells: Integers,
    noise: Floats | None = None,
) -> Projection:
    """`Model.project`. All cases have the same missing cells, so they share one factorisation."""

    def describe(case: Floats) -> Describe:
        return lambda index: as_observed(panel, index, case[:, index], noise)

    (mean, scale), orders = standard, parameters.orders
    plan = plan_months(panel, values, quarters, cells)
    periods, lead = plan.periods, orders.lead
    layout = panel.layout(orders, standard, values[0], describe(values[0]), periods, noise=noise)
    posterior, slow = PanelPosterior(layout, parameters), np.flatnonzero(panel.slow)

    wanted = plan.cells + np.array([lead, 0])
    design = cell_design(panel, wanted, scale, layout.values.shape)
    error_design = _error_design(posterior, wanted, scale)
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
        row[:] = design @ (fitted + regression).ravel() + error_design @ weighted.ravel()
    seen += mean[wanted[:, 1]]

    # The target is the first row of both the panel and the path.
    changes = plan.change_design(design)
    changes.resize(len(quarters), layout.observations.known.size)
    variance = posterior.covariance(layout.observations.loadings(changes)).diagonal()
    return plan.projection(seen[None], variance[None])


def _error_design(posterior: PanelPosterior, cells: Integers, scale: Floats) -> sparse.csr_array:
    """The matrix that maps V⁻¹y to the expected errors of the collapsed series in `cells`.

    Its entries are the errors' autocovariances.
    """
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
