"""`MFVAR`: fitting by maximum likelihood, estimates and nowcasts."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.data.prepare import screening
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.estimation.criteria import criteria
from mfpipe.estimation.multistart import Plan, Search, search
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.estimation.standard_errors import covariance_root, standard_errors
from mfpipe.measured import coverage_of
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
from mfpipe.models.base import narrow_bands
from mfpipe.models.common.fit_warnings import defining, warn_of_no_standard_errors, warn_of_search
from mfpipe.models.common.limits import check_starts
from mfpipe.models.monthly.filtering import filter_path
from mfpipe.models.monthly.model import GaussianModel
from mfpipe.models.monthly.starting_path import chow_lin_path
from mfpipe.models.var import kernels, maxima
from mfpipe.models.var.likelihood import STARTS, Initial, VarLikelihood
from mfpipe.models.var.maxima import DIMENSIONS, UNITS
from mfpipe.models.var.starts import explosive, starting_points
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior, loglike
from mfpipe.statespace.process import Process, spectral_radius, structural_form

MOST_PARAMETERS = 3000  # BFGS stores a matrix with a row and a column for each
LEAST_OWN_SHARE = 0.01  # of the variance of a slow series' shock, given the others' shocks


class MFVAR(GaussianModel):
    """A mixed-frequency VAR, estimated by maximum likelihood.

    The demeaned monthly changes x follow

        xₜ = Φ₁ xₜ₋₁ + … + Φₚ xₜ₋ₚ + εₜ,    εₜ ~ N(0, Σ).

    A quarterly series is observed only through its quarterly change,

        (xₜ + 2xₜ₋₁ + 3xₜ₋₂ + 2xₜ₋₃ + xₜ₋₄)/3.

    This is the model of Mariano and Murasawa (2010, section II).

    The likelihood has many local maxima, so it is maximised from many starting values. One of them
    is the fit with one lag less, so `fit` first fits the lower orders that it is not given. The
    fit keeps each distinct maximum, in `maximum_loglik`, `maximum_phi` and `maximum_sigma`.

    Parameters
    ----------
    data
        The series in levels, as `mfpipe.read` or `mfpipe.bundled` returns them.
    target
        The name of the series to estimate. By default, the first of the lowest frequency.
    order
        The number of lags, p.
    transform
        Such as "dlog", "diff" or "none": one for all the series, or a mapping by series. By
        default, the data file's own code, or else "dlog" (100·Δlog).
    aggregation
        Whether a period's value is the "mean", "sum" or "last" of its parts: one for all the
        series, or a mapping by series.
    outliers
        Treat an indicator's values as missing beyond this many interquartile ranges from its
        median. By default none is removed.
    exclude
        A window such as ("2020-03", "2020-12"), or a list of them. Values that depend on these
        months do not enter the parameters. The months are still estimated.
    initial
        "zero" sets all values before the sample to their mean, as the paper does. "stationary"
        gives the exact likelihood.
    optimizer
        "em+bfgs" takes a few EM steps and then uses BFGS. "em" uses EM alone, as Mariano and
        Murasawa (2004) do.
    starts
        The number of starting values.
    seed
        The seed of the random starting values, and of the draws of `sample`.
    max_iterations
        The limit on iterations from each starting value.
    maximum
        Which of the distinct local maxima to use: 1 for the highest, 2 for the next, and so on.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO"])
    >>> data = mfpipe.cut(data, ("2000-01", "2019-12"))
    >>> model = mfpipe.MFVAR(data, target="GDPC1", order=1, starts=10)
    >>> model
    <VAR(1): target GDPC1; 3 series (2 monthly, 1 quarterly); 2000-01 to 2019-12>
    >>> fit = model.fit()
    >>> estimate = model.estimate(fit, horizon=3)
    >>> estimate["growth"].sel(series="GDPC1", time="2020").sizes["time"]
    3
    >>> fit["phi"].dims
    ('lag', 'series', 'series2')
    """

    orders = ("order",)
    criteria = ("bic", "aic", "aicc")
    analyses = (*GaussianModel.analyses, "impulse_responses")
    bands = narrow_bands(coverage_of("VAR"))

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
        maximum: Positive = 1,
    ) -> None:
        super().__init__(data)
        self.order, monthly = order, self.monthly
        fast = np.array(monthly.names)[~monthly.slow].tolist()
        screening.warn_if_collinear(fast, monthly.fitted_values[:, ~monthly.slow])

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
        self.check_size()
        highest = (self.as_var(maxima.at_maximum(fit, 1)) for fit in nested)
        given = {len(phi): (phi, sigma) for phi, sigma in highest}
        order = max((lags for lags in given if lags <= self.order), default=0)
        known = given.get(order)
        with one_blas_thread():
            for lags in range(min(order + 1, self.order), self.order + 1):
                likelihood, found = self._search(lags, known, workers)
                known = likelihood.unpack(found.best.point)
            return self._describe(likelihood, self._chosen(likelihood, found))

    def check_size(self) -> None:
        size, counts = len(self.monthly.names), self.monthly.counts
        # An equation has slopes, covariances and a mean. Unless each series has more values than
        # that, the likelihood has no maximum.
        each = size * (self.order + 1) + 1
        if counts.min() <= each:
            raise InputError(
                f"{self.label} on {size} series has {each} parameters in each equation, but "
                f"'{self.monthly.names[counts.argmin()]}' has only {counts.min()} values. "
                "Lower `order`, use fewer `series`, or choose the model 'bvar'."
            )
        if (total := size * (each - 1)) > MOST_PARAMETERS:
            raise InputError(
                f"{self.label} on {size} series has about {total} parameters, and the "
                f"limit is {MOST_PARAMETERS}. Lower `order`, or use fewer `series`."
            )
        check_starts(self.settings["starts"], total)

    def _search(
        self, order: int, below: tuple[Floats, Floats] | None, workers: int
    ) -> tuple[VarLikelihood, Search]:
        settings, monthly = self.settings, self.monthly
        observations = monthly.for_fit(monthly.mean, monthly.scale)
        likelihood = VarLikelihood(observations, order, settings["initial"])
        starts = starting_points(
            likelihood, monthly, self._chow_lin, below, settings["starts"], settings["seed"]
        )
        return likelihood, search(likelihood, starts, self._plan, f"VAR({order})", workers)

    @property
    def _plan(self) -> Plan:
        settings = self.settings
        return Plan(settings["optimizer"], settings["max_iterations"], self.monthly.periods)

    def _chosen(self, likelihood: VarLikelihood, found: Search) -> Search:
        """The search, with the maximum that the settings ask for in place of the highest."""
        groups, wanted = found.maxima(), self.settings["maximum"]
        if wanted > len(groups):
            warn(
                f"`maximum` is {wanted}, but the search of {self.label} found only {len(groups)}. "
                "The lowest is used. Lower `maximum`, or raise `starts`.",
                FitWarning,
            )
        name = groups[:wanted][-1][0]
        if found.climbs[name] is found.best:
            return found
        polished = self._plan.polish(likelihood, found.climbs[name])
        return Search(polished, found.climbs | {name: polished})

    def _describe(self, likelihood: VarLikelihood, found: Search) -> xr.Dataset:
        point, names = found.best.point, self.monthly.names
        phi, sigma = likelihood.unpack(point)
        errors = standard_errors(
            likelihood, point, lambda near: np.concatenate(likelihood.unpack(near), axis=None)
        )
        values = {"phi": phi, "sigma": sigma}
        variables = {name: (DIMENSIONS[name], value, UNITS[name]) for name, value in values.items()}
        for (name, value), error in zip(values.items(), np.split(errors, [phi.size]), strict=True):
            variables[f"{name}_se"] = (DIMENSIONS[name], error.reshape(value.shape), UNITS[name])
        spent = len(names) * (self.order + 1) + 1
        fit = self.to_fit(
            xr.Dataset(variables),
            found.record(),
            maxima.record(likelihood, found),
            criteria(found.best.loglik, len(point), self.monthly.periods, spent),
        ).assign_coords(self._coordinates(self.order))
        warn_of_search(fit, self.label)
        if np.isnan(errors).any():
            warn_of_no_standard_errors(self.label, "A lower order is better determined.")
        self._warn_of_parameters(phi, sigma)
        return fit

    def _warn_of_parameters(self, phi: Floats, sigma: Floats) -> None:
        names, deviations = self.monthly.names, np.sqrt(sigma.diagonal())
        if spectral_radius(phi) >= 1:
            warn(
                f"The fitted {self.label} is explosive, mostly through "
                f"{explosive(phi, sigma, names)}, so its forecasts drift away. Check the "
                "`transform`, or keep extreme months out with `exclude`.",
                FitWarning,
            )
        unexplained_share = 1 / np.linalg.inv(sigma / np.outer(deviations, deviations)).diagonal()
        if (exact := self.monthly.slow & (unexplained_share < LEAST_OWN_SHARE)).any():
            warn(
                f"{self.label} leaves almost no shock of its own in "
                f"{listed(np.array(names)[exact])}, so the bands are far too narrow. It has likely "
                "fitted noise: lower `order`, use fewer `series`, or choose the model 'bvar'.",
                FitWarning,
            )

    def as_var(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """`phi` and `sigma` as arrays."""
        phi, sigma = self.monthly.parameters(fit, DIMENSIONS)
        return phi, sigma

    def _latent(self, fit: xr.Dataset) -> int:
        return 0

    def loglike(self, fit: xr.Dataset) -> float:
        monthly = self.monthly
        (phi, sigma), mean, scale = monthly.parameters_and_standard(fit, DIMENSIONS)
        observations = monthly.for_fit(mean, scale)
        if self.settings["initial"] == "zero" and sigma.shape == phi.shape[1:] == (len(mean),) * 2:
            try:
                return loglike(Process(kernels.filters(phi, sigma)), observations)
            except np.linalg.LinAlgError:
                pass  # the general way says what is wrong
        with defining("VAR"):
            return loglike(self._process(phi, sigma), observations)

    def _process(self, phi: Floats, sigma: Floats) -> Process:
        return STARTS[self.settings["initial"]](structural_form(phi, sigma))

    def _posterior(self, fit: xr.Dataset, observations: Observations) -> Posterior:
        with defining("VAR"):
            return Posterior(self._process(*self.as_var(fit)), observations)

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        stationary = self.settings["initial"] == "stationary"
        return filter_path(self.monthly, fit, *self.as_var(fit), stationary)

    def parameter_draws(self, fit: xr.Dataset, count: int, seed: int = 0) -> xr.Dataset:
        """`phi` and `sigma`, drawn from the estimator's large-sample normal distribution."""
        phi, sigma = self.as_var(fit)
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
            {
                name: (("draw", *DIMENSIONS[name]), list(values), UNITS[name])
                for name, values in draws
            },
            coords=self._coordinates(len(phi)),
        )

    def _coordinates(self, order: int) -> dict[str, Any]:
        names = self.monthly.names
        return {"lag": np.arange(1, order + 1), "series": names, "series2": names}
