"""Daily levels of the series, which add up to the published values.

A day's level follows the trend and the factor. The residual of each published value is distributed
over its days by least squares. It is treated as noise in the level or, for a differenced series, as
noise in the daily change.

The part of a value that is due to its lags is spread smoothly. Draws are joint over days and
series, by Durbin and Koopman's simulation smoother, and take 8 bytes for each draw, day and series.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.errors import InputError
from mfpipe.models.common.bands import BAND_WIDTH
from mfpipe.models.common.levels import label_draws, with_growth
from mfpipe.models.common.limits import check_memory
from mfpipe.models.daily.data import DailyData
from mfpipe.models.daily.smoothing import (
    Latent,
    Smoother,
    daily_signal,
    expected_values,
    remainders_of_errors,
)
from mfpipe.models.daily.windows import Spans
from mfpipe.statespace.autoregression import predictors, simulate

DRAWS_AT_ONCE = 50
# The effect of a period on the smoothest path shrinks by a factor of 2 − √3 with each period of
# distance. So with this many extra periods of forecasts, the levels do not depend on the horizon.
PERIODS_BEYOND = 16


def daily_levels(
    data: DailyData, smoother: Smoother, days: int, draws: int, seed: int
) -> dict[str, Floats]:
    """Return each series' level and growth with their bands, as (6, day) up to `days`."""
    parameters, latent = smoother.parameters, smoother.latent(smoother.readings)
    paths = _level_paths(data, smoother)
    squares = np.zeros((len(paths), 2, days))
    random = np.random.default_rng(seed)
    for start in range(0, draws, DRAWS_AT_ONCE):
        normals = partial(_normals, random, min(DRAWS_AT_ONCE, draws - start))
        # The series can share their noise, since each band is of one series alone.
        errors, blanks = _smoothing_errors(smoother, normals)
        noise = normals(smoother.system.days)
        for path, sums in zip(paths, squares, strict=True):
            error = path.error(daily_signal(path.equation, parameters, errors), noise, blanks)[
                :days
            ]
            change = error[1:] - error[:-1]
            sums[0] += np.einsum("ij,ij->i", error, error)
            sums[1, 1:] += np.einsum("ij,ij->i", change, change)
    return {
        path.equation.name: path.in_own_units(
            daily_signal(path.equation, parameters, latent), BAND_WIDTH * np.sqrt(sums / draws)
        )
        for path, sums in zip(paths, squares, strict=True)
    }


def draw_levels(
    data: DailyData, smoother: Smoother, days: int, draws: int, seed: int, only: str | None = None
) -> xr.DataArray:
    """Return `level(draw, time, series)` up to `days`, drawn jointly over days and series.

    The draws are made in small batches, so that little memory is needed beyond the result. With
    `only`, the result has just that series, with the same draws.
    """
    parameters, latent = smoother.parameters, smoother.latent(smoother.readings)
    paths, time = _level_paths(data, smoother), data.time_axis(days)
    if not paths:
        raise InputError(
            "Every series is differenced twice, so none has daily levels to draw. Set the "
            "`transform` of one to 'dlog'."
        )
    names = sorted(path.equation.name for path in paths)
    if not (paths := [path for path in paths if only in (None, path.equation.name)]):
        raise InputError(f"'{only}' is differenced twice, so it has no daily levels to draw.")
    check_memory(
        f"A sample of {draws:,} draws of {len(paths)} series over {len(time):,} days",
        draws * len(time) * len(paths),
        "Lower `draws`, or use fewer `series` or a shorter `sample`.",
    )
    means = [path.mean(daily_signal(path.equation, parameters, latent)) for path in paths]
    levels = np.empty((draws, len(time), len(paths)))
    random = np.random.default_rng(seed)
    for start in range(0, draws, DRAWS_AT_ONCE):
        normals = partial(_normals, random, min(DRAWS_AT_ONCE, draws - start))
        errors, blanks = _smoothing_errors(smoother, normals)
        # Each series has noise of its own, in the order of the names and not of the data.
        streams = dict(zip(names, random.spawn(len(names)), strict=True))
        for index, path in enumerate(paths):
            noise = streams[path.equation.name].standard_normal(errors.factor.shape)
            signal = daily_signal(path.equation, parameters, errors)
            drawn = means[index] + path.error(signal, noise, blanks)
            restored = path.equation.indicator.transform.restore(drawn) * path.scale(drawn)
            levels[start : start + DRAWS_AT_ONCE, :, index] = restored[data.lead : days].T
    return label_draws(levels, time, [path.equation.name for path in paths])


