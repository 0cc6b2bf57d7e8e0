"""The probabilities of two Markov regimes that shift the mean of a linear Gaussian model.

The filter is Kim's (1994), with a longer memory: it keeps a state's mean for each *history* of the
last `depth` regimes, and merges those that differ only before that. No variance depends on the
regime, so all the histories share one covariance. With fewer periods than `depth`, nothing is
merged and the results are exact.

A history is a number whose lowest bit is the newest regime.
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel
from mfpipe.statespace.kalman.tape import OBSERVE, Places, Tape

DEPTH = 8
REGIME = 0  # the element of the state that holds the regime. A step that stores in it is a period.


class Regimes(NamedTuple):
    """Probabilities of regime 1."""

    loglike: float
    filtered: Floats  # (time,) given the data up to that time
    smoothed: Floats  # (time,) given all the data
    last: Floats  # (history,) the probability of each, at the end
    earlier: Floats  # (time, history / 2) of the regime `depth` before, given those between

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """(count, time): paths of the regime given all the data, drawn from the end backwards."""
        periods, half = self.earlier.shape
        # One path from each of `count` equal strata, so that a rare last regime gets its share.
        order = np.argsort(np.arange(2 * half) & 1, kind="stable")
        strata = (np.arange(count) + 0.5) / count
        histories = order[self.last[order].cumsum().searchsorted(strata)]
        paths = np.empty((count, periods))
        for t in reversed(range(periods)):
            paths[:, t], histories = histories & 1, histories >> 1
            histories += half * (random.random(count) < self.earlier[t, histories])
        return paths


def long_run(leaving: Floats) -> float:
    """The share of regime 1, if `leaving` has the probability that each regime ends in a period."""
    return float(leaving[0] / leaving.sum())


def infer_regimes(tape: Tape, values: Floats, leaving: Floats, depth: int = DEPTH) -> Regimes:
    """Filter and smooth the observed `values`. The regime starts from its long-run distribution.

    The tape's weights and noises are used as they are, without coefficients.
    """
    steps = (tape.target, tape.number, tape.first_term, tape.element, tape.weight)
    gains, variances = _gains(tape.size, len(values), tape.noise, *steps)
    loglike, filtered, last, errors, shares, gaps = _filter(
        values, gains, variances, leaving, long_run(leaving), 2**depth, *steps
    )
    smoothed = _smooth(last, errors, gains, variances, shares, gaps, *steps)
    return Regimes(loglike, filtered, smoothed, last, shares)


@kernel
def draw_chain(evidence: Floats, leaving: Floats, start: float, uniforms: Floats) -> Floats:
    """Draw a path by Hamilton's filter, if each period's data depend on its own regime only.

    `evidence(time)` is the log-likelihood of regime 1 less that of regime 0.
    """
    filtered, path, expected = np.empty(len(evidence)), np.empty(len(evidence)), start
    for t in range(len(evidence)):
        filtered[t] = expected / (expected + (1 - expected) * np.exp(-evidence[t]))
        expected = filtered[t] * (1 - leaving[1]) + (1 - filtered[t]) * leaving[0]
    from_0 = from_1 = 1.0
    for t in range(len(evidence) - 1, -1, -1):
        one = filtered[t] * from_1
        if uniforms[t] * (one + (1 - filtered[t]) * from_0) < one:
            path[t], from_0, from_1 = 1.0, leaving[0], 1 - leaving[1]
        else:
            path[t], from_0, from_1 = 0.0, 1 - leaving[0], leaving[1]
    return path


@kernel
def _gains(
    size: int,
    observations: int,
    noise: Floats,
    target: Integers,
    number: Places,
    first_term: Places,
    element: Places,
    weight: Floats,
) -> tuple[Floats, Floats]:
    """Each observation's Kalman gain, and the variance of its forecast error."""
    cov, shared = np.zeros((size, size)), np.empty(size)
    gains, variances = np.empty((observations, size)), np.empty(observations)
    for step in range(len(target)):
        _combine(shared, cov, step, first_term, element, weight)
        variance = noise[step]
        for term in range(first_term[step], first_term[step + 1]):
            variance += weight[term] * shared[element[term]]
        if target[step] == OBSERVE:
            variances[number[step]] = variance
            for one in range(size):
                gains[number[step], one] = shared[one] / variance
                for other in range(one + 1):
                    cov[one, other] -= shared[one] * shared[other] / variance
                    cov[other, one] = cov[one, other]
        else:
            shared[target[step]] = variance
            for other in range(size):
                cov[target[step], other] = cov[other, target[step]] = shared[other]
    return gains, variances


