"""The EM algorithm."""

import math

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.estimation.likelihood import LikelihoodWithEM, OptimisationResult, undefined_at

ROUNDING = 1e-12  # a smaller relative fall in the log-likelihood is rounding error


def run_em(
    likelihood: LikelihoodWithEM, start: Floats, tolerance: float, max_iterations: int
) -> OptimisationResult:
    """Iterate until a step gains less than `tolerance` in log-likelihood."""
    trace: list[float] = []
    point = best = start

    def stop(converged: bool, reason: str) -> OptimisationResult:
        return OptimisationResult(best, max(trace), tuple(trace), converged, reason)

    for _ in range(max_iterations + 1):
        try:
            loglik, following = likelihood.em_step(point)
        except np.linalg.LinAlgError:
            loglik = math.nan
        if not math.isfinite(loglik):
            reason = "an EM step left the region where the likelihood is defined"
            return stop(False, reason) if trace else undefined_at(start)
        gain = loglik - trace[-1] if trace else math.inf
        trace.append(loglik)
        if gain < -ROUNDING * abs(loglik):
            return stop(False, f"an EM step lowered the log-likelihood by {-gain:.2g}")
        if gain > 0:
            best = point
        if gain < tolerance:
            return stop(True, f"an EM step gained less than {tolerance:.2g}")
        point = following
    return stop(False, f"EM reached its limit of {max_iterations} iterations")
