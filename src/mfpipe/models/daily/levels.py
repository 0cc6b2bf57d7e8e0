"""Daily levels of the series, which add up to the published ones.

A day's level follows the trend and the factor. What these leave of a published value is shared
among its days by least squares: as noise in the level or, for a differenced series, in the change.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.models.common.bands import BAND_WIDTH
from mfpipe.models.common.levels import with_growth
from mfpipe.models.daily.data import DailyData
from mfpipe.models.daily.smoothing import Latent, Smoother, daily_signal, expected_values
from mfpipe.models.daily.windows import Spans
from mfpipe.statespace.autoregression import predictors, simulate

DRAWS_AT_ONCE = 50
# A period's pull on the smoothest path fades by 2 − √3 with each period between. With this many
# forecast beyond the horizon, the horizon leaves the earlier days as they are.
PERIODS_BEYOND = 16


def daily_levels(
    data: DailyData, smoother: Smoother, days: int, draws: int, seed: int
) -> dict[str, Floats]:
    """For each series, (6, day) up to `days`: its level and growth, with their bands."""
    parameters, latent = smoother.parameters, smoother.latent(smoother.readings)
    paths = [
        _LevelPath(data, smoother, place)
        for place, equation in enumerate(smoother.equations)
        if equation.indicator.transform.periods_lost < 2
    ]
    squares = np.zeros((len(paths), 2, days))
    random = np.random.default_rng(seed)
    for start in range(0, draws, DRAWS_AT_ONCE):
        normals = partial(_normals, random, min(DRAWS_AT_ONCE, draws - start))
        # The series can share their noise, since each band is of one series alone.
        errors, noise = _smoothing_errors(smoother, normals), normals(smoother.system.days)
        for path, own in zip(paths, squares, strict=True):
            error = path.error(daily_signal(path.equation, parameters, errors), noise)[:days]
            change = error[1:] - error[:-1]
            own[0] += np.einsum("ij,ij->i", error, error)
            own[1, 1:] += np.einsum("ij,ij->i", change, change)
    return {
        path.equation.name: path.in_own_units(
            daily_signal(path.equation, parameters, latent), BAND_WIDTH * np.sqrt(own / draws)
        )
        for path, own in zip(paths, squares, strict=True)
    }


def _normals(random: np.random.Generator, draws: int, rows: int) -> Floats:
    """Each array has a stream of its own, so that more rows only lengthen it."""
    return random.spawn(1)[0].standard_normal((rows, draws))


def _smoothing_errors(smoother: Smoother, normals: Callable[[int], Floats]) -> Latent:
    """Draws of the latent paths less their smoothed values (Durbin and Koopman's method)."""
    parameters, days = smoother.parameters, smoother.system.days
    drawn = Latent(simulate(predictors(parameters.partials, 1.0), normals(days)), {})
    values = {}
    # By name, so that the series get the same draws in whatever order they are given.
    for equation in sorted(smoother.equations, key=lambda equation: equation.name):
        own = parameters.series[equation.name]
        noise: Floats | float = 0.0
        if equation.indicator.daily:
            table = predictors(own.error_partials, own.error_var)
            drawn.errors[equation.name] = simulate(table, normals(days))
        else:
            noise = np.sqrt(own.error_var * equation.noise)[:, None] * normals(len(equation.ends))
        values[equation.name] = equation.windows @ daily_signal(equation, parameters, drawn) + noise
    seen = smoother.latent(smoother.read([values[own.name] for own in smoother.equations]))
    errors = {name: path - seen.errors[name] for name, path in drawn.errors.items()}
    return Latent(drawn.factor - seen.factor, errors)


class _LevelPath:
    """One series' level on its transform's scale: a linear map of the signal and the data."""

    def __init__(self, data: DailyData, smoother: Smoother, place: int) -> None:
        self.equation, self._values = smoother.equations[place], smoother.values[place]
        self._data, self._indicator = data, self.equation.indicator
        self._coefficients = smoother.parameters.series[self.equation.name]
        self._published = np.searchsorted(
            self.equation.spans.last, data.places(self._indicator.levels)
        )

    def error(self, signal: Floats, noise: Floats) -> Floats:
        """Draws of the true path less its estimate, from those of the signal and standard noise."""
        if not self._indicator.daily:
            signal += np.sqrt(self._coefficients.error_var) * noise
        return self._path(signal, self._values * np.zeros(signal.shape[1]), np.zeros((1, 1)))

    def _path(self, variable: Floats, values: Floats, totals: Floats) -> Floats:
        """From the daily `variable`, the transformed `values` and the published `totals`."""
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
        if len(lags):  # they would make steps, if each period had its own share evenly
            carried = equation.lagged(values) @ lags
            carried = np.where(np.isnan(carried), values - windows @ variable, carried)
            per_day = carried / windows.sum(axis=1)[:, None]
            variable = variable + _smoothest(equation.spans.where(rows), per_day)
        return variable + windows.T @ ((values - windows @ variable) / equation.noise[rows, None])

    def in_own_units(self, signal: Floats, margins: Floats) -> Floats:
        """`margins(2, day)` are those of the level and of its change."""
        equation, indicator, data = self.equation, self._indicator, self._data
        levels, transform, spans = indicator.levels, indicator.transform, equation.spans
        variable = signal + (equation.daily_powers @ self._coefficients.trend)[:, None]
        path = self._path(variable, self._values, transform.rescale(levels.values)[:, None])[:, 0]

        per_period = np.ones(spans.days)  # a transformed sum is modelled at its published rate
        if indicator.aggregation == "sum" and not indicator.adds_up:
            per_period = np.maximum(spans.sums().T @ spans.lengths, 1.0)
        scale = 1 / per_period
        if transform.power is not None:  # the path met the totals as geometric means
            means = spans.where(self._published).means()[:, : data.days]
            met = means @ transform.restore(path[: data.days])
            scale *= 1 + equation.periods.where(self._published).sums().T @ (
                levels.values / met - 1
            )
        scale[: equation.periods.first[self._published[0]]] = np.nan

        shown = slice(data.lead, margins.shape[1])
        bands = path[shown] + np.array([[0], [-1], [1]]) * margins[0, shown]
        return with_growth(
            transform.restore(bands) * scale[shown],
            np.tile(margins[1, shown][1:], (2, 1)),
            transform,
            levels,
            data.origin + data.lead,
            "D",
            per_period[shown][1:],
            quiet=bool((levels.values <= 0).any()),
        )


def _smoothest(spans: Spans, means: Floats) -> Floats:
    """(day, case): the path with the least squared changes that has these means over `spans`."""
    weights = spans.changes()
    overlaps = weights @ weights.T
    band = np.array([np.pad(overlaps.diagonal(1), (1, 0)), overlaps.diagonal()])
    pulls = linalg.solveh_banded(band, np.diff(means, axis=0), check_finite=False)
    path = weights.T @ pulls
    path.cumsum(axis=0, out=path)
    path += means[0] - path[spans.first[0] : spans.last[0] + 1].mean(axis=0)
    return path
