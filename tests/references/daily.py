"""The daily model twice over, sharing no code with it: statsmodels' filter on the paper's state,
and the joint Gaussian distribution of all the values."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import mfpipe
from mfpipe.data.dataset import combine, cut, select
from mfpipe.data.prepare.derived import derive
from mfpipe.models.daily import simulation
from tests.samples import changed

LONGEST_QUARTER = 92
PAPER_SETTINGS = {
    "order": 3,
    "trend": 3,
    "lags": 3,
    "transform": "none",
    "aggregation": {"ICSA": "sum", "PAYEMS": "last", "GDPC1": "sum"},
    "distributed_lag": 91,
    "signs": {"ICSA": -1, "PAYEMS": 1, "GDPC1": 1},
}
SIMULATION_SETTINGS = {"trend": 1, "lags": 0, "aggregation": {"y2": "last", "y3": "sum"}}


def paper_data(shared, sample=("1962-04-01", "2007-02-20")):
    files = [shared / "us" / "daily_weekly" / f"{name}.csv" for name in ("DGS10", "DTB3", "ICSA")]
    data = combine([mfpipe.read(*files), select(mfpipe.bundled(), ["PAYEMS", "GDPC1"])])
    data = derive(data, {"TERM": "DGS10 - DTB3"})
    return cut(select(data, ["TERM", "ICSA", "PAYEMS", "GDPC1"]), sample)


def parameters(names, factor_phi, loadings, error_var, own_phi, trend):
    """What `loglike` and `estimate` need of a fit."""
    return xr.Dataset(
        {
            "factor_phi": ("lag", np.array(factor_phi, float)),
            "loadings": (("series", "degree"), np.array(loadings, float)),
            "error_var": ("series", np.array(error_var, float)),
            "own_phi": (("series", "own_lag"), np.array(own_phi, float)),
            "trend": (("series", "power"), np.array(trend, float)),
        },
        coords={"series": list(names)},
    )


def paper_parameters(distributed_lag=True):
    """Of the size that the real data give."""
    return parameters(
        ["TERM", "ICSA", "PAYEMS", "GDPC1"],
        [1.5, -0.6, 0.097],
        [
            [-4e-3, 2e-2, -3e-2, 1e-2] if distributed_lag else [-1e-2, 0, 0, 0],
            *([loading, 0, 0, 0] for loading in (-50, 8, 0.03)),
        ],
        [0.006, 4e7, 1.3e4, 25],
        [[1.03, -0.06, 0.027], [0.6, 0.1, 0.15], [0.9, 0.15, -0.07], [0.73, 0.07, 0.08]],
        [[0.9, -0.2, 0.06, -0.003], [1e3, 2e3, -2e2, 6], [1e3, 70, 2, -0.1], [6, 0.6, 0, 0.002]],
    )


def recover_simulation(seed):
    """The smoothed factor's correlation with the true one, and each estimate's error in its
    standard errors."""
    model = mfpipe.DailyIndex(simulation.simulated_data(seed), **SIMULATION_SETTINGS)
    fit, true = model.fit(), simulation.true_parameters()
    errors = [
        ((fit[name] - true[name].values) / fit[f"{name}_se"]).values
        for name in ("factor_phi", "loadings", "error_var", "trend")
    ]
    factors = model.index(fit)["factors"][:, 0], simulation.simulated_truth(seed).factor
    return np.corrcoef(*factors)[0, 1], np.concatenate(errors, axis=None)


class Row(NamedTuple):
    """value = known + weights · (xₜ, xₜ₋₁, …) + error, for the period that ends on day t."""

    day: int
    series: int
    value: float  # NaN where it is missing
    known: float  # the trend
    weights: np.ndarray
    noise: float
    lags: np.ndarray  # the coefficients of the rows before
    daily: bool


def _setting(model, key, name, default):
    value = model.settings[key]
    return value.get(name, default) if isinstance(value, dict) else value


def _day_weights(end, frequency, aggregation, transform):
    """Newest day first, by brute force from pandas' periods."""
    period = end.to_period(f"W-{end.day_name()[:3].upper()}" if frequency == "W" else frequency)
    if period.end_time.normalize() != end:
        return None

    def level(own):
        days = (own.end_time - own.start_time).days + 1
        if aggregation == "last":
            return np.eye(1, days)[0]
        return np.full(days, 1.0 if (aggregation, transform) == ("sum", "none") else 1 / days)

    if transform in ("none", "log"):
        return level(period)
    return np.concatenate([level(period), -level(period - 1)]).cumsum()[:-1]


