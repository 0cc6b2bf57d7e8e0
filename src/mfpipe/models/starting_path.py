"""A first guess at the whole monthly path, from which starting parameters are computed."""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.disaggregation.regression import Regression, autoregressive
from mfpipe.models.monthly import MonthlyData

TOTALS_PER_INDICATOR = 3  # with fewer, the regression would fit noise


def chow_lin_path(data: MonthlyData) -> Floats:
    """(series, time), demeaned: slow series by Chow–Lin, gaps in the others at their mean."""
    path = np.nan_to_num(data.fitted_values - data.mean).T.copy()
    monthly = [place for place, column in enumerate(data.columns) if column.width == 1]
    for place, column in enumerate(data.columns):
        if column.width == 1:
            continue
        totals, differences = data.aggregated(place), column.transform.differences
        indicators = monthly[: len(totals.ends) // TOTALS_PER_INDICATOR]
        regressors = np.column_stack([np.ones(len(data.months)), *path[indicators]])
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
