"""The distribution of the factors and the carried series, given the whole panel.

`layout` defines the terms *carried*, *collapsed*, *drivers* and *path*.

With Ω the precision of the errors, the data reach the factors only through Λ'ΩΛ and Λ'Ωy. Λ'ΩΛ
changes only where the pattern of missing values changes. It is added to the banded precision of the
whole path, and one factorisation gives the likelihood, the smoothed factors and their covariances.
It is never inverted, so Λ may have any rank.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from mfpipe.arrays import Floats
from mfpipe.models.panel.autoregression import Moments
from mfpipe.models.panel.correlated_errors import CorrelatedErrors
from mfpipe.models.panel.errors import Errors, Expectations, Scenario
from mfpipe.models.panel.independent_errors import IndependentErrors
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.parameters import Parameters
from mfpipe.statespace.precision import banded, kernels, moments
from mfpipe.statespace.precision.posterior import UNWEIGHTED, Posterior
from mfpipe.statespace.process import Process, stack_lags, start_stationary, structural_form


class Response(NamedTuple):
    """The result of smoothing some data y, whose covariance is V."""

    scenario: Scenario
    weighted: Floats  # (series, time): Ω times the expected errors, which is V⁻¹y
    squares: float  # y'V⁻¹y


def errors_kind(covariance: Floats) -> type[Errors]:
    return IndependentErrors if covariance.ndim == 1 else CorrelatedErrors


class PanelPosterior(Posterior):
    """The posterior of the path, from one banded factorisation.

    Its precision K is the prior precision of the path plus the information in the collapsed series.
    It holds no data until `settle` is called. Raises LinAlgError if the parameters define no valid
    model.
    """

    def __init__(self, layout: Layout, parameters: Parameters) -> None:
        self.layout, self.parameters, self.loadings = layout, parameters, parameters.driver_loadings
        self.errors = errors_kind(parameters.error_cov)(
            layout, parameters.error_phi, parameters.error_cov
        )
        structure = structural_form(parameters.factor_phi, parameters.factor_cov)
        self._driver_filters = start_stationary(structure).filters
        self.process, self.observations = self._joint_process(), layout.observations
        self._weights, self._depth = UNWEIGHTED, layout.depth
        self._factor, _ = kernels.assemble(
            self.process.filters, UNWEIGHTED, layout.periods, *self.observations.moves
        )
        if missing := layout.band_width - self._factor.shape[1]:
            self._factor = np.pad(self._factor, ((0, 0), (0, missing)))
        self.errors.add_information(self._factor, self.loadings)
        self._add_noise()
        self._log_det = banded.factorise(self._factor, self._depth)
        if not math.isfinite(self._log_det):
            raise np.linalg.LinAlgError("the precision of the factors is not positive definite")

    def _joint_process(self) -> Process:
        """One VAR for the carried series, whose errors are y − Λ(L) g, and the drivers g."""
        error_filters, drivers = self.errors.carried_filters, self._driver_filters
        carried, lags, size = error_filters.shape[1], error_filters.shape[2], drivers.shape[1]
        width = carried + size
        filters = np.zeros((max(lags, len(drivers)), width, self.layout.orders.order + 1, width))
        loadings = self.loadings[self.layout.carried]
        for t, period in enumerate(filters):
            errors = error_filters[min(t, lags - 1)]
            period[:carried, :lags, :carried] = errors
            for lag in range(loadings.shape[1]):
                period[:carried, lag : lag + lags, carried:] -= errors @ loadings[:, lag]
            current = drivers[min(t, len(drivers) - 1)]
            period[carried:, : len(drivers), carried:] = current.reshape(size, -1, size)
        return Process(filters.reshape(len(filters), width, -1))

    def settle(self, coefficients: Floats, deviations: Sequence[Scenario] = ()) -> "PanelPosterior":
        """Condition on the data, given μ and β. `deviations` hold any uncertainty about them."""
        self.coefficients, self.deviations = coefficients, deviations
        self.response = self.respond(self.layout.values - self.layout.regression(coefficients))
        self.free = self.response.scenario.free
        self.mean = self._path(self.response.scenario)
        return self

    def pull(self, weighted: Floats) -> Floats:
        """The gradient of the log-density in the unknowns, at zero. `weighted` is Ω y."""
        carried, slopes = self.layout.carried, np.zeros(self.observations.known.shape)
        slopes[: len(carried)] = weighted[carried]
        for lag in range(self.loadings.shape[1]):
            by_drivers = self.loadings[:, lag].T @ weighted[:, lag:]
            slopes[len(carried) :, : by_drivers.shape[1]] -= by_drivers
        if not len(carried):  # the unknowns are just the drivers, month by month
            return -slopes.T.ravel()
        return kernels.pull(np.eye(len(slopes))[None], UNWEIGHTED, slopes, *self.observations.moves)

    def explained(self, pulls: Floats) -> Floats:
        """P K⁻¹ P', where each row of P is the `pull` of a regressor X. It is X'ΩX − X'V⁻¹X."""
        half, _ = lapack.dtbtrs(self._factor.T, pulls.T, uplo="L", diag="U", overwrite_b=True)
        half *= np.sqrt(self._factor[:, :1])
        return half.T @ half

    def respond(self, values: Floats) -> Response:
        """Smooth any `values(series, time)` that have the same missing cells as the data."""
        carried, path = self.layout.carried, np.zeros(self.observations.known.shape)
        free = banded.solve(self._factor, self._depth, self.pull(self.errors.weigh(values)))
        displaced = kernels.displace(path, free, *self.observations.moves)
        drivers = displaced[len(carried) :]
        if len(carried):
            values = values.copy()
            values[carried] += displaced[: len(carried)]
        errors = self.common(drivers)
        np.subtract(values, errors, out=errors)
        weighted = self.errors.weigh(errors)
        shocks = kernels.whiten(self._driver_filters, UNWEIGHTED, drivers)
        squares = np.vdot(errors, weighted) + np.vdot(shocks, shocks)
        return Response(Scenario(free, values, drivers), weighted, float(squares))

    def common(self, drivers: Floats) -> Floats:
        """(series, time): the part of each series that the factors explain."""
        flat = self.loadings.reshape(len(self.loadings), -1)
        return flat @ stack_lags(drivers, self.layout.orders.lead)

    @property
    def loglike(self) -> float:
        return self.log_normaliser + self.errors.log_normaliser - self.response.squares / 2

    def variance(self, loadings: sparse.sparray) -> Floats:
        from_coefficients = sum((loadings @ deviation.free) ** 2 for deviation in self.deviations)
        return super().variance(loadings) + from_coefficients

    def draw_free(self, random: np.random.Generator, count: int) -> Floats:
        """(count, free): antithetic draws. Like `variance`, they include the `deviations`."""
        draws = super().draw_free(random, count)
        if not self.deviations:
            return draws
        effects = np.array([deviation.free for deviation in self.deviations])
        spread = random.standard_normal((count // 2, len(effects))) @ effects
        return draws + np.concatenate([spread, -spread])

    def expectations(self, mean: Scenario) -> Expectations:
        """The E-step. `mean` is that of `response`, or the same net of other values of μ and β."""
        orders, scenarios = self.layout.orders, [mean, *self.deviations]
        nothing, lags = np.zeros(self.mean.shape), orders.order + 1
        spread = (self._covariance, self._depth, *self.observations.moves)
        total = moments.summed_moment(nothing, orders.order, *spread)
        first = np.zeros((max(orders.factor_order, orders.error_order), *total.shape))
        for t in range(len(first)):
            first[t] = moments.window_moment(nothing, t, lags, *spread)
        for scenario in scenarios:
            stack = stack_lags(self._path(scenario), orders.order)
            total += stack @ stack.T
            early = stack.T[: len(first)]
            first += early[:, :, None] * early[:, None]
        return Expectations(scenarios, self._covariance, Moments(first, total, self.layout.periods))

    def _path(self, scenario: Scenario) -> Floats:
        return np.vstack([scenario.values[self.layout.carried], scenario.drivers])
