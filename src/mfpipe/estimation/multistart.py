"""Maximise a likelihood from many starting values, and keep the best result."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Literal, NamedTuple, cast

import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.errors import FitWarning, InputError, warn
from mfpipe.estimation.bfgs import run_bfgs
from mfpipe.estimation.em import run_em
from mfpipe.estimation.likelihood import Likelihood, LikelihoodWithEM, OptimisationResult
from mfpipe.estimation.parallel import run_all

Optimizer = Literal["em+bfgs", "em", "bfgs"]

WARM_UP_ITERATIONS, WARM_UP_TOLERANCE = 10, 0.01  # EM gains much at first, and then little
SEARCH_TOLERANCE = 1e-4  # enough to rank the starts
FINAL_TOLERANCE = 1e-8
EM_TOLERANCE_PER_PERIOD = 1e-8  # Mariano and Murasawa (2004)
SAME_MAXIMUM = 0.05  # two maxima count as one if their log-likelihoods are this close
FIRST_ROUND = 10  # starts; each later round doubles the number that have run


class Search(NamedTuple):
    """The best maximisation, and the results from all the starting values."""

    best: OptimisationResult
    climbs: dict[str, OptimisationResult]  # by the name of their start

    def maxima(self) -> list[list[str]]:
        """The starts that reached each distinct local maximum. The highest always comes first."""
        ranked = sorted(self.climbs, key=lambda name: -self.climbs[name].loglik)
        groups = [ranked[:1]]
        for name in (name for name in ranked[1:] if self.climbs[name].converged):
            if self.climbs[name].loglik < self.climbs[groups[-1][0]].loglik - SAME_MAXIMUM:
                groups.append([])
            groups[-1].append(name)
        return groups

    def record(self) -> xr.Dataset:
        """The log-likelihoods and the convergence of the search, as a fit stores them."""
        results = self.climbs.values()
        return xr.Dataset(
            {
                "loglik": ((), self.best.loglik, {"units": "log-likelihood"}),
                "trace": ("iteration", list(self.best.trace), {"units": "log-likelihood"}),
                "start_loglik": ("start", [r.loglik for r in results], {"units": "log-likelihood"}),
                "start_converged": ("start", [int(r.converged) for r in results], {"units": "1"}),
            },
            coords={"start": list(self.climbs)},
            attrs={"converged": int(self.best.converged), "stop_reason": self.best.stop_reason},
        )


class Plan(NamedTuple):
    """How to maximise. `max_iterations` limits EM and BFGS together, for each start."""

    optimizer: Optimizer
    max_iterations: int
    periods: int
    rival: float = -math.inf  # the highest log-likelihood that earlier starts reached

    def climb(self, likelihood: Likelihood, start: Floats) -> OptimisationResult:
        """Maximise from `start`, accurately enough to rank the starts."""
        if self.optimizer == "bfgs":
            return run_bfgs(likelihood, start, SEARCH_TOLERANCE, self.max_iterations, self.rival)
        with_em = cast(LikelihoodWithEM, likelihood)
        if self.optimizer == "em":
            tolerance = EM_TOLERANCE_PER_PERIOD * self.periods
            return run_em(with_em, start, tolerance, self.max_iterations)
        warm = run_em(
            with_em, start, WARM_UP_TOLERANCE, min(WARM_UP_ITERATIONS, self.max_iterations)
        )
        return self._continue(likelihood, warm, SEARCH_TOLERANCE)

    def polish(self, likelihood: Likelihood, climb: OptimisationResult) -> OptimisationResult:
        """Continue the best start's maximisation, `climb`, to the final tolerance."""
        if self.optimizer == "em" or not climb.converged:
            return climb
        return self._continue(likelihood, climb, FINAL_TOLERANCE)

    def _continue(
        self, likelihood: Likelihood, earlier: OptimisationResult, tolerance: float
    ) -> OptimisationResult:
        if not earlier.trace:
            return earlier
        left = self.max_iterations - (len(earlier.trace) - 1)
        later = run_bfgs(likelihood, earlier.point, tolerance, left, self.rival)
        if not later.converged and len(later.trace) > left:
            later = later._replace(
                stop_reason=f"it reached the limit of {self.max_iterations} iterations"
            )
        return earlier.then(later)


def search(
    likelihood: Likelihood, starts: Mapping[str, Floats], plan: Plan, label: str, workers: int = 1
) -> Search:
    """Maximise from the `starts`, in rounds. The result does not depend on `workers`.

    Once half of them have run and all have found the same maximum, the others are left out.
    """
    points, results = list(starts.values()), list[OptimisationResult]()
    while len(results) < len(points) and not _settled(results, len(points)):
        rival = max((result.loglik for result in results), default=-math.inf)
        batch = points[len(results) : max(2 * len(results), FIRST_ROUND)]
        climb = partial(plan._replace(rival=rival).climb, likelihood)
        results += run_all(climb, batch, label, workers)
    by_start = dict(zip(starts, results, strict=False))
    winner = max(by_start, key=lambda name: by_start[name].loglik)
    if not math.isfinite(by_start[winner].loglik):
        raise InputError(
            f"The likelihood of {label} is not defined at any start. Some series may be exact "
            "combinations of others: leave them out with `series`."
        )
    best = by_start[winner] = plan.polish(likelihood, by_start[winner])
    return Search(best, by_start)


def _settled(results: list[OptimisationResult], starts: int) -> bool:
    if 2 * len(results) < starts or not all(result.converged for result in results):
        return False
    reached = [result.loglik for result in results]
    return max(reached) - min(reached) < SAME_MAXIMUM


def warn_unless_converged(fit: xr.Dataset, label: str) -> None:
    if not fit.attrs["converged"]:
        warn(
            f"{label} did not converge: {fit.attrs['stop_reason']}. The best point is kept. "
            "Raise `max_iterations`, or choose a smaller model.",
            FitWarning,
        )
