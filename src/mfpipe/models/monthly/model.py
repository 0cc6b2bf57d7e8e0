"""The base classes of the models that have an unobserved monthly path."""

import inspect
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data.prepare.gaps import Evidence
from mfpipe.data.prepare.kinds import warn_of_rates
from mfpipe.models.base import Model
from mfpipe.models.common.fit_warnings import defining
from mfpipe.models.common.levels import gaussian_estimate, gaussian_sample
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.monthly.filtering import filter_path
from mfpipe.models.monthly.projection import project_path
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import start_at_zero, structural_form

DATA_ARGUMENTS = ("transform", "aggregation", "outliers", "exclude")


class MonthlyModel(Model):
    """A model with an unobserved monthly path. Its data are in `monthly`, a `MonthlyData`.

    It applies those of `target`, `transform`, `aggregation`, `outliers` and `exclude` that the
    subclass's constructor has. To respect `exclude`, fit to `monthly.fitted_values`.

    The model also uses the levels around gaps, and running months, if its `project` has the
    argument `noise=None`, which it can pass on to `project_path`. A `GaussianModel` does so.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data, self.monthly = data, self._read(data)
        self.target = self.monthly.target
        warn_of_rates(data, self.target, self.settings.get("transform"))

    def _read(self, data: xr.Dataset) -> MonthlyData:
        given = {name: self.settings[name] for name in DATA_ARGUMENTS if name in self.settings}
        return MonthlyData(data, self.settings.get("target"), **given)

    @cached_property
    def transformed(self) -> xr.DataArray:  # type: ignore[override]
        return self.monthly.labelled(self.monthly.mean, self.monthly.scale)

    @cached_property
    def changes(self) -> xr.DataArray:
        return self.monthly.labelled()[self.monthly.months <= self.monthly.last_complete]

    @cached_property
    def evidence(self) -> Evidence:
        takes_noise = "noise" in inspect.signature(self.project).parameters
        return self.monthly.evidence() if takes_noise else Evidence.exact(self.changes)

    def to_fit(self, *parts: xr.Dataset) -> xr.Dataset:
        """Join `parts` into a fit, with the means and scales that a later vintage will need."""
        return super().to_fit(*parts, self.monthly.describe())


class GaussianModel(MonthlyModel):
    """A model whose monthly path is a Gaussian VAR. A subclass writes `fit` and `as_var`."""

    analyses: ClassVar[tuple[str, ...]] = (*Model.analyses, "leading_lagging")

    @abstractmethod
    def as_var(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """The VAR's coefficients `phi(lag, row, row)` and the covariance `sigma` of its shocks.

        The rows are the series of `transformed`, and then any latent variables.
        """

    def _latent(self, fit: xr.Dataset) -> int:
        return len(self.as_var(fit)[1]) - len(self.monthly.names)

    def _posterior(self, fit: xr.Dataset, observations: Observations) -> Posterior:
        with defining("VAR"):
            return Posterior(start_at_zero(structural_form(*self.as_var(fit))), observations)

    def _smooth(self, fit: xr.Dataset, horizon: int) -> tuple[Posterior, Floats]:
        """The path given all the data, and the scale of its series."""
        mean, scale = self.monthly.location_and_scale(fit)
        observations = self.monthly.for_estimate(mean, scale, horizon, self._latent(fit))
        return self._posterior(fit, observations), scale

    def loglike(self, fit: xr.Dataset) -> float:
        """The log-likelihood of these data at the fit's parameters."""
        mean, scale = self.monthly.location_and_scale(fit)
        return self._posterior(fit, self.monthly.for_fit(mean, scale, self._latent(fit))).loglike

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        estimate = gaussian_estimate(self.monthly, *self._smooth(fit, horizon), horizon)
        return estimate.assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        seed = self.settings.get("seed", 0)
        return gaussian_sample(self.monthly, *self._smooth(fit, horizon), horizon, seed)

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        def posteriors(observations: Observations) -> list[Posterior]:
            return [self._posterior(fit, observations)]

        standard, latent = self.monthly.location_and_scale(fit), self._latent(fit)
        return project_path(
            self.monthly, standard, posteriors, values, quarters, cells, latent, noise=noise
        )

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        """The Kalman-filtered monthly path, and the standardised one-step forecast errors."""
        return filter_path(self.monthly, fit, *self.as_var(fit), stationary=False)
