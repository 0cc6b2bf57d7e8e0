"""The outer loop: parameters and months in turn, until neither changes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.accounts.parameters import Parameters
from mfpipe.models.accounts.smoother import Smoothed

MEMORY = 10  # rounds from which the next is extrapolated
SLACK = 1e-3  # the log-likelihood that an extrapolation of EM may lose
TRIALS = 3  # extrapolations in a round, each shorter than the last


class Round(NamedTuple):
    smoothed: Smoothed  # under the temporal constraints, at this round's parameters
    months: Floats  # the changes of the latent series that gave `following`
    following: Parameters


class Outcome(NamedTuple):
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
    """Find the fixed point of `play`. If it `ascends`, no round lowers the log-likelihood."""
    trace: list[float] = []
    changes: list[float] = []
    accelerator, current = _Accelerator(play, start, ascends), play(start)
    best, months = current.smoothed, np.zeros_like(current.months)
    while True:
        differences = accelerator.residual(current), current.months - months
        trace.append(current.smoothed.loglike)
        changes.append(max(np.abs(own).max() for own in differences))
        best, months = max(best, current.smoothed, key=lambda own: own.loglike), current.months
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
    """Plain rounds crawl, as two months in three are imputed. So each starts from an
    extrapolation of the earlier ones, within a radius that grows as long as that helps."""

    def __init__(
        self, play: Callable[[Parameters], Round], start: Parameters, ascends: bool
    ) -> None:
        self._play, self._start, self._ascends = play, start, ascends
        self._history: list[tuple[Floats, Floats]] = []  # each round's start and residual
        self._radius = 1.0

    def residual(self, played: Round) -> Floats:
        """The change that a round proposes, with no mere rotation of the factors in it."""
        following = played.following.turned_to(self._start.loadings)
        return following.packed() - played.smoothed.parameters.packed()

    def after(self, last: Round) -> Round | None:
        point, residual = last.smoothed.parameters.packed(), self.residual(last)
        self._history = [*self._history[-MEMORY:], (point, residual)]
        if len(self._history) > 1:
            leap = _leap(*np.swapaxes(self._history, 0, 1))
            length = float(np.linalg.norm(leap))
            for _ in range(TRIALS if length else 0):
                taken = min(self._radius, length)
                played = self._attempt(point + residual + leap * taken / length)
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
        now, before = (np.linalg.norm(self.residual(own)) for own in (played, last))
        return bool(now < 2 * before)


def _leap(points: Floats, residuals: Floats) -> Floats:
    """Anderson's step, from the last round's result to the fixed point that the rounds suggest.

    Where plain rounds move away from that point, it is a saddle, and the leap moves away too.
    """
    basis, sizes, mix = np.linalg.svd(np.diff(residuals, axis=0).T, full_matrices=False)
    keep = sizes > 1e-7 * sizes[0]
    # For the Jacobian J of a round, causes ≈ (J − I)⁻¹ basis.
    basis, causes = basis[:, keep], np.diff(points, axis=0).T @ mix[keep].T / sizes[keep]
    rates, modes = np.linalg.eig(basis.T @ causes)
    amounts = np.linalg.lstsq(modes, basis.T @ residuals[-1])[0]
    return (causes + basis) @ (modes @ np.where(rates.real > 0, amounts, -amounts)).real
