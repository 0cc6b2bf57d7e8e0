"""A first guess at the whole monthly path, and the starting parameters that a path gives."""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.estimation.components import principal_components
from mfpipe.models.disaggregation.regression import Regression, autoregressive
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.process import stable, stack_lags

TOTALS_PER_INDICATOR = 3  # with fewer, the regression would fit noise
MOST_COMPONENTS = 3  # principal components replace the indicators if these are too many


def chow_lin_path(data: MonthlyData) -> Floats:
    """A demeaned path (series, time). Slow series are by Chow–Lin; other gaps are at the mean."""
    path = np.nan_to_num(data.fitted_values - data.mean).T.copy()
    monthly = path[~data.slow]
    components = _components(monthly / data.deviation[~data.slow, None])
    for index, column in enumerate(data.columns):
        if column.width == 1:
            continue
        totals, differences = data.aggregated(index), column.transform.differences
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
        path[index] = changes - data.mean[index] / column.width**differences
    path[:, data.excluded] = 0.0
    return path


def _components(indicators: Floats) -> Floats:
    """Principal components (component, time). They do not depend on the indicators' order."""
    count = min(MOST_COMPONENTS, *indicators.shape)
    return principal_components(indicators.T, count).factors.T if count else indicators


def least_squares_var(path: Floats, order: int) -> tuple[Floats, Floats]:
    """The least-squares VAR of `path(series, time)`: `phi`, made stable, and `sigma`."""
    size, periods = path.shape
    lags = stack_lags(path, order)[size:]
    slopes = np.linalg.lstsq(lags.T, path.T)[0].T.astype(float)
    shocks = path - slopes @ lags
    return stable(slopes.reshape(size, order, size).swapaxes(0, 1)), shocks @ shocks.T / periods
