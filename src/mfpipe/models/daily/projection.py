"""`Model.project` on the daily calendar."""

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.models.common.projection import Projection, ProjectionPlan
from mfpipe.models.daily.blanks import fill_blanks
from mfpipe.models.daily.data import DailyData
from mfpipe.models.daily.equation import Equation, Parameters
from mfpipe.models.daily.smoothing import Smoother, daily_signal, expected_values
from mfpipe.statespace.autoregression import recurse


def project_days(
    data: DailyData,
    parameters: Parameters,
    values: Floats,
    quarters: Integers,
    cells: Integers,
    noise: Floats | None = None,
) -> Projection:
    """Forecast from several versions of the data, with the parameters fixed."""
    by_day = np.pad(
        values.transpose(1, 2, 0), ((data.lead, 0), (0, 0), (0, 0)), constant_values=np.nan
    )
    levels, transform = data.indicators[0].levels, data.indicators[0].transform
    plan = ProjectionPlan.of(
        levels, transform, "D", data.origin + data.lead, values, quarters, cells
    )
    days, ends = plan.periods + data.lead, plan.of_target[:, 0] + data.lead
    equations = [Equation(data, indicator, days) for indicator in data.indicators]
    noise = np.zeros(by_day.shape[:2]) if noise is None else np.pad(noise, ((data.lead, 0), (0, 0)))
    by_equation, errors = fill_blanks(parameters, equations, by_day, noise)
    for index, error in enumerate(errors):  # further cases, which show the effect of each error
        by_equation[index] = np.hstack([by_equation[index], by_equation[index][:, :1] + error])

    # The unknown part of a period's change is a weighted sum of the factor and of later errors.
    first, coefficients = equations[0], parameters.series[levels.name]
    rows, missing = np.searchsorted(first.ends, ends), np.isnan(by_equation[0][:, :1])
    weights = np.zeros((len(first.ends), len(quarters)))
    weights[rows] = plan.target.change_weights.T
    weights = missing * recurse(missing * coefficients.lags, weights, transposed=True)
    unknown = weights.any(axis=0)
    totals = sparse.csr_array(coefficients.loadings[0] * weights.T[unknown]) @ first.windows
    smoother = Smoother(parameters, equations, by_equation, totals.sorted_indices())
    variances = coefficients.error_var * first.noise @ weights**2
    variances[unknown] += smoother.total_variances()

    latent = smoother.latent(smoother.readings)
    wanted = np.full((by_equation[0].shape[1], len(plan.cells)), np.nan)
    for equation, cases in zip(equations, by_equation, strict=True):
        coefficients = parameters.series[equation.name]
        trend = equation.daily_powers @ coefficients.trend
        variable = daily_signal(equation, parameters, latent) + trend[:, None]
        completed = expected_values(equation, coefficients.lags, cases, variable)
        asked = plan.cells[:, 1] == equation.place
        wanted[:, asked] = _on_days(completed, equation.ends, plan.cells[asked, 0] + data.lead).T
    effects = (wanted[len(values) :] - wanted[0])[:, len(cells) :] @ plan.target.change_weights.T
    variances += (effects**2).sum(axis=0)
    return plan.projection(wanted[None, : len(values)], variances[None])


def _on_days(values: Floats, ends: Integers, days: Integers) -> Floats:
    """Return `values(row, case)` on `days`; NaN on a day that is not among the `ends` of rows."""
    rows = np.minimum(np.searchsorted(ends, days), len(ends) - 1)
    return np.where((ends[rows] == days)[:, None], values[rows], np.nan)