def _level_paths(data: DailyData, smoother: Smoother) -> list["_LevelPath"]:
    """Return a path for each series that is differenced at most once."""
    return [
        _LevelPath(data, smoother, index)
        for index, equation in enumerate(smoother.equations)
        if equation.indicator.transform.periods_lost < 2
    ]


def _normals(random: np.random.Generator, draws: int, rows: int) -> Floats:
    """Return standard normals (row, draw). Each call has a new stream, so rows can be added."""
    return random.spawn(1)[0].standard_normal((rows, draws))


def _smoothing_errors(
    smoother: Smoother, normals: Callable[[int], Floats]
) -> tuple[Latent, list[Floats]]:
    """Draw the latent paths minus their smoothed values (Durbin and Koopman's method).

    Also return the errors (row, draw) that blank levels cause in each equation's values.
    """
    parameters, days = smoother.parameters, smoother.system.days
    drawn = Latent(simulate(predictors(parameters.partials, 1.0), normals(days)), {})
    values = {}
    # By name, so that the series get the same draws in whatever order they are given.
    for equation in sorted(smoother.equations, key=lambda equation: equation.name):
        estimates = parameters.series[equation.name]
        noise: Floats | float = 0.0
        if equation.indicator.daily:
            table = predictors(estimates.error_partials, estimates.error_var)
            drawn.errors[equation.name] = simulate(table, normals(days))
        else:
            noise = np.sqrt(estimates.error_var * equation.noise)[:, None] * normals(
                len(equation.ends)
            )
        values[equation.name] = equation.windows @ daily_signal(equation, parameters, drawn) + noise
    simulated = [values[equation.name] for equation in smoother.equations]
    blanks = [np.zeros(rows.shape) for rows in simulated]
    if smoother.value_errors:
        shocks = normals(smoother.value_errors[0].shape[1])
        blanks = [errors @ shocks for errors in smoother.value_errors]
        effects = remainders_of_errors(parameters, smoother.equations, blanks)
        simulated = [rows - effect for rows, effect in zip(simulated, effects, strict=True)]
    seen = smoother.latent(smoother.read(simulated))
    errors = {name: path - seen.errors[name] for name, path in drawn.errors.items()}
    return Latent(drawn.factor - seen.factor, errors), blanks


