"""Limited-memory BFGS, for likelihoods with too many parameters to store a Hessian.

The initial Hessian is the complete-data information at the current point. So the stored steps need
only correct it in the few directions in which EM is slow.
"""

from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy.linalg import solve_triangular

from mfpipe.arrays import Floats
from mfpipe.estimation.bfgs import ascend
from mfpipe.estimation.em import run_em
from mfpipe.estimation.likelihood import Likelihood, OptimisationResult
from mfpipe.estimation.multistart import FINAL_TOLERANCE, Plan

MEMORY = 40
# EM runs first, while each step gains at least EM_GAIN. It handles a variance that tends to zero
# better than BFGS does, because the curvature then changes quickly.
EM_STEPS, EM_GAIN = 100, 0.5


class Preconditioned(Likelihood, Protocol):
    def precondition(self, point: Floats, gradient: Floats) -> Floats:
        """`inverse_information(point) @ gradient`, without forming the matrix."""


class Memory:
    """The latest steps, and the fall in the gradient over each."""

    def __init__(self, size: int) -> None:
        self.steps, self.changes = np.empty((0, size)), np.empty((0, size))
        self.bends = np.empty((0, 0))  # the upper triangle of steps @ changes.T

    @property
    def fresh(self) -> bool:
        return not len(self.steps)

    def add(self, step: Floats, change: Floats) -> None:
        if step @ change <= 0:  # the surface is convex here
            return
        dropped = int(len(self.steps) == MEMORY)
        self.steps = np.vstack([self.steps[dropped:], step])
        self.changes = np.vstack([self.changes[dropped:], change])
        bends = np.zeros((len(self.steps),) * 2)
        bends[:-1, :-1], bends[:, -1] = self.bends[dropped:, dropped:], self.steps @ change
        self.bends = bends

    def direction(self, likelihood: Preconditioned, point: Floats, gradient: Floats) -> Floats:
        """The search direction, by Nocedal's two-loop recursion as two triangular solves."""
        back = solve_triangular(self.bends, self.steps @ gradient, check_finite=False)
        guess = likelihood.precondition(point, gradient - back @ self.changes)
        shortfall = self.bends.diagonal() * back - self.changes @ guess
        return guess + solve_triangular(self.bends, shortfall, "T", check_finite=False) @ self.steps


def run_lbfgs(
    likelihood: Preconditioned, start: Floats, tolerance: float, max_iterations: int
) -> OptimisationResult:
    """Maximise until a full step predicts a log-likelihood gain below `tolerance`."""
    memory, at_limit = partial(Memory, len(start)), "it reached the limit on iterations"
    return ascend(likelihood, start, tolerance, max_iterations, memory, at_limit)


class LimitedMemoryPlan(Plan):
    """Maximises fully from each start, because a second stage would lose the stored steps."""

    def climb(self, likelihood: Any, start: Floats) -> OptimisationResult:
        if self.optimizer == "em":
            return super().climb(likelihood, start)
        steps = min(EM_STEPS, self.max_iterations) if self.optimizer == "em+bfgs" else 0
        warm = run_em(likelihood, start, EM_GAIN, steps)
        if not warm.trace:
            return warm
        left = self.max_iterations - (len(warm.trace) - 1)
        return warm.then(run_lbfgs(likelihood, warm.point, FINAL_TOLERANCE, left))

    def polish(self, likelihood: Likelihood, climb: OptimisationResult) -> OptimisationResult:
        return climb
