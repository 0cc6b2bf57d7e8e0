"""The likelihood as a function of a parameter vector, with its exact score and the EM step.

The loadings and the factors' covariance are unrestricted, and the rotation is fixed after the fit.
The unidentified directions do no harm, and they make EM faster, as in parameter expansion.

EM runs while a step gains much. Limited-memory BFGS follows, on the exact score and preconditioned
by the complete-data information.
"""

from typing import Literal

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.panel.autoregression import Autoregression, Gradient, Moments
from mfpipe.models.panel.errors import Expectations, LoadingEquations, Scenario
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.parameters import Blocks, Parameters
from mfpipe.models.panel.posterior import PanelPosterior, errors_kind
from mfpipe.models.panel.regression import Regression, own_information
from mfpipe.models.panel.white_errors import LEAST_SAFE_VARIANCE, WhiteErrors

Objective = Literal["exact", "profile", "marginal"]
RIDGE = 1e-10  # relative; lagged loadings and a moving average can be collinear


def evaluate(
    layout: Layout, parameters: Parameters, objective: Objective
) -> tuple[float, PanelPosterior]:
    """The log-likelihood and the posterior.

    The profile and the marginal likelihood take μ and β from GLS, not from `parameters`.
    """
    posterior = PanelPosterior(layout, parameters)
    if objective == "exact":
        return posterior.settle(parameters.coefficients).loglike, posterior
    regression = Regression(posterior)
    if objective == "profile":
        return posterior.settle(regression.coefficients).loglike, posterior
    posterior.settle(regression.coefficients, regression.deviations())
    return posterior.loglike - regression.log_determinant / 2, posterior


