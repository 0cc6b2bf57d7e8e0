"""`Model.project` on the daily calendar."""

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.models.common.projection import Projection, ProjectionPlan
from mfpipe.models.daily.data import DailyData
from mfpipe.models.daily.equation import Equation, Parameters
from mfpipe.models.daily.smoothing import Smoother, daily_signal, expected_values
from mfpipe.statespace.autoregression import recurse


def project_days(
    data: DailyData, parameters: Parameters, values: Floats, quarters: Integers, cells: Integers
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
    by_equation = [equation.values_in(by_day) for equation in equations]

    # The unknown part of a quarter's change is a weighted sum of the factor and of later errors.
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
    expected = np.full((days, *by_day.shape[1:]), np.nan)
    for equation, cases in zip(equations, by_equation, strict=True):
        coefficients = parameters.series[equation.name]
        trend = equation.daily_powers @ coefficients.trend
        variable = daily_signal(equation, parameters, latent) + trend[:, None]
        completed = expected_values(equation, coefficients.lags, cases, variable)
        expected[equation.ends, equation.place] = completed
    wanted = expected[data.lead :][tuple(plan.cells.T)].T
    return plan.projection(wanted[None], variances[None])
