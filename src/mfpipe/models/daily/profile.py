"""The profile likelihood of a series' persistence, which is the sum of its own lags' coefficients.

In levels, the index and a series' own lags compete to explain its persistence. With a sum near 0
the index follows the series' detrended level, and with a sum near 1 it follows its changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.estimation.bfgs import run_bfgs
from mfpipe.estimation.multistart import SEARCH_TOLERANCE
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.models.daily import variables
from mfpipe.models.daily.data import DailyData
from mfpipe.models.daily.equation import Parameters
from mfpipe.models.daily.likelihood import DailyLikelihood
from mfpipe.models.daily.smoothing import Smoother
from mfpipe.models.daily.stages import likelihood_of


class HeldPersistence(DailyLikelihood):
    """The likelihood `free`, with the persistence of the series `name` held at `persistence`."""

    def __init__(self, free: DailyLikelihood, name: str, persistence: float) -> None:
        super().__init__(free.order, free.equations, free.values)
        weights = []  # of the coefficients on the bases, in the persistence
        for equation, regression in zip(self.equations, self.regressions, strict=True):
            of_lags = regression.to_coefficients[equation.indicator.fixed_terms :]
            weights.append(of_lags.sum(axis=0) * (equation.name == name))
        self._weights = np.concatenate(weights)
        start = np.concatenate([regression.start for regression in self.regressions])
        self._wanted = persistence - self._weights @ start

    def least_squares(self, parameters: Parameters) -> tuple[Floats, Floats]:
        shift, root = super().least_squares(parameters)
        return shift + self._wanted * self._cheapest_move(root), root

    def response(self, root: Floats, pulls: Floats) -> Floats:
        free = super().response(root, pulls)
        return free - np.multiply.outer(self._cheapest_move(root), self._weights @ free)

    def _cheapest_move(self, root: Floats) -> Floats:
        """The change in the coefficients that adds 1 to the persistence, at the least cost."""
        direction = super().response(root, self._weights)
        return direction / (self._weights @ direction)


class ProfilePoint(NamedTuple):
    persistence: float
    loglik: float
    factor: pd.Series  # smoothed, by day


def persistence_profile(
    data: DailyData, fit: xr.Dataset, name: str, values: Sequence[float], max_iterations: int
) -> list[ProfilePoint]:
    """Maximise with the persistence of `name` at each of `values`; keep those that converge.

    The search moves outwards from `fit`, each time from the neighbour's result.
    """
    best = variables.from_fit(data, fit)
    free, points = likelihood_of(data, data.indicators, len(best.partials)), []
    fitted, cases = best.series[name].lags.sum(), [column[:, None] for column in free.values]
    below, above = [v for v in values if v < fitted], [v for v in values if v >= fitted]
    for side in (sorted(below, reverse=True), sorted(above)):
        start = free.pack(best)
        for persistence in side:
            held = HeldPersistence(free, name, persistence)
            with one_blas_thread():
                result = run_bfgs(held, start, SEARCH_TOLERANCE, max_iterations)
            if result.converged:
                start, found = result.point, held.parameters(result.point)
                if found.series[name].loadings[0] * best.series[name].loadings[0] < 0:
                    found = found.mirrored()
                factor = Smoother(found, free.equations, cases).factor().smoothed
                by_day = pd.Series(factor[data.lead :], data.time_axis(data.days))
                points.append(ProfilePoint(persistence, result.loglik, by_day))
    return sorted(points, key=lambda point: point.persistence)