def rows_of(model, fit, values=None, days=None):
    """Every period of every series that lies inside the calendar, series by series."""
    values = model.transformed.values if values is None else values
    dates = pd.date_range(model.transformed["time"].values[0], periods=days or len(values))
    values = np.pad(values, ((0, len(dates) - len(values)), (0, 0)), constant_values=np.nan)
    for place, name in enumerate(model.transformed["series"].values.tolist()):
        own, frequency = fit.sel(series=name), model.data["frequency"].sel(series=name).item()
        transform = model.transformed["transform"].sel(series=name).item()
        aggregation, daily = _setting(model, "aggregation", name, "mean"), frequency == "D"
        trend = np.polyval(own["trend"].values[::-1], np.arange(1, len(dates) + 1) / 1000)
        reach = _setting(model, "distributed_lag", name, 0) if daily else 0
        loadings = np.polyval(own["loadings"].values[::-1], np.linspace(0, 1, reach + 1))
        lags = own["own_phi"].values[: 0 if daily else _setting(model, "lags", name, 1)]
        first, variance = np.isnan(values[:, place]).argmin(), own["error_var"].item()
        ends = {"D": dates == dates, "W": (np.arange(len(dates)) - first) % 7 == 0}
        for day in np.flatnonzero(ends.get(frequency, dates.is_month_end)):
            weights = (
                np.ones(1) if daily else _day_weights(dates[day], frequency, aggregation, transform)
            )
            if weights is not None and len(weights) <= day + 1:
                known = weights @ trend[day::-1][: len(weights)]
                noise = 0.0 if daily else variance * weights @ weights
                loaded = np.convolve(weights, loadings)
                yield Row(day, place, values[day, place], known, loaded, noise, lags, daily)


def _remainders(rows):
    """Each value less its trend and lags; NaN if it lacks one."""
    for number, row in enumerate(rows):
        earlier = [
            own for own in rows[max(number - len(row.lags), 0) : number] if own.series == row.series
        ]
        lagged = [own.value for own in earlier[::-1]] + [np.nan] * (len(row.lags) - len(earlier))
        yield row.value - row.known - row.lags @ lagged


def _stationary(phi, variance, size):
    return linalg.toeplitz(arma_acovf(np.r_[1, -phi], [1], size, variance))


def paper_state_space(model, fit):
    """Equation 32: 92 days of the factor, and then the lags of each daily error."""
    rows, (days, count) = list(rows_of(model, fit)), model.transformed.shape
    daily = sorted({row.series for row in rows if row.daily})
    own = fit.sel(series=model.transformed["series"].values)
    blocks = [(fit["factor_phi"].values, 1.0, LONGEST_QUARTER)]
    blocks += [
        (own["own_phi"].values[i], own["error_var"].values[i], own.sizes["own_lag"]) for i in daily
    ]
    starts = np.cumsum([0, *(size for _, _, size in blocks)])

    values = np.full((days, count), np.nan)
    design, noise = np.zeros((count, starts[-1], days)), np.zeros((count, count, days))
    for row, remainder in zip(rows, _remainders(rows), strict=True):
        values[row.day, row.series], noise[row.series, row.series, row.day] = remainder, row.noise
        design[row.series, : len(row.weights), row.day] = row.weights
    design[daily, starts[1:-1]] = 1
    peer = KalmanSmoother(count, starts[-1], len(blocks))
    peer.bind(values)
    peer["design"], peer["obs_cov"] = design, noise
    peer["transition"] = linalg.block_diag(
        *(linalg.companion(np.r_[1, -phi, np.zeros(size - len(phi))]) for phi, _, size in blocks)
    )
    peer["selection"] = np.eye(starts[-1])[:, starts[:-1]]
    peer["state_cov"] = np.diag([variance for _, variance, _ in blocks])
    peer.initialize_known(
        np.zeros(starts[-1]), linalg.block_diag(*(_stationary(*b) for b in blocks))
    )
    return peer


