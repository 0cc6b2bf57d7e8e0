"""Checks of the model's size before a fit, and warnings about the data and the results."""

from collections.abc import Mapping, Sequence

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.models.daily.data import DailyData
from mfpipe.models.daily.equation import Equation, Parameters
from mfpipe.models.daily.likelihood import LEAST_SHOCK_SHARE, shock_share
from mfpipe.statespace.autoregression import coefficients_of
from mfpipe.statespace.process import spectral_radius

MOST_NUMBERS = 60_000_000  # in one array of the filter, which is then half a gigabyte
OUTLIER_DEVIATIONS, OUTLIER_SHARE = 6, 0.2  # the share is of the series' squared errors
EXACT_FIT = 1e-4  # an error variance below this share of the remainder's variance counts as zero
SHORT_CYCLE_DAYS, LASTING_MODULUS = 14, 0.9


def check_size(order: int, equations: Sequence[Equation], values: Sequence[Floats]) -> None:
    """Refuse a model with too few values for its parameters, or too large for the memory."""
    observations, regressors, state = 0, 0, order
    for equation, column in zip(equations, values, strict=True):
        indicator, count = equation.indicator, int(equation.usable(column).sum())
        unknowns = indicator.fixed_terms + indicator.lags + indicator.lag_powers.shape[1] + 1
        if count <= unknowns + order:
            raise InputError(
                f"'{indicator.name}' has {count} values that come with their lags and lie outside "
                f"`exclude`, but its equation has {unknowns} parameters and the factor {order}. "
                "Lower `lags`, `trend` or `order`, or leave it out with `series`."
            )
        observations += count
        regressors += indicator.fixed_terms + indicator.regressed_lags
        state += indicator.error_order
    state += max(equation.indicator.distributed_lag for equation in equations)
    steps = observations + equations[0].periods.days * (
        1 + sum(e.indicator.daily for e in equations)
    )
    if (numbers := max(observations * regressors, steps * state)) > MOST_NUMBERS:
        raise InputError(
            f"{len(equations)} series with {observations} values, {regressors} coefficients of "
            f"trends and lags and a state of {state} need arrays of {numbers:,} numbers; the limit "
            f"is {MOST_NUMBERS:,}. Use fewer `series`, or a shorter `sample` or `distributed_lag`."
        )


def warn_of_gaps(data: DailyData, equations: Sequence[Equation]) -> None:
    """Warn of values that are left out of the likelihood because a gap removes their lags."""
    for equation in equations:
        values = equation.values_in(data.values)
        lost = np.flatnonzero(~np.isnan(values) & ~equation.usable(values))
        lost = lost[lost >= np.isnan(values).argmin() + equation.indicator.regressed_lags]
        if len(lost):
            warn(
                f"'{equation.name}' lacks a lag in {_periods(data, equation, lost)}, after a gap, "
                "so there it serves only as the lag of later values, in the fit."
            )


def _periods(data: DailyData, equation: Equation, rows: Integers) -> str:
    days = (data.origin + equation.ends[rows]).astype("datetime64[D]")
    return listed(calendar.label(day, equation.indicator.levels.frequency) for day in days)


def warn_of_blanks(data: DailyData, estimates: Mapping[str, Floats]) -> None:
    """Explain the missing values in the `estimates` of `daily_levels`."""
    if late := [name for name, rows in estimates.items() if np.isnan(rows[0, 0])]:
        warn(f"Starting after {data.first_day}, so without levels until then: {listed(late)}.")
    signed = [series.name for series in data.indicators if (series.levels.values <= 0).any()]
    if blank := [name for name in signed if name in estimates and (estimates[name][0] <= 0).any()]:
        warn(f"Without a growth rate on the days that they are zero or negative: {listed(blank)}.")


def warn_of_outliers(data: DailyData, equations: Sequence[Equation], errors: Floats) -> None:
    """Warn of values whose one-step `errors(day, series)` dominate those of their series."""
    found = []
    for equation in equations:
        squares = equation.values_in(errors) ** 2
        least = max(OUTLIER_DEVIATIONS**2, OUTLIER_SHARE * np.nansum(squares))
        if len(rows := np.flatnonzero(squares > least)):
            found.append(f"'{equation.name}' in {_periods(data, equation, rows)}")
    if found:
        warn(
            f"A few extreme values decide the fit: {listed(found)}. Keep such periods out of the "
            "parameter estimates with `exclude`.",
            FitWarning,
        )


def warn_of_copies(
    parameters: Parameters, equations: Sequence[Equation], values: Sequence[Floats]
) -> None:
    """Warn if the index fits several series exactly, as it does when they are nearly identical."""
    exact = []
    for equation, column in zip(equations, values, strict=True):
        coefficients = parameters.series[equation.name]
        to_explain = np.nanvar(equation.remainder(coefficients, column[:, None]))
        if coefficients.error_var * equation.noise.mean() < EXACT_FIT * to_explain:
            exact.append(equation.name)
    if len(exact) > 1:
        warn(
            f"The index copies {listed(exact)}, which nearly copy each other, so its dynamics are "
            "poorly determined. Keep one of them with `series`.",
            FitWarning,
        )


def warn_of_dynamics(parameters: Parameters) -> None:
    """Warn of explosive lags, of roots close to 1, and of a short cycle in the index."""
    if explosive := [
        name
        for name, coefficients in parameters.series.items()
        if spectral_radius(coefficients.lags[:, None, None]) >= 1
    ]:
        warn(
            f"The lags of {listed(explosive)} are explosive, so the forecasts drift away. Check "
            "the `transform` and the `trend`.",
            FitWarning,
        )
    processes = {
        f"the error of '{name}'": c.error_partials for name, c in parameters.series.items()
    }
    processes["the index"] = parameters.partials
    if edge := [
        name
        for name, partials in processes.items()
        if shock_share(partials) < 2 * LEAST_SHOCK_SHARE
    ]:
        warn(
            f"At the edge of stationarity: {listed(edge)}. Difference the series that wander, "
            "with `transform`, or lower `order`.",
            FitWarning,
        )
    roots = np.roots([1, *-coefficients_of(parameters.partials)])
    fastest = np.abs(np.angle(roots[np.abs(roots) > LASTING_MODULUS])).max(initial=0)
    if fastest > 2 * np.pi / SHORT_CYCLE_DAYS:
        warn(
            f"The index has a lasting cycle of {2 * np.pi / fastest:.1f} days, which is more "
            "likely an effect of the calendar than of the economy. Lower `order`.",
            FitWarning,
        )
