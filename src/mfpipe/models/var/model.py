"""The model that users see."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import FitWarning, InputError, warn
from mfpipe.estimation.criteria import criteria
from mfpipe.estimation.multistart import Plan, Search, search, warn_unless_converged
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.estimation.standard_errors import covariance_root, standard_errors
from mfpipe.models.arguments import (
    Aggregations,
    Count,
    Name,
    Positive,
    PositiveNumber,
    Transforms,
    Windows,
    checked,
)
from mfpipe.models.base import Model, narrow_bands
from mfpipe.models.filtering import filter_path
from mfpipe.models.levels import gaussian_path, gaussian_sample, monthly_estimate
from mfpipe.models.monthly import MonthlyData
from mfpipe.models.path_projection import project_path
from mfpipe.models.projection import Projection
from mfpipe.models.starting_path import chow_lin_path
from mfpipe.models.var.likelihood import STARTS, Initial, VarLikelihood
from mfpipe.models.var.starts import explosive, starting_points
from mfpipe.statespace.observations import Observations
from mfpipe.statespace.posterior import Posterior
from mfpipe.statespace.process import spectral_radius, structural_form

DIMENSIONS = {"phi": ("lag", "series", "series2"), "sigma": ("series", "series2")}
UNITS = {
    "phi": {"units": "effect of `series2`, `lag` months before, on `series`"},
    "sigma": {"units": "covariance of the monthly shocks, in the units of `transformed`"},
}
MOST_PARAMETERS = 3000  # BFGS keeps a square matrix of this side


class MFVAR(Model):
    """A Gaussian VAR in monthly series, some of them seen only quarterly or yearly.

    xₜ = Φ₁ xₜ₋₁ + … + Φₚ xₜ₋ₚ + N(0, Σ) for the demeaned monthly changes x. A quarter's change
    is (xₜ + 2xₜ₋₁ + 3xₜ₋₂ + 2xₜ₋₃ + xₜ₋₄)/3 (Mariano and Murasawa, 2010, section II).

    Parameters
    ----------
    data, target, transform, aggregation, outliers, exclude
        As for every model.
    order
        The number of lags, p.
    initial
        "zero" sets all values before the sample to their mean, as the paper does;
        "stationary" gives the exact likelihood.
    optimizer
        EM and then BFGS, or EM alone as in the 2004 paper.
    starts, seed
        How many starts to climb from, and the seed of the perturbed ones.
    max_iterations
        For each start.
    """

    orders = ("order",)
    criteria = ("bic", "aic", "aicc")
    bands = narrow_bands("77%")

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        order: Positive = 1,
        *,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        initial: Initial = "zero",
        optimizer: Literal["em+bfgs", "em"] = "em+bfgs",
        starts: Positive = 40,
        seed: Count = 0,
        max_iterations: Positive = 5000,
    ) -> None:
        self.data, self.order = data, order
        self.monthly = MonthlyData(data, target, transform, aggregation, outliers, exclude)
        self.target = self.monthly.target
        self._scale = np.ones(len(self.monthly.names))
        self.transformed = self.monthly.labelled(self.monthly.mean, self._scale)

    @property
    def label(self) -> str:
        return f"VAR({self.order})"

    @classmethod
    def nested(cls, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
        return [{**settings, "order": settings["order"] - 1}] if settings["order"] > 1 else []

    @cached_property
    def _chow_lin(self) -> Floats:
        return chow_lin_path(self.monthly)

    def prepared(self) -> xr.Dataset:
        start = self.transformed.copy(data=self._chow_lin.T)
        return xr.Dataset({"start": start.assign_attrs(units="demeaned monthly path, by Chow–Lin")})

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        """Climb from many starts. One is the best fit of the order below, so without it in
        `nested` the lower orders are fitted first. A fit of this order there is a warm start."""
        self._check_size()
        given = {len(own[0]): own for own in map(self.as_var, nested)}
        order = max((own for own in given if own <= self.order), default=0)
        known = given.get(order)
        with one_blas_thread():
            for own in range(min(order + 1, self.order), self.order + 1):
                likelihood, found = self._search(own, known, workers)
                known = likelihood.unpack(found.best.point)
            return self._describe(likelihood, found)

    def _check_size(self) -> None:
        size, regressors = len(self.monthly.names), len(self.monthly.names) * (self.order + 1)
        counts = (~np.isnan(self.monthly.fitted_values)).sum(axis=0)
        if counts.min() <= regressors:
            raise InputError(
                f"{self.label} on {size} series has {regressors} parameters in each equation, but "
                f"'{self.monthly.names[counts.argmin()]}' has only {counts.min()} values. "
                "Lower `order`, use fewer `series`, or choose the model 'bvar'."
            )
        if size * regressors > MOST_PARAMETERS:
            raise InputError(
                f"{self.label} on {size} series has about {size * regressors} parameters, and the "
                f"limit is {MOST_PARAMETERS}. Lower `order`, or use fewer `series`."
            )

    def _search(
        self, order: int, below: tuple[Floats, Floats] | None, workers: int
    ) -> tuple[VarLikelihood, Search]:
        settings, monthly = self.settings, self.monthly
        observations = monthly.for_fit(monthly.mean, self._scale)
        likelihood = VarLikelihood(observations, order, settings["initial"])
        starts = starting_points(
            likelihood, monthly, self._chow_lin, below, settings["starts"], settings["seed"]
        )
        plan = Plan(settings["optimizer"], settings["max_iterations"], monthly.periods)
        return likelihood, search(likelihood, starts, plan, f"VAR({order})", workers)

    def _describe(self, likelihood: VarLikelihood, found: Search) -> xr.Dataset:
        point, names = found.best.point, self.monthly.names
        phi, sigma = likelihood.unpack(point)
        errors = standard_errors(
            likelihood, point, lambda near: np.concatenate(likelihood.unpack(near), axis=None)
        )
        phi_se, sigma_se = np.split(errors, [phi.size])
        spent = len(names) * (self.order + 1) + 1
        fit = xr.merge(
            [
                {
                    "phi": (DIMENSIONS["phi"], phi, UNITS["phi"]),
                    "sigma": (DIMENSIONS["sigma"], sigma, UNITS["sigma"]),
                    "phi_se": (DIMENSIONS["phi"], phi_se.reshape(phi.shape), UNITS["phi"]),
                    "sigma_se": (
                        DIMENSIONS["sigma"],
                        sigma_se.reshape(sigma.shape),
                        UNITS["sigma"],
                    ),
                },
                self.monthly.describe(self._scale),
                found.record(),
                criteria(found.best.loglik, len(point), self.monthly.periods, spent),
            ],
            combine_attrs="no_conflicts",
        )
        fit = fit.assign_coords(self._coordinates(self.order))
        warn_unless_converged(fit, self.label)
        if np.isnan(errors).any():
            warn(
                f"{self.label} has no standard errors: the likelihood is flat or still rising in "
                "some direction. A lower order is better determined.",
                FitWarning,
            )
        if spectral_radius(phi) >= 1:
            warn(
                f"The fitted {self.label} is explosive, mostly through "
                f"{explosive(phi, sigma, names)}, so its forecasts drift away. Check the "
                "`transform`, or keep extreme months out with `exclude`.",
                FitWarning,
            )
        return fit.assign_attrs(self.provenance())

    def _posterior(self, fit: xr.Dataset, observations: Observations) -> Posterior:
        phi, sigma = self.monthly.parameters(fit, DIMENSIONS)
        try:
            process = STARTS[self.settings["initial"]](structural_form(phi, sigma))
            return Posterior(process, observations)
        except np.linalg.LinAlgError as error:
            raise InputError(f"These parameters define no VAR: {error}. Check the fit.") from None

    def loglike(self, fit: xr.Dataset) -> float:
        """The log-likelihood of these data at the fit's parameters."""
        return self._posterior(
            fit, self.monthly.for_fit(*self.monthly.location_and_scale(fit))
        ).loglike

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        mean, scale = self.monthly.location_and_scale(fit)
        posterior = self._posterior(fit, self.monthly.for_estimate(mean, scale, horizon))
        paths = [gaussian_path(posterior, place, scale[place]) for place in self.monthly.estimated]
        return monthly_estimate(self.monthly, paths, horizon).assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        """`level(draw, time, series)`: draws of the months, with the parameters taken as known."""
        mean, scale = self.monthly.location_and_scale(fit)
        posterior = self._posterior(fit, self.monthly.for_estimate(mean, scale, horizon))
        return gaussian_sample(self.monthly, posterior, scale, horizon, self.settings["seed"])

    def parameter_draws(self, fit: xr.Dataset, count: int, seed: int = 0) -> xr.Dataset:
        """`phi` and `sigma`, drawn from the estimator's large-sample normal distribution."""
        phi, sigma = self.monthly.parameters(fit, DIMENSIONS)
        observations = self.monthly.for_fit(*self.monthly.location_and_scale(fit))
        likelihood = VarLikelihood(observations, len(phi), self.settings["initial"])
        point = likelihood.pack(phi, sigma)
        try:
            root = covariance_root(likelihood, point)
        except np.linalg.LinAlgError:
            raise InputError(
                f"{self.label} is at no strict maximum, so its parameters cannot be drawn. "
                "Lower `order`, or choose the model 'bvar'."
            ) from None
        points = point + np.random.default_rng(seed).standard_normal((count, len(point))) @ root
        draws = zip(DIMENSIONS, zip(*map(likelihood.unpack, points), strict=True), strict=True)
        return xr.Dataset(
            {name: (("draw", *DIMENSIONS[name]), list(own), UNITS[name]) for name, own in draws},
            coords=self._coordinates(len(phi)),
        )

    def _coordinates(self, order: int) -> dict[str, Any]:
        names = self.monthly.names
        return {"lag": np.arange(1, order + 1), "series": names, "series2": names}

    @cached_property
    def changes(self) -> xr.DataArray:
        return self.monthly.labelled()

    def project(
        self, fit: xr.Dataset, values: Floats, quarters: Integers, cells: Integers
    ) -> Projection:
        def posteriors(observations: Observations) -> list[Posterior]:
            return [self._posterior(fit, observations)]

        standard = self.monthly.location_and_scale(fit)
        return project_path(self.monthly, standard, posteriors, values, quarters, cells)

    def as_var(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """`phi` and `sigma` as arrays."""
        phi, sigma = self.monthly.parameters(fit, DIMENSIONS)
        return phi, sigma

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        """The monthly path as known at each date, and the standardised one-step errors."""
        phi, sigma = self.monthly.parameters(fit, DIMENSIONS)
        return filter_path(self.monthly, fit, phi, sigma, self.settings["initial"] == "stationary")
