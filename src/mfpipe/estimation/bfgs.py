"""Maximise a likelihood by BFGS, with the exact score.

SciPy's version multiplies matrices at each step and starts from the identity matrix. This one makes
a rank-two update and starts from the model's information matrix, so units do not matter.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import scipy

from mfpipe.arrays import Floats
from mfpipe.estimation.likelihood import Likelihood, OptimisationResult, undefined_at

SUFFICIENT_RISE, CURVATURE = 1e-4, 0.9  # Wolfe's conditions
MOST_TRIALS = 30
# If a line search fails when the predicted gain is below this, the cause is rounding error.
NEGLIGIBLE_GAIN = 1e-5
# From this iteration on, a search is abandoned if it lies further below its rival than this many
# times what it gained in the last three quarters of its iterations.
FAIR_TRIAL, HOPELESS = 50, 3.0


class Curvature(Protocol):
    """An approximation of the inverse Hessian, updated after each step."""

    @property
    def fresh(self) -> bool:
        """Whether it is still the model's inverse information, with no update."""

    def direction(self, likelihood: Any, point: Floats, gradient: Floats) -> Floats: ...

    def add(self, step: Floats, change: Floats) -> None:
        """Update it. `change` is the gradient before the `step` minus the gradient after it."""


class _DenseCurvature:
    """The full inverse Hessian. Only its upper triangle is kept up to date."""

    def __init__(self) -> None:
        self.fresh = True

    def direction(self, likelihood: Likelihood, point: Floats, gradient: Floats) -> Floats:
        if self.fresh:
            self._covariance = np.asfortranarray(likelihood.inverse_information(point))
        return scipy.linalg.blas.dsymv(1.0, self._covariance, gradient)

    def add(self, step: Floats, change: Floats) -> None:
        self.fresh, curvature = False, step @ change
        if curvature <= 0:  # the surface is convex here
            return
        expected = scipy.linalg.blas.dsymv(1.0, self._covariance, change)
        partner = step * (1 + change @ expected / curvature) / 2 - expected
        self._covariance = scipy.linalg.blas.dsyr2(
            1 / curvature, step, partner, a=self._covariance, overwrite_a=True
        )


def run_bfgs(
    likelihood: Likelihood,
    start: Floats,
    tolerance: float,
    max_iterations: int,
    rival: float = -math.inf,
) -> OptimisationResult:
    """Maximise until a Newton step predicts a log-likelihood gain below `tolerance`.

    It stops early if it rises far too slowly to reach the log-likelihood `rival`.
    """
    at_limit = f"BFGS reached its limit of {max_iterations} iterations"
    return ascend(likelihood, start, tolerance, max_iterations, _DenseCurvature, at_limit, rival)


def ascend(
    likelihood: Likelihood,
    start: Floats,
    tolerance: float,
    max_iterations: int,
    new_curvature: Callable[[], Curvature],
    at_limit: str,
    rival: float = -math.inf,
) -> OptimisationResult:
    """Maximise by quasi-Newton steps. If a line search fails, the curvature is reset."""
    point = start
    loglik, gradient = evaluate(likelihood, point)
    if not math.isfinite(loglik):
        return undefined_at(start)
    trace, curvature = [loglik], new_curvature()

    def stop(converged: bool, reason: str) -> OptimisationResult:
        return OptimisationResult(point, loglik, tuple(trace), converged, reason)

    while True:
        try:
            direction = curvature.direction(likelihood, point, gradient)
        except np.linalg.LinAlgError:
            return stop(False, "the information matrix became singular")
        slope = float(gradient @ direction)
        if 0 <= slope / 2 < tolerance:
            return stop(True, f"the score promises a gain of less than {tolerance:.2g}")
        if len(trace) > max_iterations:
            return stop(False, at_limit)
        if len(trace) > FAIR_TRIAL and rival - loglik > HOPELESS * (
            loglik - trace[len(trace) // 4]
        ):
            return stop(False, "it rose too slowly to reach the maximum of an earlier start")

        found = search_line(likelihood, point, loglik, direction, slope) if slope > 0 else None
        if found is None:
            if 0 <= slope / 2 < NEGLIGIBLE_GAIN:
                return stop(True, "the log-likelihood is flat to rounding error")
            if curvature.fresh:
                return stop(False, "no step along the score raises the log-likelihood")
            curvature = new_curvature()
            continue
        length, loglik, new_gradient = found
        step = length * direction
        curvature.add(step, gradient - new_gradient)
        point, gradient = point + step, new_gradient
        trace.append(loglik)


def evaluate(likelihood: Likelihood, point: Floats) -> tuple[float, Floats]:
    """The log-likelihood and its gradient. The first is −∞ where the model is not defined."""
    try:
        loglik, gradient = likelihood.score(point)
    except np.linalg.LinAlgError:
        return -math.inf, point
    return (loglik, gradient) if math.isfinite(loglik + gradient.sum()) else (-math.inf, point)


def search_line(
    likelihood: Likelihood, point: Floats, loglik: float, direction: Floats, slope: float
) -> tuple[float, float, Floats] | None:
    """A step length that meets Wolfe's conditions, or else the last with a sufficient rise."""
    short, long, length, found = 0.0, math.inf, 1.0, None
    for _ in range(MOST_TRIALS):
        value, gradient = evaluate(likelihood, point + length * direction)
        if value - loglik >= SUFFICIENT_RISE * length * slope:
            found, short = (length, value, gradient), length
            if gradient @ direction <= CURVATURE * slope:
                break
            length = 4 * length if math.isinf(long) else (short + long) / 2
        else:
            peak = slope * length**2 / (2 * (slope * length - (value - loglik)))  # of a parabola
            long = length
            length = float(min(max(peak, short + (long - short) / 10), (short + long) / 2))
    return found
