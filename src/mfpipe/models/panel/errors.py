"""The interface of the idiosyncratic errors, which may be independent or correlated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from mfpipe.arrays import Floats
from mfpipe.models.panel.autoregression import Gradient, Moments
from mfpipe.models.panel.layout import Layout

# The likelihood is often highest where the factors fit a series exactly. The precision is infinite
# there, so an error variance must stay above this share of the series' variance.
LEAST_VARIANCE = 1e-6


class Scenario(NamedTuple):
    """A posterior mean; or a deviation from it, whose outer product adds to the covariance."""

    free: Floats  # the unknowns
    values: Floats  # (series, time), less μ + Xβ, with the carried series' months filled in
    drivers: Floats  # (factor, time)


class Expectations(NamedTuple):
    """The result of an E-step."""

    scenarios: list[Scenario]
    covariance: Floats  # the band of the unknowns' covariance
    path: Moments


class LoadingEquations(NamedTuple):
    """The expected log-likelihood, as a quadratic in the drivers' loadings(series, lag·factor)."""

    slope: Floats  # at zero
    blocks: Floats  # (series, ·, ·): the curvature's diagonal block for each series
    curve: Callable[[Floats], Floats]  # multiplies by the whole curvature


class Errors(ABC):
    """The errors at given parameters. Ω is their precision."""

    carried_filters: Floats  # (period, series, lag, series), as in `Process`
    log_normaliser: float  # of the collapsed series' density
    constant_weights: Floats  # (series,): 1'Ω1

    def __init__(self, layout: Layout, phi: Floats, covariance: Floats) -> None:
        self.layout, self.phi, self.covariance = layout, phi, covariance

    @staticmethod
    @abstractmethod
    def pack(phi: Floats, covariance: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def unpack(point: Floats, order: int, size: int) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def weigh(self, values: Floats) -> Floats:
        """Ω `values(series, time)`."""

    @abstractmethod
    def add_information(self, band: Floats, loadings: Floats) -> None:
        """Add the collapsed series' information on the drivers to the precision of the path."""

    @abstractmethod
    def summarise(self, expectations: Expectations) -> "Summary": ...


class Summary(ABC):
    """The sufficient statistics of the series. `loadings` are as in `LoadingEquations`."""

    @abstractmethod
    def loading_equations(self) -> LoadingEquations: ...

    @abstractmethod
    def gradient(self, loadings: Floats) -> Gradient:
        """The score in the packed parameters of the errors."""

    @abstractmethod
    def improve(self, loadings: Floats) -> tuple[Floats, Floats]:
        """Coefficients and variances that raise the expected log-likelihood."""
