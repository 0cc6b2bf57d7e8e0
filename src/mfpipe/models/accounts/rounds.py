"""The outer iteration: update the parameters and the months in turn, until neither changes.

A round is one iteration. It smooths the months, and then estimates the parameters from them.

Unlike the paper's, the rounds are extrapolated (Anderson acceleration), which does not change the
solution.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.accounts.parameters import Parameters
from mfpipe.models.accounts.smoother import Smoothed

MEMORY = 10  # the number of earlier rounds used for an extrapolation
SLACK = 1e-3  # the log-likelihood that an extrapolation of EM may lose
TRIALS = 3  # the extrapolations tried in a round, each shorter than the last


class Round(NamedTuple):
    """The result of one round. `following` holds the updated parameters."""

    smoothed: Smoothed  # under the temporal constraints, at this round's parameters
    months: Floats  # the changes of the latent series that gave `following`
    following: Parameters


class Outcome(NamedTuple):
    """The result of the whole iteration."""

    smoothed: Smoothed
    trace: list[float]  # the log-likelihood of each round
    changes: list[float]  # the largest change of a parameter or a month in each round
    converged: bool
    stop_reason: str


def iterate(
    play: Callable[[Parameters], Round],
    start: Parameters,
    tolerance: float,
    most: int,
    ascends: bool,
) -> Outcome:
    """Find the fixed point of the round `play`, from `start` and in at most `most` rounds.

    `ascends` says that a round never lowers the log-likelihood, as in EM.
    """
    trace: list[float] = []
    changes: list[float] = []
    accelerator, current = _Accelerator(play, start, ascends), play(start)
    best, months = current.smoothed, np.zeros_like(current.months)
    while True:
        differences = accelerator.residual(current), current.months - months
        trace.append(current.smoothed.loglike)
        changes.append(max(np.abs(difference).max() for difference in differences))
        best = max(best, current.smoothed, key=lambda result: result.loglike)
        months = current.months
        if changes[-1] < tolerance:
            reason = f"no parameter or month changed by more than {tolerance:g}"
            return Outcome(current.smoothed, trace, changes, True, reason)
        if len(trace) >= most:
            return Outcome(best, trace, changes, False, f"it reached the limit of {most} rounds")
        if (following := accelerator.after(current)) is None:
            reason = "a round led to parameters under which the months cannot be smoothed"
            return Outcome(best, trace, changes, False, reason)
        current = following


class _Accelerator:
    """Anderson acceleration with a trust region.

    The iteration converges slowly, because two of every three months are unobserved. So each round
    starts from an extrapolation of the earlier ones. The limit on its length grows while it helps.
    """

    def __init__(
        self, play: Callable[[Parameters], Round], start: Parameters, ascends: bool
    ) -> None:
        self._play, self._start, self._ascends = play, start, ascends
        self._history: list[tuple[Floats, Floats]] = []  # each round's start and residual
        self._radius = 1.0

    def residual(self, played: Round) -> Floats:
        """Return the round's change in the parameters, net of any rotation of the factors."""
        following = played.following.turned_to(self._start.loadings)
        return following.packed() - played.smoothed.parameters.packed()

    def after(self, last: Round) -> Round | None:
        point, residual = last.smoothed.parameters.packed(), self.residual(last)
        self._history = [*self._history[-MEMORY:], (point, residual)]
        if len(self._history) > 1:
            step = _anderson_step(*np.swapaxes(self._history, 0, 1))
            length = float(np.linalg.norm(step))
            for _ in range(TRIALS if length else 0):
                taken = min(self._radius, length)
                played = self._attempt(point + residual + step * taken / length)
                if played and self._is_progress(played, last):
                    self._radius = max(self._radius, 2 * taken)
                    return played
                self._radius = taken / 4
            self._history, self._radius = self._history[-1:], 10 * float(np.linalg.norm(residual))
        return self._attempt(point + residual)

    def _attempt(self, point: Floats) -> Round | None:
        try:
            played = self._play(self._start.unpacked(point))
        except np.linalg.LinAlgError:
            return None
        return played if played.smoothed.converged else None

    def _is_progress(self, played: Round, last: Round) -> bool:
        if self._ascends:
            return played.smoothed.loglike > last.smoothed.loglike - SLACK
        now, before = (np.linalg.norm(self.residual(result)) for result in (played, last))
        return bool(now < 2 * before)


def _anderson_step(points: Floats, residuals: Floats) -> Floats:
    """Return Anderson's step, from the last round's result to the extrapolated fixed point.

    In a direction in which the plain iteration diverges, that point is a saddle. There the step is
    reversed, so that it also moves away.
    """
    basis, sizes, mix = np.linalg.svd(np.diff(residuals, axis=0).T, full_matrices=False)
    keep = sizes > 1e-7 * sizes[0]
    # For the Jacobian J of a round, causes ≈ (J − I)⁻¹ basis.
    basis, causes = basis[:, keep], np.diff(points, axis=0).T @ mix[keep].T / sizes[keep]
    rates, modes = np.linalg.eig(basis.T @ causes)
    amounts = np.linalg.lstsq(modes, basis.T @ residuals[-1])[0]
    return (causes + basis) @ (modes @ np.where(rates.real > 0, amounts, -amounts)).real
