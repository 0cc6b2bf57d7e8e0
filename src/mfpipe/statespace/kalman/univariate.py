"""The Kalman filter and smoother, one observation at a time (Durbin and Koopman, section 6.4).

The transition is applied through its non-zero entries, so lags are shifted, not multiplied.
States that are known exactly, such as lags of observed series, are skipped in the covariances.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers, compressed
from mfpipe.statespace.jit import kernel


class StateSpace(NamedTuple):
    """yₜ = design sₜ + N(0, diag noise);  sₜ₊₁ = transition sₜ + N(0, shock_cov).

    The first state is N(0, initial_cov): `shock_cov` itself for a start at zero.
    """

    design: Floats  # (series, state)
    noise: Floats  # (series,)
    transition: Floats  # (state, state)
    shock_cov: Floats  # (state, state)
    initial_cov: Floats  # (state, state)


class Filtered(NamedTuple):
    """What was known at each date. An innovation is also conditional on the series before it."""

    loglike: float
    mean: Floats  # (time, state), given the data up to that time
    innovation: Floats  # (time, series); NaN where missing
    innovation_var: Floats  # (time, series)
    gain: Floats  # (time, series, state)
    predicted_mean: Floats  # (time, state), given the data before that time
    predicted_cov: Floats  # (time, state, state); empty unless asked for


class Smoothed(NamedTuple):
    mean: Floats  # (time, state)
    cov: Floats  # (time, state, state)
    lag_cov: Floats  # (time − 1, state, state): cov(sₜ₊₁, sₜ)


def run_filter(model: StateSpace, data: Floats, keep_covariances: bool = False) -> Filtered:
    """Filter `data(time, series)`, in which NaN is a missing value."""
    columns = scipy.sparse.csc_array(model.transition)
    arrays = (data, model.design, model.noise, model.shock_cov, model.initial_cov)
    return Filtered(
        *_filter(
            *(np.ascontiguousarray(array, float) for array in arrays),
            *compressed(columns),
            keep_covariances,
        )
    )


def run_smoother(model: StateSpace, data: Floats) -> Smoothed:
    """The states given all the data, by de Jong's recursions, which invert no matrix."""
    filtered = run_filter(model, data, keep_covariances=True)
    backwards = scipy.sparse.csr_array(model.transition.T)
    periods, states = filtered.mean.shape
    mean, cov = np.empty((periods, states)), np.empty((periods, states, states))
    lag_cov = np.empty((periods - 1, states, states))
    slope, curvature = np.zeros(states), np.zeros((states, states))
    for t in reversed(range(periods)):
        predicted = filtered.predicted_cov[t]
        if t < periods - 1:
            variance = np.nan_to_num(filtered.innovation_var[t])
            updated = predicted - filtered.gain[t].T * variance @ filtered.gain[t]
            ahead = backwards.T @ updated
            lag_cov[t] = ahead - filtered.predicted_cov[t + 1] @ curvature @ ahead
        slope, curvature = backwards @ slope, backwards @ (backwards @ curvature).T
        _absorb(
            slope,
            curvature,
            np.ascontiguousarray(model.design, float),
            filtered.innovation[t],
            filtered.innovation_var[t],
            filtered.gain[t],
        )
        mean[t] = filtered.predicted_mean[t] + predicted @ slope
        cov[t] = predicted - predicted @ curvature @ predicted
    return Smoothed(mean, cov, lag_cov)


