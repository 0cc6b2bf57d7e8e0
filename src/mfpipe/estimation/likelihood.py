"""What an optimiser needs of a model, and what it gives back."""

from typing import NamedTuple, Protocol

from mfpipe.arrays import Floats


class Likelihood(Protocol):
    """A log-likelihood over an unconstrained vector.

    A method raises LinAlgError where the model is not defined.
    """

    def score(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood at `point`, and its gradient."""

    def inverse_information(self, point: Floats) -> Floats:
        """The inverse complete-data information, or a similar approximation of the covariance."""


class LikelihoodWithEM(Likelihood, Protocol):
    def em_step(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood at `point`, and the next point."""


class OptimisationResult(NamedTuple):
    """The result of one maximisation. `point` is the best one found, not always the last."""

    point: Floats
    loglik: float
    trace: tuple[float, ...]  # the log-likelihood at the start and after each iteration
    converged: bool
    stop_reason: str

    def then(self, later: "OptimisationResult") -> "OptimisationResult":
        """Join this result and a `later` one that started from its best point."""
        return later._replace(trace=self.trace + later.trace[1:])


def undefined_at(point: Floats) -> OptimisationResult:
    return OptimisationResult(
        point, -float("inf"), (), False, "the likelihood is not defined at the start"
    )