@kernel
def _combine(
    total: Floats, rows: Floats, step: int, first_term: Places, element: Places, weight: Floats
) -> None:
    """Set `total` to the step's weighted sum of `rows`."""
    total[:] = 0.0
    for term in range(first_term[step], first_term[step + 1]):
        _add(total, weight[term], rows[element[term]])


@kernel
def _add(total: Floats, factor: float, row: Floats) -> None:
    for cell in range(len(total)):
        total[cell] += factor * row[cell]


@kernel
def _filter(
    values: Floats,
    gains: Floats,
    variances: Floats,
    leaving: Floats,
    start: float,
    histories: int,
    target: Integers,
    number: Places,
    first_term: Places,
    element: Places,
    weight: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """Also gives what the smoother needs: each forecast error over its variance and, for each
    merged pair, the share of the history that began in regime 1 and the gap between their means."""
    size, half, periods = gains.shape[1], histories // 2, (target == REGIME).sum()
    means, total = np.zeros((size, histories)), np.empty(histories)
    chances, squares = np.zeros(histories), np.zeros(histories)
    chances[0], chances[1] = 1 - start, start
    filtered, errors = np.zeros(periods), np.empty((len(values), histories))
    shares, gaps = np.empty((periods, half)), np.empty((periods, size, half))
    loglike, t = 0.0, -1
    for step in range(len(target)):
        _combine(total, means, step, first_term, element, weight)
        if target[step] == OBSERVE:
            seen = number[step]
            loglike -= np.log(2 * np.pi * variances[seen]) / 2
            for history in range(histories):
                total[history] = values[seen] - total[history]
                errors[seen, history] = total[history] / variances[seen]
                squares[history] += total[history] * errors[seen, history]
            for row in range(size):
                _add(means[row], gains[seen, row], total)
        elif target[step] == REGIME:
            t += 1
            _branch(chances, means, leaving, shares[t], gaps[t])
        else:
            for history in range(histories):
                means[target[step], history] = total[history]
        if step + 1 == len(target) or target[step + 1] == REGIME:
            loglike += _reweigh(chances, squares)
            filtered[t] = min(chances[1::2].sum(), 1.0)
    return loglike, filtered, chances, errors, shares, gaps


@kernel
def _branch(chances: Floats, means: Floats, leaving: Floats, shares: Floats, gaps: Floats) -> None:
    """Forget the oldest regime of each history, and add a new one."""
    half = len(shares)
    merged = np.empty(half)
    for row in range(len(means)):
        for kept in range(half):
            gaps[row, kept] = means[row, kept + half] - means[row, kept]
    for kept in range(half):
        merged[kept] = chances[kept] + chances[kept + half]
        shares[kept] = chances[kept + half] / merged[kept] if merged[kept] > 0 else 0.0
    for kept in range(half):
        to_one = 1 - leaving[1] if kept & 1 else leaving[0]
        chances[2 * kept] = merged[kept] * (1 - to_one)
        chances[2 * kept + 1] = merged[kept] * to_one
    for row in range(len(means)):
        for kept in range(half - 1, -1, -1):
            mean = means[row, kept] + shares[kept] * gaps[row, kept]
            means[row, 2 * kept] = means[row, 2 * kept + 1] = mean
    for history in range(2 * half):
        means[REGIME, history] = history & 1


@kernel
def _reweigh(chances: Floats, squares: Floats) -> float:
    """Apply Bayes' rule and clear `squares`. Returns the logarithm of the normalising constant."""
    least = np.inf
    for history in range(len(chances)):
        if chances[history] > 0:
            least = min(least, squares[history])
    for history in range(len(chances)):
        chances[history] *= np.exp(min(least - squares[history], 0.0) / 2)
    total = chances.sum()
    for history in range(len(chances)):
        chances[history], squares[history] = chances[history] / total, 0.0
    return np.log(total) - least / 2


@kernel
def _smooth(
    last: Floats,
    errors: Floats,
    gains: Floats,
    variances: Floats,
    shares: Floats,
    gaps: Floats,
    target: Integers,
    number: Places,
    first_term: Places,
    element: Places,
    weight: Floats,
) -> Floats:
    """Run the filter backwards, and overwrite `shares` with their values given all the data.

    The later data's log-likelihood is quadratic in the state's mean, with de Jong's r as `slopes`
    and N as `curvature`. Kim's smoother leaves it out, and so misses what a trend says of regimes.
    """
    t, size, _ = gaps.shape
    chances, smoothed, total = last.copy(), np.empty(t), np.empty(len(last))
    slopes, curvature, shared = np.zeros((size, len(last))), np.zeros((size, size)), np.empty(size)
    for step in range(len(target) - 1, -1, -1):
        total[:] = shared[:] = 0.0
        if target[step] == OBSERVE:
            gain, own = gains[number[step]], 1 / variances[number[step]]
            _add(total, 1.0, errors[number[step]])
            for row in range(size):
                _add(total, -gain[row], slopes[row])
                _add(shared, -gain[row], curvature[row])
            own -= (gain * shared).sum()
        else:
            stored = target[step]
            _add(total, 1.0, slopes[stored])
            _add(shared, 1.0, curvature[stored])
            own, shared[stored] = shared[stored], 0.0
            slopes[stored] = curvature[stored] = curvature[:, stored] = 0.0
        terms = range(first_term[step], first_term[step + 1])
        for term in terms:
            _add(slopes[element[term]], weight[term], total)
            shared[element[term]] += weight[term] * own / 2
        for term in terms:
            for other in range(size):
                curvature[element[term], other] += weight[term] * shared[other]
                curvature[other, element[term]] += weight[term] * shared[other]
        if target[step] == REGIME:
            t -= 1
            smoothed[t] = min(chances[1::2].sum(), 1.0)
            _unbranch(chances, slopes, curvature, shares[t], gaps[t])
    return smoothed


@kernel
def _unbranch(
    chances: Floats, slopes: Floats, curvature: Floats, shares: Floats, gaps: Floats
) -> None:
    """The reverse of `_branch`: forget the newest regime, and add the oldest."""
    half = len(shares)
    merged, newest, evidence, bend = np.zeros((4, half))
    for kept in range(half):
        merged[kept] = chances[2 * kept] + chances[2 * kept + 1]
        newest[kept] = chances[2 * kept + 1] / merged[kept] if merged[kept] > 0 else 0.0
    for row in range(len(slopes)):
        slope, bend[:] = slopes[row], 0.0
        for other in range(len(slopes)):
            _add(bend, curvature[row, other], gaps[other])
        for kept in range(half):
            at_merged = slope[2 * kept] + newest[kept] * (slope[2 * kept + 1] - slope[2 * kept])
            slope[kept] = at_merged + shares[kept] * bend[kept]
        for kept in range(half):
            slope[kept + half] = slope[kept] - bend[kept]
            evidence[kept] += (slope[kept] - bend[kept] / 2) * gaps[row, kept]
    for kept in range(half):
        if 0 < shares[kept] < 1:
            shares[kept] /= shares[kept] + (1 - shares[kept]) * np.exp(-evidence[kept])
        chances[kept + half] = merged[kept] * shares[kept]
        chances[kept] = merged[kept] - chances[kept + half]
