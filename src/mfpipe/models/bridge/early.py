"""Quarterly indicators of a quarterly target, and annual ones of an annual target.

Most are published with the target, so their current values are no regressors: they would take the
weight of the monthly series, and then be missing in every nowcast. Instead their surprises explain
what the regression leaves. That counts only when one of them does come out before the target.
"""

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bridge.moments import shrunk_covariance
from mfpipe.models.bridge.panel import Panel, PanelFit, rows_of


class Surprises:
    """The standardised one-step errors of those indicators."""

    def __init__(self, panel: Panel, fit: PanelFit) -> None:
        width, size = panel.data.columns[0].width, len(fit.centre)
        self.columns = panel.groups[width] if width > 1 and width in panel.groups else np.arange(0)
        count = len(self.columns)
        phi = fit.dynamics[width].phi if count else np.zeros((0, 0, 0))
        self._sigma = fit.dynamics[width].sigma if count else np.zeros((0, 0))
        self._filters = np.concatenate([np.eye(count)[None], -phi]) / fit.spread[self.columns]
        self._lags, self._size = width * np.arange(len(self._filters)), size
        self.reach = self._lags[-1] + 1

    def values(self, paths: Floats, ends: Integers) -> Floats:
        """(…, period, indicator). A surprise is blank if the value is."""
        lagged = [rows_of(paths[..., self.columns], ends - lag) for lag in self._lags]
        total = sum(np.nan_to_num(x) @ a.T for x, a in zip(lagged, self._filters, strict=True))
        return np.where(np.isnan(lagged[0]), np.nan, total)

    def regress(self, surprises: Floats, residuals: Floats, weights: Floats) -> Floats:
        """The coefficients of the `residuals` on the `surprises`."""
        if not len(self.columns):
            return np.zeros(0)
        joint = shrunk_covariance(np.column_stack([surprises, residuals]), weights, 0.5)
        return np.linalg.solve(joint[:-1, :-1], joint[:-1, -1]).astype(float)

    def variance(self, coefficients: Floats) -> float:
        return float(coefficients @ self._sigma @ coefficients)

    def collapse(self, coefficients: Floats) -> Floats:
        """(month, series), newest first: the weights of the path in the surprises' sum."""
        weights = np.zeros((self.reach, self._size))
        weights[np.ix_(self._lags, self.columns)] = coefficients @ self._filters
        return weights