class _LevelPath:
    """One series' daily level on the scale of its transform. It is linear in signal and data."""

    def __init__(self, data: DailyData, smoother: Smoother, index: int) -> None:
        self.equation, self._values = smoother.equations[index], smoother.values[index]
        self._data, self._indicator = data, self.equation.indicator
        self._coefficients = smoother.parameters.series[self.equation.name]
        self._published = np.searchsorted(
            self.equation.spans.last, data.places(self._indicator.levels)
        )

    def error(self, signal: Floats, noise: Floats, blanks: list[Floats]) -> Floats:
        """Draw the true path minus its estimate, from `_smoothing_errors` and standard normals."""
        if not self._indicator.daily:
            signal += np.sqrt(self._coefficients.error_var) * noise
        return self._path(signal, 0 * self._values + blanks[self.equation.place], np.zeros((1, 1)))

    def _path(self, variable: Floats, values: Floats, totals: Floats) -> Floats:
        """Return the path for a daily `variable`, transformed `values` and published `totals`."""
        equation, published, lags = self.equation, self._published, self._coefficients.lags
        values = expected_values(equation, lags, values, variable)
        if equation.differenced:
            last = published[-1]
            totals = np.broadcast_to(totals, (len(published), values.shape[1]))
            totals = np.vstack([totals, totals[-1] + values[last:].cumsum(axis=0)])
            spans = equation.spans.where(np.r_[published, last + 1 : len(values) + 1])
            path = variable.cumsum(axis=0)
            return path + _smoothest(spans, totals - spans.means() @ path)

        values[published] = totals
        rows = slice(published[0], None)
        values, windows = values[rows], equation.windows[rows]
        if len(lags):  # spread their effect smoothly, or the path would jump between periods
            carried = equation.lagged(values) @ lags
            carried = np.where(np.isnan(carried), values - windows @ variable, carried)
            per_day = carried / windows.sum(axis=1)[:, None]
            variable = variable + _smoothest(equation.spans.where(rows), per_day)
        return variable + windows.T @ ((values - windows @ variable) / equation.noise[rows, None])

    def mean(self, signal: Floats) -> Floats:
        """Return the estimated path as (day, 1), from the smoothed `signal`."""
        levels, transform = self._indicator.levels, self._indicator.transform
        variable = signal + (self.equation.daily_powers @ self._coefficients.trend)[:, None]
        return self._path(variable, self._values, transform.rescale(levels.values)[:, None])

    def _per_period(self) -> Floats:
        """Return each day's multiplier. A transformed sum is modelled at its published rate."""
        indicator, spans = self._indicator, self.equation.spans
        if indicator.aggregation == "sum" and not indicator.adds_up:
            return np.maximum(spans.sums().T @ spans.lengths, 1.0)
        return np.ones(spans.days)

    def scale(self, paths: Floats) -> Floats:
        """Return the factors that make the restored `paths(day, case)` add up to the totals.

        They are NaN before the series' first period.
        """
        equation, days = self.equation, self._data.days
        levels, transform = self._indicator.levels, self._indicator.transform
        scale = 1 / self._per_period()[:, None]
        if transform.power is not None:  # in logs, a path meets the totals only as geometric means
            means = equation.spans.where(self._published).means()[:, :days]
            shortfall = levels.values[:, None] / (means @ transform.restore(paths[:days])) - 1
            scale = scale * (1 + equation.periods.where(self._published).sums().T @ shortfall)
        scale[: equation.periods.first[self._published[0]]] = np.nan
        return scale

    def in_own_units(self, signal: Floats, margins: Floats) -> Floats:
        """Return the level and growth with their bands, as (6, day).

        `margins(2, day)` holds the half-widths of the bands of the level and of its change.
        """
        levels, transform, data = self._indicator.levels, self._indicator.transform, self._data
        mean = self.mean(signal)
        path, scale = mean[:, 0], self.scale(mean)[:, 0]
        shown = slice(data.lead, margins.shape[1])
        bands = path[shown] + np.array([[0], [-1], [1]]) * margins[0, shown]
        return with_growth(
            transform.restore(bands) * scale[shown],
            np.tile(margins[1, shown][1:], (2, 1)),
            transform,
            levels,
            data.origin + data.lead,
            "D",
            self._per_period()[shown][1:],
            quiet=bool((levels.values <= 0).any()),
        )


def _smoothest(spans: Spans, means: Floats) -> Floats:
    """Return the path (day, case) of least squared changes that has these `means` over `spans`."""
    weights = spans.changes()
    overlaps = weights @ weights.T
    band = np.array([np.pad(overlaps.diagonal(1), (1, 0)), overlaps.diagonal()])
    multipliers = linalg.solveh_banded(band, np.diff(means, axis=0), check_finite=False)
    path = weights.T @ multipliers
    path.cumsum(axis=0, out=path)
    path += means[0] - path[spans.first[0] : spans.last[0] + 1].mean(axis=0)
    return path
