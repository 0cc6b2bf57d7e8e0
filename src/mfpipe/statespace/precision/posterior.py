"""The distribution of an autoregression's path, given exact observations of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy

from mfpipe.arrays import Floats, compressed
from mfpipe.statespace.jit import meanwhile
from mfpipe.statespace.precision import banded, kernels, moments
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.process import Process, stationary_start_score

LOG_2PI = math.log(2 * math.pi)
UNWEIGHTED = np.empty((0, 0))
MOST_CANCELLED = 1e3  # a difference this much smaller than its terms has lost three digits


def loglike(process: Process, observations: Observations) -> float:
    """`Posterior(process, observations).loglike` in half the time, as no path is formed."""
    log_normaliser, squares = loglike_terms(process, observations, observations.known)
    return log_normaliser - squares / 2


def loglike_terms(
    process: Process, observations: Observations, known: Floats
) -> tuple[float, float]:
    """The log-normaliser and the sum of squared shocks, for data with the path `known`.

    That sum is the known path's, less what the free values explain.
    """
    band, depth, slope, squares, log_scale = kernels.quadratic(
        process.filters, known, *observations.moves
    )
    log_det, explained = banded.log_det_and_squares(band, depth, slope)
    left = squares - explained
    if not (math.isfinite(log_det) and left * MOST_CANCELLED > squares):
        posterior = Posterior(process, observations.with_known(known))
        return posterior.log_normaliser, kernels.sum_of_squares(posterior.shocks)
    return _log_normaliser(log_scale, log_det, observations), left


def _log_normaliser(log_scale: float, log_det: float, observations: Observations) -> float:
    return log_scale + observations.log_jacobian - (log_det + observations.seen * LOG_2PI) / 2


class Posterior:
    """Conditions a process on the data, with one banded factorisation.

    With x = known + B z and shocks H x ~ N(0, I), the free values z are normal with precision
    K = B'H'HB. Time and memory are linear in the sample's length.

    `weights(series, time)` multiplies each shock, so one below 1 allows an outlier.
    Raises LinAlgError if the data and the process leave a direction undetermined.
    """

    def __init__(
        self, process: Process, observations: Observations, weights: Floats = UNWEIGHTED
    ) -> None:
        self.process, self.observations, self._weights = process, observations, weights
        self._factor, self._depth = kernels.assemble(
            process.filters, weights, observations.known.shape[1], *observations.moves
        )
        self._add_noise()
        self._log_det = banded.factorise(self._factor, self._depth)
        if not math.isfinite(self._log_det):
            raise np.linalg.LinAlgError("the precision of the path is not positive definite")
        self.free, self.mean, self.shocks = self.condition(observations.known)

    def _add_noise(self) -> None:
        """Add to K what is known of the free values that are errors of measurement."""
        if len(self.observations.precision):
            self._factor[:, 0] += self.observations.precision

    def condition(self, known: Floats) -> tuple[Floats, Floats, Floats]:
        """The expected free values, path and shocks, for other data with the path `known`."""
        filters, weights, basis = self.process.filters, self._weights, self.observations.moves
        slope = kernels.pull(filters, weights, kernels.whiten(filters, weights, known), *basis)
        free = banded.solve(self._factor, self._depth, slope)
        mean = kernels.displace(known, free, *basis)
        return free, mean, kernels.whiten(filters, weights, mean)

    def late_effects(self, changes: Floats) -> Floats:
        """How the expected path moves, if the known one moves by `changes(case, series, time)`.

        Both cover only the last periods, and so does the work: the earlier rows of the factor meet
        zeros on the way forward, and are not needed on the way back.
        """
        filters, moves = self.process.filters, self.observations.moves
        periods, last = self.observations.known.shape[1], changes.shape[2]
        first = periods - last - self.process.order - moves.values.shape[1]
        if first < len(filters):
            first = 0
        else:
            filters, moves = filters[-1:], moves.since(first)
        weights = np.ascontiguousarray(self._weights[:, first:])
        skipped = len(self._depth) - len(moves.start)
        factor, depth = self._factor[skipped:], self._depth[skipped:]
        effects = np.zeros((*changes.shape[:2], periods - first))
        effects[..., -last:] = changes
        for path in effects:
            slope = kernels.pull(filters, weights, kernels.whiten(filters, weights, path), *moves)
            path[:] = kernels.displace(path, banded.solve(factor, depth, slope), *moves)
        return effects[..., -last:]

    @property
    def log_normaliser(self) -> float:
        """The log-likelihood without its sum of squares. Equations left out do not count."""
        log_scale = kernels.log_determinant(self.process.filters, self._weights, self.mean.shape[1])
        return _log_normaliser(log_scale, self._log_det, self.observations)

    @property
    def loglike(self) -> float:
        return self.log_normaliser - kernels.sum_of_squares(self.shocks) / 2

    def whiten(self, path: Floats) -> Floats:
        """The shocks of a path, before any weights."""
        return kernels.whiten(self.process.filters, UNWEIGHTED, path)

    def draw(self, normals: Floats) -> tuple[Floats, Floats]:
        """A draw of the free values and its path, from one standard normal for each."""
        free = self.free + banded.correlate(self._factor, self._depth, normals)
        return free, kernels.displace(self.observations.known, free, *self.observations.moves)

    def draw_free(self, random: np.random.Generator, count: int) -> Floats:
        """(count, free): antithetic draws, in pairs that are symmetric about the mean."""
        normals = random.standard_normal((count // 2, len(self.free)))
        spread = np.array([banded.correlate(self._factor, self._depth, row) for row in normals])
        return self.free + np.concatenate([spread, -spread])

    @cached_property
    def _covariance(self) -> Floats:
        return banded.inverse_band(self._factor, self._depth)

    def variance(self, loadings: scipy.sparse.sparray) -> Floats:
        """The variance of each row of `loadings` · z. A row may span two adjacent periods."""
        rows = compressed(loadings.tocsr())
        return np.maximum(banded.row_variances(self._covariance, *rows), 0.0)

    def covariance(self, loadings: Floats) -> Floats:
        """The covariance of `loadings` · z, for a few rows of any span."""
        first = int(loadings.any(axis=0).argmax()) if loadings.size else 0  # earlier rows drop out
        factor, depth, loadings = self._factor[first:], self._depth[first:], loadings[:, first:]
        solved = [banded.solve(factor, depth, row.copy()) for row in loadings]
        return np.reshape(solved, loadings.shape) @ loadings.T

    def window_moment(self, newest: int, width: int) -> Floats:
        """E[X X'] of X = (x at `newest`, the period before, …), `width` ≤ order + 1 periods."""
        return moments.window_moment(
            self.mean, newest, width, self._covariance, self._depth, *self.observations.moves
        )

    @cached_property
    def moment(self) -> tuple[Floats, int]:
        """Σ E[Xₜ Xₜ'] of Xₜ = (xₜ, …, xₜ₋ₚ) over the periods after the start, and their number."""
        order, head = self.process.order, len(self.process.filters) - 1
        total = moments.summed_moment(
            self.mean, order, self._covariance, self._depth, *self.observations.moves
        )
        for early in range(head):
            total -= self.window_moment(early, order + 1)
        return total, self.mean.shape[1] - head

    def score(self) -> Floats:
        """The derivative of `loglike` in [A₀ … Aₚ], by Fisher's identity.

        It holds for unweighted shocks and a zero or stationary start. The entries above the
        diagonal of A₀ are not used.
        """
        structure = self.process.filters[-1]
        moment, periods = self.moment
        score = -structure @ moment
        score.flat[:: score.shape[1] + 1] += periods / structure.diagonal()
        if head := len(self.process.filters) - 1:
            score += stationary_start_score(structure, self.window_moment(head - 1, head))
        return score


def _later_kernels() -> list[Callable[[], object]]:
    """Tiny calls of the kernels for scores and weighted paths, which a likelihood alone lacks."""
    one, zero = np.ones((1, 1)), np.zeros(1, np.int64)
    basis = zero, zero, zero, zero + 1, one
    return [
        partial(kernels.assemble, one[None], one, 1, *basis),
        partial(moments.summed_moment, one, 0, one, zero, *basis),
        partial(banded.inverse_band, one, zero),
    ]


meanwhile(*_later_kernels())
