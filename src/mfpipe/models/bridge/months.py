"""The target's months, given its published periods and the forecasts of the later ones.

After the last published period, the months add up to the nowcast, but for the small difference
between a mean of logarithms and the logarithm of a mean.
"""

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bridge.forecast import tail_scales
from mfpipe.models.bridge.panel import PanelFit, rows_of
from mfpipe.models.bridge.split import Split, noise_variance, regressors_of, usual_size
from mfpipe.models.bridge.terms import Terms
from mfpipe.models.common.bands import BAND_WIDTH, TAILS
from mfpipe.models.common.levels import SAMPLED_PATHS, Path
from mfpipe.models.common.projection import mixture_quantile
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.observations import Aggregated, observe
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import start_at_zero, structural_form


class Months:
    """The distribution of the target's monthly level, on its transform's scale.

    `forecast` has the mean and the covariance of the target's changes after its last value.
    """

    def __init__(
        self,
        data: MonthlyData,
        fit: PanelFit,
        terms: Terms,
        split: Split,
        paths: Floats,
        forecast: tuple[Floats, Floats],
    ) -> None:
        months, column = len(paths), data.columns[0]
        weights, differences = data.path_weights(0), column.transform.differences
        monthly = terms.monthly(paths)
        signal = np.tensordot(regressors_of(monthly), split.slopes, 2)
        ends = np.flatnonzero(~np.isnan(data.values[:, 0]))
        residuals = data.values[ends, 0] - np.convolve(signal, weights)[ends]
        constant = np.median(residuals)
        signal += constant / weights.sum()
        variance = noise_variance(residuals - constant, ends, monthly, split.slopes[0], weights)
        # Where a term is unknown, its movements inside the period are further noise.
        blank = np.isnan(data.bridged) @ (terms.mixing.T != 0) & terms.is_monthly
        unseen = rows_of(blank, np.arange(months)) != 0
        variance += unseen @ (split.slopes.sum(axis=0) * usual_size(monthly)) ** 2 / split.noise[0]
        deviation = np.sqrt(variance)
        phi = scipy.linalg.solve_toeplitz(split.noise[:-1], split.noise[1:])
        shock = split.noise[0] - phi @ split.noise[1:]

        totals, cumulator = _extended(data.aggregated(0), forecast[0], column.width)
        observations = observe([totals], months)
        self._posterior = posterior = Posterior(
            start_at_zero(structural_form(phi[:, None, None], np.array([[shock]]))),
            observations.with_known((observations.known - signal) / fit.spread[0]),
            fit.spread[0] / deviation[None],
        )
        known, loadings = observations.levels[0]
        self._known, self._loadings = known, fit.spread[0] * loadings
        self.level = known + self._loadings @ posterior.free

        # How the months move with each forecast total.
        responses = np.zeros((len(cumulator), len(known)))
        for response, end in zip(responses, totals.ends[-len(cumulator) :], strict=False):
            response[end + differences + 1 - column.width : end + differences + 1] = 1.0
            response += loadings @ posterior.condition(np.diff(response, differences)[None])[0]
        sizes, vectors = np.linalg.eigh(forecast[1])
        self._ahead = responses.T @ cumulator @ (vectors * np.sqrt(np.maximum(sizes, 0.0)))

    def path(self) -> Path:
        scales = tail_scales()
        tail = mixture_quantile(0 * scales, scales, TAILS[1]) / BAND_WIDTH
        loadings, ahead = self._loadings, tail * self._ahead
        return Path.normal(
            self.level,
            self._posterior.variance(loadings) + (ahead**2).sum(axis=1),
            self._posterior.variance(loadings[1:] - loadings[:-1])
            + (np.diff(ahead, axis=0) ** 2).sum(axis=1),
        )

    def draws(self, seed: int) -> Floats:
        """(draw, month), in pairs that are symmetric about the mean."""
        random, half = np.random.default_rng(seed), SAMPLED_PATHS // 2
        free = self._posterior.draw_free(random, SAMPLED_PATHS)
        normals = random.standard_normal((half, self._ahead.shape[1]))
        ahead = np.resize(tail_scales(), half)[:, None] * normals @ self._ahead.T
        return self._known + (self._loadings @ free.T).T + np.vstack([ahead, -ahead])


def _extended(published: Aggregated, changes: Floats, width: int) -> tuple[Aggregated, Floats]:
    """The published totals followed by the forecast ones, and the map from changes to those."""
    count, differences = len(changes), published.differences
    cumulator = np.linalg.matrix_power(np.tri(count), differences)
    steps = np.arange(1, count + 1)
    totals = cumulator @ changes + published.totals[-1] * (differences > 0)
    if differences == 2:
        totals += steps * width * np.diff(published.totals)[-1] / np.diff(published.ends)[-1]
    ends: Integers = np.append(published.ends, published.ends[-1] + width * steps)
    weights = np.tile(published.weights[0], (len(ends), 1))
    return Aggregated(ends, weights, np.append(published.totals, totals), differences), cumulator
