"""`Disaggregation`: the methods of Chow–Lin, Fernández, Litterman and Denton–Cholette."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset
from mfpipe.data.prepare import screening, transforms
from mfpipe.data.prepare.aggregation import weights_of
from mfpipe.data.prepare.gaps import Evidence
from mfpipe.data.prepare.kinds import warn_of_rates
from mfpipe.errors import InputError, listed
from mfpipe.estimation.criteria import criteria
from mfpipe.measured import coverage_of
from mfpipe.models.arguments import Aggregations, Name, Windows, checked, for_each_series
from mfpipe.models.base import Model, check_horizon, narrow_bands, target_first
from mfpipe.models.common.fits import labels_of
from mfpipe.models.common.levels import (
    SAMPLED_PATHS,
    Path,
    Published,
    label_draws,
    restored,
    to_estimate,
)
from mfpipe.models.common.projection import Projection
from mfpipe.models.disaggregation import blanks, outputs, regression
from mfpipe.models.disaggregation.alignment import align
from mfpipe.models.disaggregation.outputs import at_published_rate
from mfpipe.models.disaggregation.projection import project_splits
from mfpipe.models.disaggregation.regression import RHO_BOUNDS, Regression
from mfpipe.models.disaggregation.split import Split, extend, step_variances, with_running_months
from mfpipe.statespace.precision.observations import Aggregated
from mfpipe.statespace.process import Process

Correlation = Annotated[float, Field(gt=-1, lt=1)]

LABELS = {
    "chow-lin": "Chow–Lin",
    "fernandez": "Fernández",
    "litterman": "Litterman",
    "denton": "Denton–Cholette",
}
ERRORS_WITH_RHO = {"chow-lin": regression.autoregressive, "litterman": regression.integrated}


class Disaggregation(Model):
    """Split a quarterly or annual series into shorter periods, by a regression on indicators.

        yₜ = Xₜ β + uₜ,    where only the sum, mean or last value of y in each period is observed.

    β is estimated by generalised least squares, and u by its expectation given the totals. In a
    blank and after their last value, the indicators are random walks with drift. Bands and draws
    allow for that, for u and for the estimate of β.

    Parameters
    ----------
    data
        The series, as `mfpipe.read` returns them. Each one faster than the target is an indicator.
    target
        The series to split. By default, the first of the slowest series.
    method
        The errors u are AR(1) for "chow-lin", a random walk for "fernandez", and a random walk
        with AR(1) steps for "litterman". "denton" has no regression: it follows one indicator, or
        none, as smoothly as the totals allow.
    rho
        The autocorrelation of "chow-lin" and "litterman". By default, by maximum likelihood.
    to
        The frequency of the result, "M" or "Q". By default "M", or "Q" if all the indicators are
        quarterly.
    log
        Work on 100·log of the target and the indicators, which keeps the result positive.
    aggregation
        Whether a period's value is the "mean", "sum" or "last" of its parts. May be a mapping.
    exclude
        A window such as ("2020-03", "2020-12"), or a list of them, left out of the parameter fit.
    rho_bounds
        The interval in which to search for `rho`.
    intercept
        Whether the regression has a constant.
    proportional
        For "denton": smooth the ratio of the target to the indicator, or else the gap between them.
    differences
        For "denton": the order of the differences (0, 1 or 2) whose sum of squares is minimised.
    reach_target
        Carry the indicators on to the end of the target's last period, if it came out before them.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.cut(mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"]), ("2005", "2019"))
    >>> model = mfpipe.Disaggregation(data, "GDPC1", method="fernandez", log=True)
    >>> model.estimate(model.fit(), horizon=3)["level"].shape  # months, series
    (183, 1)
    """

    criteria = ("bic", "aic")
    bands = narrow_bands(
        f"{coverage_of('Chow-Lin')} (Chow–Lin) and {coverage_of('Fernández in logs')} (Fernández)",
        "the error's parameters",
    )

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        method: Literal["chow-lin", "fernandez", "litterman", "denton"] = "chow-lin",
        *,
        rho: Correlation | None = None,
        to: Literal["M", "Q"] | None = None,
        log: bool = False,
        aggregation: Aggregations = "mean",
        exclude: Windows = (),
        rho_bounds: tuple[Correlation, Correlation] = RHO_BOUNDS,
        intercept: bool = True,
        proportional: bool = True,
        differences: Literal[0, 1, 2] = 1,
        reach_target: bool = False,
    ) -> None:
        columns = target_first(data, target)
        names = [column.name for column in columns]
        aggregations = for_each_series(aggregation, names, "aggregation", "mean")
        self.data, self.target, self.method = data, names[0], method
        transform = transforms.parse("log" if log else "none")
        self._aligned = align(columns, aggregations, to, transform, reach_target)
        warn_of_rates(data, self.target)
        self.frequency = self._aligned.frequency
        self._published = Published(self._aligned.totals, transform, aggregations[0])
        self._check_settings()
        series = [self._aligned.totals, *self._aligned.indicators]
        screening.warn_if_seasonal([column.observed() for column in series])
        rescaled = [self._rescaled(column) for column in series]
        self.transformed = (
            to_dataset(rescaled, self._aligned.frequency)["value"]
            .reset_coords(drop=True)
            .rename("transformed")
            .assign_attrs(units=self._published.transform.units)
        )
        self._indicators = self._aligned._replace(indicators=rescaled[1:]).indicator_values()
        steps = np.diff(self._indicators, axis=0)
        screening.warn_if_collinear([column.name for column in rescaled[1:]], steps)
        self._drift = np.nanmean(steps, axis=0)
        self._has_constant = intercept and method != "denton"
        self._regressors = ["constant"] * self._has_constant
        if method != "denton":
            self._regressors += [column.name for column in self._aligned.indicators]
        self._free_values = differences if method == "denton" else 0

    @property
    def label(self) -> str:
        return LABELS[self.method] + (" in logs" if self.settings["log"] else "")

    def _check_settings(self) -> None:
        settings, indicators = self.settings, self._aligned.indicators
        if settings["rho"] is not None and self.method not in ERRORS_WITH_RHO:
            raise InputError(f"'{self.method}' has no `rho`. Remove it, or use 'chow-lin'.")
        if settings["rho_bounds"][0] >= settings["rho_bounds"][1]:
            raise InputError("`rho_bounds` must rise. To fix the autocorrelation, set `rho`.")
        if self.method == "denton" and len(indicators) > 1:
            raise InputError(
                f"Denton follows one indicator, not {listed(c.name for c in indicators)}. "
                "Choose one with `series`, or use 'fernandez'."
            )
        if self._is_proportional and indicators and (indicators[0].values <= 0).any():
            first = indicators[0].label(indicators[0].periods[indicators[0].values <= 0][0])
            raise InputError(
                f"Proportional Denton needs a positive indicator, but '{indicators[0].name}' is "
                f"not in {first}. Set `proportional` to false."
            )

    @property
    def _is_proportional(self) -> bool:
        """Whether Denton smooths a ratio. In logs, the gap is already the log of the ratio."""
        return (
            self.method == "denton" and self.settings["proportional"] and not self.settings["log"]
        )

    def _rescaled(self, column: Series) -> Series:
        self._published.transform.check(column, "Work in levels (set `log` to false)")
        return self._published.transform.apply(column)

    def _errors(self, rho: float) -> Process:
        if self.method == "denton":
            return regression.smoothest(self._free_values)
        return ERRORS_WITH_RHO.get(self.method, regression.integrated)(rho)

    def _offset_and_unit(self, indicators: Floats) -> tuple[Floats, Floats]:
        """Return the terms of target = offset + unit · (Xβ + u): 0 and 1, except for Denton."""
        zeros = np.zeros(len(indicators))
        if self.method != "denton":
            return zeros, zeros + 1
        guide = indicators[:, 0] if indicators.size else zeros + 1
        return guide, guide if self._is_proportional else zeros + 1

    def _regression(self, indicators: Floats, totals: Series) -> Regression:
        _, transform, aggregation = self._published
        width, cells = self._aligned.width, self._aligned.cells(totals)
        values = totals.values
        if transform.power is not None and aggregation == "sum":
            aggregation, values = "mean", values / width
        weights = weights_of(aggregation, width)
        offset, unit = self._offset_and_unit(indicators)
        remainder = transform.rescale(values) - offset[cells] @ weights
        design = np.column_stack([np.ones(len(indicators)), indicators])
        design = design[:, not self._has_constant :][:, : len(self._regressors)]
        return Regression(Aggregated(cells[:, -1], weights * unit[cells], remainder), design)

    def _fitted_totals(self) -> Series:
        totals, windows = self._aligned.totals, self.settings["exclude"]
        return totals.where(
            ~calendar.in_windows(totals.periods, totals.frequency, windows, "exclude")
        )

    def check_size(self) -> None:
        totals, unknowns = self._fitted_totals(), len(self._regressors) + self._free_values
        if len(totals.values) <= unknowns:
            raise InputError(
                f"{self.label} has {unknowns} unknowns but only {len(totals.values)} values of "
                f"'{self.target}' to fit them on. Use fewer indicators or a longer sample."
            )

    @cached_property
    def _regression_for_fit(self) -> Regression:
        self.check_size()
        indicators = extend(self._indicators, len(self._indicators), self._drift)
        return self._regression(indicators, self._fitted_totals())

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        problem = self._regression_for_fit
        rho, reason = self.settings["rho"] or 0.0, "there is nothing to search for"
        tried: list[float] = []
        searched = self.method in ERRORS_WITH_RHO and self.settings["rho"] is None
        if searched:
            rho, tried = problem.best_rho(self._errors, self.settings["rho_bounds"])
            at_edge = rho in self.settings["rho_bounds"]
            reason = f"the likelihood peaks {'at an edge of' if at_edge else 'inside'} `rho_bounds`"
        solution = problem.solve(self._errors(rho))
        coefficients = solution.coefficients()
        count = problem.observations.seen
        variance = solution.squares(coefficients) / (count - len(coefficients) - self._free_values)
        covariance = variance * solution.unscaled_covariance()
        loglik = solution.loglike(coefficients, self._free_values)

        estimates = outputs.Estimates(coefficients, covariance, rho, variance, self._drift, loglik)
        fit = outputs.label_fit(estimates, tried, self._regressors, self.transformed)
        return self.to_fit(
            fit.assign_attrs(stop_reason=reason, periods=count),
            criteria(loglik, len(coefficients) + 1 + searched, count),
        )

    def _coefficients(self, fit: xr.Dataset) -> Floats:
        if (names := labels_of(fit.variables["regressor"])) != self._regressors:
            raise InputError(
                f"The fit has the regressors {listed(names)}, but this model has "
                f"{listed(self._regressors)}. Use the same series in the same order, or fit again."
            )
        return fit.variables["coefficients"].values

    def loglike(self, fit: xr.Dataset) -> float:
        """Return the log-likelihood at the β and ρ of `fit`, maximised over the error variance."""
        errors = self._errors(float(fit.variables["rho"].data))
        return self._regression_for_fit.loglike(errors, self._coefficients(fit), self._free_values)

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        split = self._split_all_data(fit, horizon)
        each = sparse.eye_array(len(split.level), format="csr")
        path = Path.normal(split.level, split.variance(each), split.variance(each[1:] - each[:-1]))
        path = at_published_rate(path, self._published, self._aligned.width)
        estimate = to_estimate([path], [self._published], self._aligned.first, self.frequency)
        return estimate.assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        split, first = self._split_all_data(fit, horizon), self._aligned.first
        unit = self._offset_and_unit(split.indicators)[1]
        draws = split.draw(np.random.default_rng(0), SAMPLED_PATHS, unit)
        paths = Path(draws, draws, draws)
        draws = at_published_rate(paths, self._published, self._aligned.width).level
        levels = restored(draws, draws, self._published, first, self.frequency)
        time = calendar.time_axis(first, first + len(split.level) - 1, self.frequency)
        return label_draws(levels[..., None], time, [self._aligned.totals.name])

    def _split_all_data(self, fit: xr.Dataset, horizon: int) -> Split:
        known, noise = self.evidence.changes.values[:, 1:], self.evidence.noise[:, 1:]
        periods = len(known) + check_horizon(horizon, self.frequency)
        return self._split(fit, known, noise, self._aligned.totals, periods)

    def _split(
        self, fit: xr.Dataset, known: Floats, noise: Floats, totals: Series, periods: int
    ) -> Split:
        drift = fit["drift"].values
        expected, unknown = with_running_months(known, noise, drift)
        indicators, known = extend(expected, periods, drift), np.where(noise > 0, np.nan, known)
        solution = self._regression(indicators, totals).solve(self._errors(float(fit["rho"])))
        coefficients = self._coefficients(fit)
        offset, unit = self._offset_and_unit(indicators)
        errors = solution.values(coefficients)
        slopes = np.tile(coefficients[self._has_constant :], (periods, 1))
        if self.method == "denton":
            slopes = np.outer(1 + errors * self._is_proportional, np.ones(known.shape[1]))
        error_var = float(fit["error_var"])
        revealed = blanks.reveal(
            known, drift, slopes / unit[:, None], solution, coefficients, error_var
        )
        covered = np.flatnonzero((~np.isnan(known) | blanks.inside(known)).all(axis=1))[-1] + 1
        return Split(
            offset + unit * (errors + revealed.shift),
            indicators + revealed.indicators,
            solution._replace(unexplained=revealed.unexplained),
            unit * np.sqrt(error_var),
            fit["coefficients_cov"].values,
            covered,
            step_variances(known, periods, drift, slopes[-1], unknown)[covered:],
            unit[:, None] * revealed.root,
        )

    @property
    def changes(self) -> xr.DataArray:
        return self._aligned.without_blanks(self.transformed)

    @cached_property
    def evidence(self) -> Evidence:
        return self._aligned.evidence(self.changes)

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        target = self._aligned, self._published, self.target_frequency
        return project_splits(*target, partial(self._split, fit), values, quarters, cells, noise)
