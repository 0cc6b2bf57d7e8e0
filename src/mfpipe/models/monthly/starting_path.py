"""A first guess at the whole monthly path, and the starting parameters that a path gives."""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.estimation.components import principal_components
from mfpipe.models.disaggregation.regression import Regression, autoregressive
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.process import stable, stack_lags

TOTALS_PER_INDICATOR = 3  # with fewer, the regression would fit noise
MOST_COMPONENTS = 3  # in place of more indicators than that


def chow_lin_path(data: MonthlyData) -> Floats:
    """(series, time), demeaned: slow series by Chow–Lin, gaps in the others at their mean."""
    path = np.nan_to_num(data.fitted_values - data.mean).T.copy()
    monthly = path[~data.slow]
    components = _components(monthly / data.deviation[~data.slow, None])
    for place, column in enumerate(data.columns):
        if column.width == 1:
            continue
        totals, differences = data.aggregated(place), column.transform.differences
        most = len(totals.ends) // TOTALS_PER_INDICATOR
        indicators = monthly if len(monthly) <= most else components[:most]
        regressors = np.column_stack([np.ones(len(data.months)), *indicators])
        for _ in range(differences):  # from changes back to levels, with a free first level
            regressors = np.pad(regressors.cumsum(axis=0), ((1, 0), (0, 0)))
            regressors = np.column_stack([np.ones(len(regressors)), regressors])
        problem = Regression(
            totals._replace(ends=totals.ends + differences, differences=0), regressors
        )
        solution = problem.solve(autoregressive(problem.best_rho(autoregressive)[0]))
        changes = np.diff(solution.values(solution.coefficients()), differences)
        path[place] = changes - data.mean[place] / column.width**differences
    path[:, data.excluded] = 0.0
    return path


def _components(indicators: Floats) -> Floats:
    """(component, time). Unlike a choice among the indicators, they owe nothing to their order."""
    count = min(MOST_COMPONENTS, *indicators.shape)
    return principal_components(indicators.T, count).factors.T if count else indicators


def least_squares_var(path: Floats, order: int) -> tuple[Floats, Floats]:
    """`phi`, made stable, and `sigma` of `path(series, time)`."""
    size, periods = path.shape
    lags = stack_lags(path, order)[size:]
    slopes = np.linalg.lstsq(lags.T, path.T)[0].T.astype(float)
    shocks = path - slopes @ lags
    return stable(slopes.reshape(size, order, size).swapaxes(0, 1)), shocks @ shocks.T / periods