class JointGaussian:
    """The factor, and the remainder of every row, conditioned by dense algebra."""

    def __init__(self, model, fit, values=None, days=None):
        self.rows = rows = list(rows_of(model, fit, values, days))
        self.days = days = days or model.transformed.sizes["time"]
        lead = max(len(row.weights) for row in rows)
        design = np.zeros((len(rows), lead + days))
        for own, row in zip(design, rows, strict=True):
            own[lead + row.day - np.arange(len(row.weights))] = row.weights
        design = np.vstack([design, np.eye(lead + days)[lead:]])
        self.prior = design @ _stationary(fit["factor_phi"].values, 1.0, lead + days) @ design.T
        self.prior[np.diag_indices(len(rows))] += [row.noise for row in rows]
        for place, name in enumerate(model.transformed["series"].values):
            own = [n for n, row in enumerate(rows) if row.series == place and row.daily]
            if own:
                phi, variance = (
                    fit[key].sel(series=name).values for key in ("own_phi", "error_var")
                )
                self.prior[np.ix_(own, own)] += _stationary(phi, variance, len(own))
        self.remainders = np.array(list(_remainders(rows)))
        self.seen = np.flatnonzero(~np.isnan(self.remainders))

    def loglike(self):
        root = np.linalg.cholesky(self.prior[np.ix_(self.seen, self.seen)])
        covariance = stats.Covariance.from_cholesky(root)
        return stats.multivariate_normal(cov=covariance).logpdf(self.remainders[self.seen])

    def given(self, last_day=np.inf):
        """The mean and covariance of all remainders, and then of the factor's days."""
        seen = [n for n in self.seen if self.rows[n].day <= last_day]
        gain = np.linalg.solve(self.prior[np.ix_(seen, seen)], self.prior[seen]).T
        return gain @ self.remainders[seen], self.prior - gain @ self.prior[seen]

    def values(self):
        """The mean and covariance of every row's value, each gap filled from its lags."""
        mean, covariance = self.given()
        count = len(self.rows)
        expected, effects = np.array([row.value for row in self.rows]), np.zeros((count, count))
        for n, row in enumerate(self.rows):
            if np.isnan(row.value):
                earlier = n - 1 - np.arange(len(row.lags))
                expected[n] = row.known + mean[n] + row.lags @ expected[earlier]
                effects[n] = np.eye(1, count, n) + row.lags @ effects[earlier]
        return expected, effects @ covariance[:count, :count] @ effects.T


def across_gaps(build, data, blanks, fit, days=None):
    """Condition on all levels of `data` but the `blanks`, which are pairs of a series and a date.

    The remainders are linear in 100·log of those levels, so only the combinations that are free of
    them are seen. Returns the joint distribution with all the data, the effect (seen row, blank) of
    each level, and the mean and covariance of the remainders and the factor.
    """
    joint, effects = JointGaussian(build(data), fit, days=days), []
    for series, date in blanks:
        level = data["value"].sel(series=series, time=date).item()
        moved = rows_of(build(changed(data, series, date, level * np.exp(0.01))), fit, days=days)
        effects.append(list(_remainders(list(moved))) - joint.remainders)
    effects, seen = np.array(effects).T[joint.seen], joint.seen
    contrasts = linalg.null_space(effects.T).T
    cross = joint.prior[:, seen] @ contrasts.T
    gain = np.linalg.solve(contrasts @ cross[seen], cross.T).T
    return joint, effects, gain @ contrasts @ joint.remainders[seen], joint.prior - gain @ cross.T