class PanelLikelihood:
    """A *point* is a vector of the loadings, moving average, drivers' VAR, errors, μ and β."""

    def __init__(
        self, layout: Layout, blocks: Blocks, correlated: bool, objective: Objective = "exact"
    ) -> None:
        self.layout, self.objective, orders = layout, objective, layout.orders
        self._free_loadings = np.tile(blocks.members, orders.loading_lags + 1)
        self._free_ma = np.tile(blocks.together, (orders.ma_order, 1, 1))
        self._drivers = Autoregression(orders.factor_order, blocks.together, blocks.together)
        self._driver_cells = layout.path_cells(orders.factor_order + 1, drivers=True)
        covariance = np.eye(layout.size) if correlated else np.ones(layout.size)
        self._errors = errors_kind(covariance)
        errors = len(self._errors.pack(np.zeros((orders.error_order, layout.size)), covariance))
        sizes = [self._free_loadings.sum(), self._free_ma.sum(), self._drivers.count, errors]
        self._cuts = np.cumsum(sizes)
        self._parts = list(map(slice, [0, *self._cuts], [*self._cuts, None]))
        rotations = int(blocks.together.sum())
        self.count = int(self._cuts[-1]) + layout.size + len(layout.covariates) - rotations
        self._latest: tuple[Floats, list[Gradient]] | None = None
        plain = objective == "exact" and not correlated and self._free_loadings.all()
        suits = plain and blocks.together.all() and WhiteErrors.suits(layout)
        self._white_errors = WhiteErrors(layout, self._drivers) if suits else None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_latest": None}  # closures cannot go to another process

    def pack(self, parameters: Parameters) -> Floats:
        parts = [
            parameters.loadings.reshape(self._free_loadings.shape)[self._free_loadings],
            parameters.ma[self._free_ma],
            self._drivers.pack(parameters.factor_phi, parameters.factor_cov),
            self._errors.pack(parameters.error_phi, parameters.error_cov),
        ]
        return np.concatenate(parts + [parameters.coefficients] * (self.objective == "exact"))

    def unpack(self, point: Floats) -> Parameters:
        layout, orders = self.layout, self.layout.orders
        loadings, ma, drivers, errors, coefficients = (point[part] for part in self._parts)
        return Parameters(
            _scatter(loadings, self._free_loadings).reshape(layout.size, -1, orders.factors),
            _scatter(ma, self._free_ma),
            *self._drivers.unpack(drivers),
            *self._errors.unpack(errors, orders.error_order, layout.size),
            coefficients,
        )

    def evaluate(self, point: Floats) -> tuple[float, PanelPosterior]:
        return evaluate(self.layout, self.unpack(point), self.objective)

    def score(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient, by Fisher's identity (the paper's section 5.1)."""
        with np.errstate(all="ignore"):  # a line search may try extreme values
            loglike, posterior = self.evaluate(point)
            now = posterior.parameters
            expectations = posterior.expectations(posterior.response.scenario)
            summary = posterior.errors.summarise(expectations)
            equations = summary.loading_equations()
            parts = [
                self._by_loadings(now, equations),
                self._by_ma(now, equations),
                self._drivers.gradient(*now[2:4], self._driver_moments(expectations)),
                summary.gradient(_flat_loadings(now)),
            ]
            if self.objective == "exact":
                parts.append(self._by_coefficients(posterior))
        self._latest = point, parts
        return loglike, np.concatenate([part.values for part in parts])

    def precondition(self, point: Floats, gradient: Floats) -> Floats:
        if self._latest is None or not np.array_equal(self._latest[0], point):
            self.score(point)
        assert self._latest is not None
        pieces = zip(self._latest[1], np.split(gradient, self._cuts), strict=False)
        return np.concatenate([part.precondition(piece) for part, piece in pieces])

    def inverse_information(self, point: Floats) -> Floats:
        return np.array([self.precondition(point, unit) for unit in np.eye(len(point))])

    def em_step(self, point: Floats) -> tuple[float, Floats]:
        """One E-step, then a conditional maximisation for each group of parameters in turn."""
        old = self.unpack(point)
        if self._white_errors and old.error_cov.min() > LEAST_SAFE_VARIANCE:
            loglike, new = self._white_errors.em_step(old)
            return loglike, self.pack(new)
        loglike, posterior = evaluate(self.layout, old, self.objective)
        new, mean = posterior.parameters, posterior.response.scenario
        if self.objective == "exact":
            coefficients, mean = self._improve_coefficients(posterior)
            new = new._replace(coefficients=coefficients)
        expectations = posterior.expectations(mean)
        summary = posterior.errors.summarise(expectations)
        equations = summary.loading_equations()

        gradient = self._by_loadings(new, equations)
        step = gradient.precondition(gradient.values)
        change = _scatter(step, self._free_loadings).reshape(new.loadings.shape)
        effect = _flat_loadings(new._replace(loadings=change))
        length = _best_length(gradient.values, step, effect, equations.curve(effect))
        new = new._replace(loadings=new.loadings + length * change)
        gradient = self._by_ma(new, equations)
        step = gradient.precondition(gradient.values)
        new = new._replace(ma=new.ma + _scatter(step, self._free_ma))

        phi, covariance = self._drivers.improve(*new[2:4], self._driver_moments(expectations))
        error_phi, error_cov = summary.improve(_flat_loadings(new))
        return loglike, self.pack(
            Parameters(
                new.loadings, new.ma, phi, covariance, error_phi, error_cov, new.coefficients
            )
        )

    def _driver_moments(self, expectations: Expectations) -> Moments:
        return expectations.path.select(self._driver_cells)

    def _by_loadings(self, parameters: Parameters, equations: LoadingEquations) -> Gradient:
        free, blocks = self._free_loadings, equations.blocks
        slope = equations.slope - equations.curve(_flat_loadings(parameters))
        if len(parameters.ma):
            units = np.eye(free.shape[1]).reshape(-1, *parameters.loadings.shape[1:])
            spread = _flat_loadings(parameters._replace(loadings=units))
            slope, blocks = slope @ spread.T, spread @ blocks @ spread.T

        def precondition(vector: Floats) -> Floats:
            information = np.where(free[:, :, None] & free[:, None], blocks, np.eye(free.shape[1]))
            return np.linalg.solve(information, _scatter(vector, free)[:, :, None])[free, 0].astype(
                float
            )

        return Gradient(slope[free], precondition)

    def _by_ma(self, parameters: Parameters, equations: LoadingEquations) -> Gradient:
        count = int(self._free_ma.sum())
        if not count:
            return Gradient(np.empty(0), lambda vector: vector)
        base = _flat_loadings(parameters._replace(ma=0 * parameters.ma))
        effects = np.array(
            [
                _flat_loadings(parameters._replace(ma=_scatter(unit, self._free_ma))) - base
                for unit in np.eye(count)
            ]
        )
        slope = equations.slope - equations.curve(_flat_loadings(parameters))
        curved = np.array([equations.curve(effect).ravel() for effect in effects])
        information = effects.reshape(count, -1) @ curved.T
        information += RIDGE * np.diag(information.diagonal())
        return Gradient(
            effects.reshape(count, -1) @ slope.ravel(),
            lambda vector: np.linalg.solve(information, vector).astype(float),
        )

    def _by_coefficients(self, posterior: PanelPosterior) -> Gradient:
        layout, parameters = self.layout, posterior.parameters

        def precondition(vector: Floats) -> Floats:
            # The error in the factors' sample mean affects all intercepts. EM ignores this.
            persistence = np.eye(layout.orders.factors) - parameters.factor_phi.sum(axis=0)
            shared = posterior.loadings.sum(axis=1) / layout.constant[:, None]
            shared = shared @ np.linalg.inv(persistence)
            step = vector / own_information(posterior)
            pull = parameters.factor_cov @ (vector[: layout.size] @ shared) / layout.periods
            step[: layout.size] += shared @ pull
            return step

        return Gradient(layout.regressors_times(posterior.response.weighted), precondition)

    def _improve_coefficients(self, posterior: PanelPosterior) -> tuple[Floats, Scenario]:
        """New μ and β, and the posterior mean after subtracting their effect from the series."""
        layout, mean = self.layout, posterior.response.scenario
        slope = layout.regressors_times(posterior.response.weighted)
        step = slope / own_information(posterior)
        if (
            len(layout.covariates) or posterior.parameters.error_cov.ndim > 1
        ):  # X'ΩX is not diagonal
            effect = layout.regression(step) + np.zeros(mean.values.shape)
            step *= _best_length(slope, step, effect, posterior.errors.weigh(effect))
        values = mean.values - layout.regression(step)
        return posterior.coefficients + step, mean._replace(values=values)


def _flat_loadings(parameters: Parameters) -> Floats:
    return parameters.driver_loadings.reshape(len(parameters.loadings), -1)


def _best_length(slope: Floats, step: Floats, effect: Floats, curved: Floats) -> float:
    """The step length that maximises a quadratic. `curved` is its curvature times `effect`."""
    curvature = np.vdot(effect, curved)
    return float(slope @ step / curvature) if curvature > 0 else 0.0


def _scatter(values: Floats, free: np.ndarray) -> Floats:
    full = np.zeros(free.shape)
    full[free] = values
    return full
