"""`DailyIndex`: fitting, the index, daily estimates, draws and nowcasts."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import select
from mfpipe.data.prepare.gaps import Evidence
from mfpipe.data.prepare.kinds import warn_of_rates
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
    names_in,
    of_kept_series,
)
from mfpipe.models.base import Model, check_horizon
from mfpipe.models.common.bands import banded
from mfpipe.models.common.fit_warnings import defining, warn_of_no_standard_errors
from mfpipe.models.common.levels import label_estimate
from mfpipe.models.common.projection import Projection
from mfpipe.models.daily import checks, stages, variables
from mfpipe.models.daily.blanks import smooth_across_gaps
from mfpipe.models.daily.data import DEFAULTS, DailyData
from mfpipe.models.daily.equation import Equation
from mfpipe.models.daily.levels import PERIODS_BEYOND, daily_levels, draw_levels
from mfpipe.models.daily.projection import project_days
from mfpipe.models.daily.smoothing import Smoother, remainders
from mfpipe.models.daily.system import System
from mfpipe.statespace.kalman import tape_filter

Degree = Annotated[Count, Field(le=5)]  # higher powers of time are collinear in double precision
Names = Annotated[Sequence[Name], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Sign = Literal[-1, 1]
INDEX_UNITS = "daily shocks to the index; 0 is normal conditions"


class DailyIndex(Model):
    """One daily factor behind series of any frequency (Aruoba, Diebold and Scotti, 2007).

    The index xₜ is a daily autoregression, and each series has a daily variable yₜ:

        xₜ = ρ₁ xₜ₋₁ + … + ρₚ xₜ₋ₚ + N(0, 1),    yₜ = trend + β xₜ + δ'wₜ + error.

    A weekly or slower series is observed as the mean, sum or last value of y in each period, plus
    its own lags. A daily series has autoregressive errors instead of lags, and may also load on
    earlier days of the index. The regressors w are optional.

    `fit` maximises the likelihood, adding the series in stages. Given a fit with the same series
    and settings in `nested`, it starts from that and has one stage. An estimate holds the `index`
    and the daily levels of each series, which are NaN before the series starts.

    Parameters
    ----------
    data
        The series, as `mfpipe.read` returns them, of any frequency from daily to annual.
    target
        The quarterly series that nowcasts and news describe. The index does not need one.
    order
        The number of lags of the index, p.
    trend
        The degree of a series' polynomial trend, up to 5: one number or a mapping by series.
    lags
        The lags of a series, or of its error if it is daily: one number or a mapping by series.
    transform
        Such as "dlog": one value or a mapping by series. By default the file's code, else "dlog".
    aggregation
        Whether a period's value is the "mean", "sum" or "last" of its days. May be a mapping.
    distributed_lag
        The number of earlier days of the index on which a daily series loads, with weights on a
        cubic polynomial: one number or a mapping by series.
    signs
        A mapping from series to 1 or −1, the sign that its loading must have.
    exogenous
        Series of `data` that are regressors w, such as a dummy for a strike: a list for all the
        equations, or a mapping from series to lists. They enter as given, with no transform. Each
        day has the value of its period, and days after the last one keep its value.
    outliers
        Indicator values beyond this many interquartile ranges from the median count as missing.
    exclude
        A window such as ("2020-03", "2020-12"), or a list of them, left out of the parameter fit.
    draws
        The number of draws in `sample`, and behind the bands of the daily levels. The bands of the
        index and of nowcasts are exact.
    seed
        The seed of those draws.
    max_iterations
        The largest number of iterations in each maximisation of the likelihood.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "CMRMTSPLx"])
    >>> model = mfpipe.DailyIndex(mfpipe.cut(data, ("2005-01", "2014-12")), "GDPC1")
    >>> index = model.index(model.fit())["factors"]
    >>> index.idxmin("time").dt.year.item()  # the year of the worst day
    2008
    """

    orders = batched = ("order",)
    criteria = ("bic", "aic")
    by_series = tuple(DEFAULTS)
    naming_series = ("exogenous",)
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
        exogenous: Names | Mapping[Name, Names] = (),
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        draws: Positive = 400,
        seed: Count = 0,
        max_iterations: Positive = 1000,
    ) -> None:
        self.data, self.target, self.order = data, target, order
        self.daily = DailyData(data, self.settings)
        self.regressors = list(self.daily.regressors)
        warn_of_rates(data, target, transform)
        units = "each series' transform over its own period"
        self.transformed = self.daily.labelled(self.daily.values, units).rename("transformed")
        self._equations = self._equations_over(self.daily.days)
        self._fitted = [equation.fitted_values(self.daily) for equation in self._equations]
        self._systems: dict[int, System] = {}
        checks.warn_of_gaps(self.daily, self._equations)

    @property
    def label(self) -> str:
        sizes = {key: self.settings[key] for key in ("trend", "lags")}
        named = [f"{key} {size}" for key, size in sizes.items() if isinstance(size, int)]
        return ", ".join([f"Daily index, AR({self.order})", *named])

    @property
    def changes(self) -> xr.DataArray:
        return self.transformed

    @property
    def evidence(self) -> Evidence:
        daily = self.daily
        changes, noise = daily.bridged[daily.lead :], daily.noise[daily.lead :]
        differences = np.array([series.transform.periods_lost for series in daily.indicators])
        return Evidence(self.changes.copy(data=changes), noise, np.zeros(noise.shape), differences)

    def _equations_over(self, days: int) -> list[Equation]:
        return [Equation(self.daily, indicator, days) for indicator in self.daily.indicators]

    def first_stage(self) -> "DailyIndex":
        """Return the smaller model that a fit estimates first, to get starting values."""
        names = [indicator.name for indicator in stages.stages_of(self.daily.indicators)[0]]
        settings = of_kept_series(self.settings, self.by_series, names.__contains__)
        settings["distributed_lag"] = 0
        if self.target not in names:
            settings["target"] = None
        return DailyIndex(select(self.data, names + names_in(settings["exogenous"])), **settings)

    def check_size(self) -> None:
        checks.check_size(self.order, self._equations, self._fitted)

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        self.check_size()
        daily = self.daily
        periods = int((~np.isnan(daily.values[~daily.excluded])).any(axis=1).sum())
        plan = Plan("bfgs", self.settings["max_iterations"], periods)
        with one_blas_thread():
            if earlier := [fit for fit in nested if self._could_have_made(fit)]:
                likelihood = stages.likelihood_of(daily, daily.indicators, self.order)
                start = {"earlier fit": variables.from_fit(daily, earlier[-1])}
                solved = [stages.climb(likelihood, start, plan)]
            else:
                solved = stages.climb_stages(daily, self.order, plan, workers)
            slowest = max(
                daily.indicators,
                key=lambda series: calendar.FREQUENCIES.index(series.levels.frequency),
            )
            (likelihood, found), parameters = stages.oriented(
                solved[-1], self.target or slowest.name, plan
            )
            errors = variables.errors_of(likelihood, found.best.point)

        concentrated = sum(len(regression.start) for regression in likelihood.regressions)
        count = len(found.best.point) + concentrated
        fit = self.to_fit(
            variables.to_fit(daily, parameters, errors),
            found.record(),
            stages.record(solved),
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
        """Return the log-likelihood of the values that serve only as lags, taken as independent.

        The criteria include it, so that models with different `lags` are compared on the same data.
        """
        total = 0.0
        for equation, values in zip(self._equations, self._fitted, strict=True):
            only_lags = values[~np.isnan(values) & ~equation.usable(values)]
            squares, variance = (only_lags - np.nanmean(values)) ** 2, np.nanvar(values)
            total -= np.sum(np.log(2 * np.pi * variance) + squares / variance) / 2
        return total

    @defining("index")
    def _innovations(self, fit: xr.Dataset) -> tuple[System, tape_filter.Innovations]:
        parameters = variables.from_fit(self.daily, fit)
        if (order := len(parameters.partials)) not in self._systems:
            used = [
                e.usable(fitted) for e, fitted in zip(self._equations, self._fitted, strict=True)
            ]
            self._systems[order] = System(order, self._equations, used)
        system, values = self._systems[order], [fitted[:, None] for fitted in self._fitted]
        left = system.stacked(remainders(parameters, self._equations, values))
        return system, tape_filter.innovations(system.tape, system.coefficients(parameters), left)

    def loglike(self, fit: xr.Dataset) -> float:
        """Return the log-likelihood at `fit`, conditional on the values that serve only as lags."""
        return self._innovations(fit)[1].loglike()

    def _one_step_errors(self, fit: xr.Dataset) -> Floats:
        system, innovations = self._innovations(fit)
        cells = system.stacked([e.ends * len(self._equations) + e.place for e in self._equations])
        errors = np.full(self.daily.values.shape, np.nan)
        errors.flat[cells] = innovations.standardised[:, 0]
        return errors

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        """Return `innovation(time, series)`, the standardised one-step errors at `fit`."""
        errors = self.daily.labelled(self._one_step_errors(fit), "standard deviations")
        return errors.to_dataset(name="innovation")

    @defining("index")
    def _smoother(self, fit: xr.Dataset, days: int) -> Smoother:
        parameters, equations = variables.from_fit(self.daily, fit), self._equations_over(days)
        return smooth_across_gaps(parameters, equations, self.daily.bridged, self.daily.noise)

    def index(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        """Return the index with 95% bands at `fit`, up to `horizon` days past the data.

        In the Dataset, `factors` is the smoothed index, given all the data. `real_time` is the
        filtered index, given the periods that have ended by each day.
        """
        days = self.daily.days + check_horizon(horizon, self.frequency)
        return self._index(self._smoother(fit, days), days)

    def _index(self, smoother: Smoother, days: int) -> xr.Dataset:
        smoothed = filtered = smoother.factor()
        if smoother.value_errors:  # the estimate of a blank level would let later data in
            values = [eq.values_in(self.daily.values)[:, None] for eq in smoother.equations]
            filtered = Smoother(smoother.parameters, smoother.equations, values).factor()
        index = xr.Dataset(
            coords={"time": self.daily.time_axis(days), "factor": [1]},
            attrs={"frequency": "D", **self.provenance()},
        )
        for name, moments in {"factors": smoothed[2:], "real_time": filtered[:2]}.items():
            mean, variance = (moment[self.daily.lead : days, None] for moment in moments)
            index.update(banded(name, ("time", "factor"), mean, np.sqrt(variance), INDEX_UNITS))
        return index

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        daily, days = self.daily, self.daily.days + check_horizon(horizon, self.frequency)
        draws, seed = self.settings["draws"], self.settings["seed"]
        with one_blas_thread():
            smoother = self._smoother_for_levels(fit, days)
            estimates = daily_levels(daily, smoother, days, draws, seed)
        index = self._index(smoother, days)
        if not estimates:
            return index
        checks.warn_of_blanks(daily, estimates)
        first = daily.origin + daily.lead
        levels = label_estimate(list(estimates.values()), list(estimates), first, "D")
        return xr.merge([levels, index], combine_attrs="no_conflicts")

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        return self._sample(fit, horizon)

    def sample_target(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        return self._sample(fit, horizon, self.target).isel(series=0)

    def _sample(self, fit: xr.Dataset, horizon: int, only: str | None = None) -> xr.DataArray:
        days = self.daily.days + check_horizon(horizon, self.frequency)
        draws, seed = self.settings["draws"], self.settings["seed"]
        with one_blas_thread():
            return draw_levels(
                self.daily, self._smoother_for_levels(fit, days), days, draws, seed, only
            )

    def _smoother_for_levels(self, fit: xr.Dataset, days: int) -> Smoother:
        longest = max(equation.periods.lengths.max() for equation in self._equations)
        return self._smoother(fit, days + PERIODS_BEYOND * longest)

    @defining("index")
    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        parameters = variables.from_fit(self.daily, fit)
        return project_days(self.daily, parameters, values, quarters, cells, noise)