@kernel
def _filter(
    data: Floats,
    design: Floats,
    noise: Floats,
    shock_cov: Floats,
    initial_cov: Floats,
    column_starts: Integers,
    rows: Integers,
    entries: Floats,
    keep_covariances: bool,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    periods, size = data.shape
    states = len(shock_cov)
    means, predicted_means = np.empty((periods, states)), np.empty((periods, states))
    innovations, variances = np.empty((periods, size)), np.empty((periods, size))
    gains = np.zeros((periods, size, states))
    predicted_covs = np.empty((periods if keep_covariances else 0, states, states))
    mean, cov, spread = np.zeros(states), initial_cov.copy(), np.empty((states, states))
    loglike, zeros = 0.0, np.zeros(states * states)
    for t in range(periods):
        _copy(mean, predicted_means[t])
        if keep_covariances:
            _copy(cov.ravel(), predicted_covs[t].ravel())
        unknown = _non_zero(cov.ravel(), states + 1)
        for series in range(size):
            innovations[t, series] = variances[t, series] = np.nan
            if not np.isnan(data[t, series]):
                innovation, variance = _update(
                    mean,
                    cov,
                    unknown,
                    data[t, series],
                    design[series],
                    noise[series],
                    gains[t, series],
                )
                innovations[t, series], variances[t, series] = innovation, variance
                loglike -= (np.log(2 * np.pi * variance) + innovation**2 / variance) / 2
        _copy(mean, means[t])

        unknown = _non_zero(cov.ravel(), states + 1)
        _copy(zeros[:states], mean)
        _copy(zeros, spread.ravel())  # cov · transition'
        for state in range(states):
            for entry in range(column_starts[state], column_starts[state + 1]):
                mean[rows[entry]] += entries[entry] * means[t, state]
        for state in unknown:
            for entry in range(column_starts[state], column_starts[state + 1]):
                for other in unknown:
                    spread[other, rows[entry]] += entries[entry] * cov[other, state]
        _copy(shock_cov.ravel(), cov.ravel())
        for state in unknown:
            for entry in range(column_starts[state], column_starts[state + 1]):
                for other in range(states):
                    cov[rows[entry], other] += entries[entry] * spread[state, other]
        for state in range(states):  # the recursion would amplify any asymmetry from rounding
            for other in range(state):
                cov[state, other] = cov[other, state] = (cov[state, other] + cov[other, state]) / 2
    return loglike, means, innovations, variances, gains, predicted_means, predicted_covs


@kernel
def _update(
    mean: Floats,
    cov: Floats,
    unknown: Integers,
    value: float,
    loading: Floats,
    noise: float,
    gain: Floats,
) -> tuple[float, float]:
    """Condition `mean` and `cov` on one value, and fill `gain`."""
    innovation, variance = value, noise
    loaded = _non_zero(loading, np.int64(1))  # a literal would be compiled apart
    for state in loaded:
        innovation -= loading[state] * mean[state]
        for other in unknown:
            gain[other] += loading[state] * cov[state, other]
    for state in loaded:
        variance += loading[state] * gain[state]
    for state in unknown:
        gain[state] /= variance
        mean[state] += gain[state] * innovation
    for state in unknown:
        for other in unknown:
            cov[state, other] -= gain[state] * gain[other] * variance
    if noise == 0.0 and len(loaded) == 1:  # now known: clear the rounding error
        for other in range(len(cov)):
            cov[loaded[0], other] = cov[other, loaded[0]] = 0.0
    return innovation, variance


@kernel
def _absorb(
    slope: Floats,
    curvature: Floats,
    design: Floats,
    innovation: Floats,
    variance: Floats,
    gain: Floats,
) -> None:
    """Carry de Jong's r and N back through one period's observations, in place."""
    for series in range(len(design) - 1, -1, -1):
        if np.isnan(innovation[series]):
            continue
        loading, series_gain = design[series], gain[series]
        pushed = (curvature * series_gain).sum(axis=1)
        surprise = innovation[series] / variance[series] - (series_gain * slope).sum()
        pushed -= loading * ((series_gain * pushed).sum() + 1 / variance[series]) / 2
        for state in _non_zero(loading, 1):
            slope[state] += loading[state] * surprise
            for other in range(len(slope)):
                curvature[state, other] -= loading[state] * pushed[other]
                curvature[other, state] -= loading[state] * pushed[other]


@kernel
def _non_zero(values: Floats, stride: int) -> Integers:
    """The indices of the non-zero entries of `values[::stride]`."""
    indices, count = np.empty(len(values) // stride + 1, np.int64), 0
    for cell in range(0, len(values), stride):
        if values[cell] != 0.0:
            indices[count] = cell // stride
            count += 1
    return indices[:count]


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """Numba takes seconds to compile `target[:] = source`."""
    for cell in range(len(source)):
        target[cell] = source[cell]
