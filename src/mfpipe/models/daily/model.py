"""The model that users see."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import select
from mfpipe.estimation.criteria import criteria
from mfpipe.estimation.multistart import Plan, warn_unless_converged
from mfpipe.estimation.parallel import one_blas_thread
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
from mfpipe.models.base import Model, check_horizon
from mfpipe.models.common.bands import banded
from mfpipe.models.common.fit_warnings import defining, warn_of_no_standard_errors
from mfpipe.models.common.levels import label_estimate
from mfpipe.models.common.projection import Projection
from mfpipe.models.daily import checks, stages, variables
from mfpipe.models.daily.data import DEFAULTS, DailyData
from mfpipe.models.daily.equation import Equation
from mfpipe.models.daily.levels import PERIODS_BEYOND, daily_levels
from mfpipe.models.daily.projection import project_days
from mfpipe.models.daily.smoothing import Smoother, remainders
from mfpipe.models.daily.system import System
from mfpipe.statespace.kalman import tape_filter

Degree = Annotated[Count, Field(le=5)]  # higher powers of time are collinear in double precision
Sign = Literal[-1, 1]
INDEX_UNITS = "daily shocks to the index; 0 is normal conditions"


class DailyIndex(Model):
    """One daily factor behind series of any frequency (Aruoba, Diebold and Scotti, 2007).

    xₜ = ρ₁ xₜ₋₁ + … + ρₚ xₜ₋ₚ + N(0, 1). On each day a series is its trend + β xₜ + an error. A
    slower one is seen as the mean, sum or last of its days, plus its own lags. A daily one has
    autoregressive errors instead, and may load on earlier days of the factor too.

    Parameters
    ----------
    data, target, transform, aggregation, outliers, exclude
        As for every model. Only nowcasts need a `target`.
    order
        The factor's lags, p.
    trend, lags
        The degree of a series' polynomial trend, and the number of its own lags. Each is one
        number or a mapping by series.
    distributed_lag
        How many earlier days of the factor a daily series loads on, with weights on a cubic.
    signs
        1 or −1, for series whose loading must have that sign.
    draws, seed
        For the bands of the series' daily levels. Those of the index and of nowcasts are exact.
    max_iterations
        For each climb.
    """

    orders = batched = ("order",)
    criteria = ("bic", "aic")
    by_series = tuple(DEFAULTS)
    has_factors = True
    analyses = ("turning_points",)
    papers = (*Model.papers, "aruoba-diebold-scotti", "aruoba-diebold-scotti-simulation")
    frequency = "D"

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        order: Positive = 1,
        trend: Degree | Mapping[Name, Degree] = 0,
        lags: Count | Mapping[Name, Count] = 1,
        *,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        distributed_lag: Count | Mapping[Name, Count] = 0,
        signs: Mapping[Name, Sign] | None = None,
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        draws: Positive = 400,
        seed: Count = 0,
        max_iterations: Positive = 1000,
    ) -> None:
        self.data, self.target, self.order = data, target, order
        self.daily = DailyData(data, self.settings)
        units = "each series' transform over its own period"
        self.transformed = self.daily.labelled(self.daily.values, units).rename("transformed")
        self._equations = self._equations_over(self.daily.days)
        self._fitted = [equation.fitted_values(self.daily) for equation in self._equations]
        self._systems: dict[int, System] = {}
        checks.warn_of_gaps(self.daily, self._equations)

    @property
    def label(self) -> str:
        sizes = {key: self.settings[key] for key in ("trend", "lags")}
        named = [f"{key} {own}" for key, own in sizes.items() if isinstance(own, int)]
        return ", ".join([f"Daily index, AR({self.order})", *named])

    @property
    def changes(self) -> xr.DataArray:
        return self.transformed

    def _equations_over(self, days: int) -> list[Equation]:
        return [Equation(self.daily, indicator, days) for indicator in self.daily.indicators]

    def first_stage(self) -> "DailyIndex":
        """The small model from which a fit starts."""
        names = [indicator.name for indicator in stages.stages_of(self.daily.indicators)[0]]
        settings = dict(self.settings)
        for key in self.by_series:
            if isinstance(settings[key], Mapping):
                settings[key] = {name: own for name, own in settings[key].items() if name in names}
        settings["distributed_lag"] = 0
        if self.target not in names:
            settings["target"] = None
        return DailyIndex(select(self.data, names), **settings)

    def check_size(self) -> None:
        checks.check_size(self.order, self._equations, self._fitted)

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        """Climb in stages or, if `nested` holds a fit of the same model, straight from that."""
        self.check_size()
        daily = self.daily
        periods = int((~np.isnan(daily.values[~daily.excluded])).any(axis=1).sum())
        plan = Plan("bfgs", self.settings["max_iterations"], periods)
        with one_blas_thread():
            if earlier := [fit for fit in nested if self._could_have_made(fit)]:
                likelihood = stages.likelihood_of(daily, daily.indicators, self.order)
                start = {"earlier fit": variables.from_fit(daily, earlier[-1])}
                climbed = [stages.climb(likelihood, start, plan)]
            else:
                climbed = stages.climb_stages(daily, self.order, plan, workers)
            slowest = max(
                daily.indicators, key=lambda own: calendar.FREQUENCIES.index(own.levels.frequency)
            )
            (likelihood, found), parameters = stages.oriented(
                climbed[-1], self.target or slowest.name, plan
            )
            errors = variables.errors_of(likelihood, found.best.point)

        count = len(found.best.point) + sum(len(own.start) for own in likelihood.regressions)
        fit = self.to_fit(
            variables.to_fit(daily, parameters, errors),
            found.record(),
            stages.record(climbed),
            criteria(found.best.loglik + self._loglike_of_lags(), count, periods),
        )
        warn_unless_converged(fit, self.label)
        if np.isnan(errors["factor_phi"]).any():
            remedy = "A lower `order` or more series would determine it better."
            warn_of_no_standard_errors(self.label, remedy)
        checks.warn_of_copies(parameters, self._equations, self._fitted)
        checks.warn_of_dynamics(parameters)
        checks.warn_of_outliers(daily, self._equations, self._one_step_errors(fit))
        return fit.assign_attrs(periods=periods)

    def _could_have_made(self, fit: xr.Dataset) -> bool:
        same_series = sorted(fit["series"].values.tolist()) == sorted(self.daily.names)
        return same_series and fit.attrs.get("settings") == self.provenance()["settings"]

    def _loglike_of_lags(self) -> float:
        """Of the values that serve only as lags, as independent draws of their series.

        The criteria count it, so that candidates with more `lags` explain the same values.
        """
        total = 0.0
        for equation, own in zip(self._equations, self._fitted, strict=True):
            squares = (own[~np.isnan(own) & ~equation.usable(own)] - np.nanmean(own)) ** 2
            total -= np.sum(np.log(2 * np.pi * np.nanvar(own)) + squares / np.nanvar(own)) / 2
        return total

    @defining("index")
    def _innovations(self, fit: xr.Dataset) -> tuple[System, tape_filter.Innovations]:
        parameters = variables.from_fit(self.daily, fit)
        if (order := len(parameters.partials)) not in self._systems:
            used = [e.usable(own) for e, own in zip(self._equations, self._fitted, strict=True)]
            self._systems[order] = System(order, self._equations, used)
        system, values = self._systems[order], [own[:, None] for own in self._fitted]
        left = system.stacked(remainders(parameters, self._equations, values))
        return system, tape_filter.innovations(system.tape, system.coefficients(parameters), left)

    def loglike(self, fit: xr.Dataset) -> float:
        """The log-likelihood at the fit's parameters, given the values that serve only as lags."""
        return self._innovations(fit)[1].loglike()

    def _one_step_errors(self, fit: xr.Dataset) -> Floats:
        system, innovations = self._innovations(fit)
        cells = system.stacked([e.ends * len(self._equations) + e.place for e in self._equations])
        errors = np.full(self.daily.values.shape, np.nan)
        errors.flat[cells] = innovations.standardised[:, 0]
        return errors

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        """`innovation`: the standardised one-step errors of the values in the likelihood."""
        errors = self.daily.labelled(self._one_step_errors(fit), "standard deviations")
        return errors.to_dataset(name="innovation")

    @defining("index")
    def _smoother(self, fit: xr.Dataset, days: int) -> Smoother:
        equations = self._equations_over(days)
        values = [equation.values_in(self.daily.values)[:, None] for equation in equations]
        return Smoother(variables.from_fit(self.daily, fit), equations, values)

    def index(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        """`factors`, given all the data, and `real_time`, given the periods ended by each day."""
        days = self.daily.days + check_horizon(horizon, self.frequency)
        return self._index(self._smoother(fit, days), days)

    def _index(self, smoother: Smoother, days: int) -> xr.Dataset:
        factor = smoother.factor()
        index = xr.Dataset(
            coords={"time": self.daily.time_axis(days), "factor": [1]},
            attrs={"frequency": "D", **self.provenance()},
        )
        for name, moments in {"factors": factor[2:], "real_time": factor[:2]}.items():
            mean, variance = (own[self.daily.lead : days, None] for own in moments)
            index.update(banded(name, ("time", "factor"), mean, np.sqrt(variance), INDEX_UNITS))
        return index

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        """The `index`, and each series' daily level and growth, up to `horizon` days ahead."""
        daily, days = self.daily, self.daily.days + check_horizon(horizon, self.frequency)
        longest = max(equation.periods.lengths.max() for equation in self._equations)
        with one_blas_thread():
            smoother = self._smoother(fit, days + PERIODS_BEYOND * longest)
            own = daily_levels(daily, smoother, days, self.settings["draws"], self.settings["seed"])
        index = self._index(smoother, days)
        if not own:
            return index
        checks.warn_of_blanks(daily, own)
        levels = label_estimate(list(own.values()), list(own), daily.origin + daily.lead, "D")
        return xr.merge([levels, index], combine_attrs="no_conflicts")

    @defining("index")
    def project(
        self, fit: xr.Dataset, values: Floats, quarters: Integers, cells: Integers
    ) -> Projection:
        parameters = variables.from_fit(self.daily, fit)
        return project_days(self.daily, parameters, values, quarters, cells)
