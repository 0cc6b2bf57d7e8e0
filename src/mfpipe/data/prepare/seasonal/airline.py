"""Box and Jenkins's airline model, (1 − B)(1 − Bˢ) yₜ = (1 − θB)(1 − ΘBˢ) eₜ.

The differenced series is a moving average, so its covariance is banded. One factorisation gives
the exact likelihood, the regression, the values in the gaps and the seasonal component.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from mfpipe.arrays import Flags, Floats
from mfpipe.statespace.precision import banded

# The bounds of θ and Θ. Inside them, the canonical decomposition exists.
LOWEST, HIGHEST = np.array([-0.9, 0.0]), np.array([1.0, 1.0])
USUAL = LOWEST + (HIGHEST - LOWEST) * 2 / 3  # the mode of their prior
MOST_STEPS, SHORT_STEP, DERIVATIVE_STEP = 30, 0.15, 0.02
# A gap holds a rough guess, whose error has this variance in units of that of eₜ.
GAP_VARIANCE = 1e7
TINY_VARIANCE = 1e-20  # keeps an exactly periodic series of unit size from dividing by zero
SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])


class Airline:
    """The model with given θ and Θ and a unit variance, for a series with `gaps(time)`."""

    def __init__(self, parameters: Floats, seasons: int, gaps: Flags) -> None:
        self.parameters, self.seasons, self.gaps = parameters, seasons, gaps
        self._autocovariance = _autocovariance(_polynomial(parameters[0], parameters[1], seasons))
        self._differences = _polynomial(1.0, 1.0, seasons)
        count = len(gaps) - seasons - 1
        self.degrees_of_freedom = count - int(np.count_nonzero(gaps))
        band = self._autocovariance[None].repeat(count, axis=0)
        if self.degrees_of_freedom < count:
            band += GAP_VARIANCE * self._gap_band(count)
        self._depth = np.minimum(seasons + 1, np.arange(count)[::-1])
        self._log_det = banded.factorise(band, self._depth)
        self._factor = band

    def _gap_band(self, count: int) -> Floats:
        """The band of D G D', where D differences and the diagonal G marks the gaps."""
        weights = self._differences[::-1]
        band = np.zeros((count, len(weights)))
        for later in np.flatnonzero(weights):
            for earlier in np.flatnonzero(weights[: later + 1]):
                product = weights[later] * weights[earlier]
                band[:, later - earlier] += product * self.gaps[later : later + count]
        return band

    def whiten(self, changes: Floats) -> Floats:
        """The standardised one-step errors of each of the differenced `changes(time, column)`."""
        return banded.decorrelate(self._factor, self._depth, changes)

    def loglike(self, values: Floats, regressors: Floats) -> float:
        """Up to a constant, with the coefficients integrated out and the variance at its best."""
        columns = np.column_stack([regressors, values])
        return self.loglike_of_changes(differenced(columns, self.seasons))

    def loglike_of_changes(self, changes: Floats) -> float:
        """`changes` holds the differences of the regressors, and last those of the series."""
        squares = scipy.linalg.lapack.dgeqrf(self.whiten(changes))[0].diagonal() ** 2
        count = self.degrees_of_freedom - len(squares) + 1
        variance = squares[-1] / count + TINY_VARIANCE
        return -float(count * np.log(variance) + self._log_det + np.log(squares[:-1]).sum()) / 2

    def coefficients(self, values: Floats, regressors: Floats) -> Floats:
        """By generalised least squares."""
        whitened = self.whiten(differenced(np.column_stack([regressors, values]), self.seasons))
        return np.linalg.lstsq(whitened[:, :-1], whitened[:, -1])[0].astype(np.float64)

    def _weights(self, values: Floats) -> Floats:
        """The inverse covariance of the differences, times the differences."""
        return banded.solve(
            self._factor, self._depth, np.convolve(values, self._differences, "valid")
        )

    def filled(self, values: Floats) -> Floats:
        """With the expected value in each gap."""
        errors = GAP_VARIANCE * np.convolve(self._weights(values), self._differences[::-1])
        return np.where(self.gaps, values - errors, values)

    def seasonal(self, values: Floats) -> Floats:
        """The expected canonical seasonal component (Hillmer and Tiao, 1982; McElroy, 2008).

        Its sums over a year, and the second differences of the rest, are moving averages. Their
        expectations follow from their covariances with the data, and together fix the component.
        """
        year, weights = np.ones(self.seasons), self._weights(values)
        of_seasonal, of_rest = canonical_decomposition(self._autocovariance, self.seasons)
        sums = _times_covariance(of_seasonal, np.convolve(weights, SECOND_DIFFERENCE))
        rest = _times_covariance(of_rest, np.convolve(weights, year))
        bends = np.diff(self.filled(values), 2) - rest

        # Least squares solves the two sets of equations, which agree exactly.
        count = len(values)
        band = _gram_band(year, count, self.seasons)
        band += _gram_band(SECOND_DIFFERENCE, count, self.seasons)
        depth = np.minimum(self.seasons - 1, np.arange(count)[::-1])
        banded.factorise(band, depth)
        right = np.convolve(sums, year) + np.convolve(bends, SECOND_DIFFERENCE)
        return banded.solve(band, depth, right)


def estimate(start: Airline, values: Floats, regressors: Floats) -> Airline:
    """The posterior mode of θ and Θ. Weak beta priors keep a short sample off the bounds.

    Newton's method runs on their logits. It needs a third of the time of SciPy's optimisers.
    """
    changes = differenced(np.column_stack([regressors, values]), start.seasons)

    def model_at(logits: Floats) -> Airline:
        return Airline(
            LOWEST + (HIGHEST - LOWEST) / (1 + np.exp(-logits)), start.seasons, start.gaps
        )

    def posterior(logits: Floats) -> float:
        prior = -(2 * np.logaddexp(0, -logits) + np.logaddexp(0, logits)).sum()
        return model_at(logits).loglike_of_changes(changes) + float(prior)

    logits = np.log((start.parameters - LOWEST) / (HIGHEST - start.parameters))
    height = posterior(logits)
    for _ in range(MOST_STEPS):
        step = _newton_step(posterior, logits, height)
        while (is_long := np.abs(step).max() > SHORT_STEP) and (
            reached := posterior(logits + step)
        ) < height:
            step /= 2
        logits = logits + step
        if not is_long:
            break
        height = reached
    return model_at(logits)


def _newton_step(function: Callable[[Floats], float], point: Floats, height: float) -> Floats:
    """Towards the maximum of a function of two numbers, and at most 1 in each."""
    offsets = DERIVATIVE_STEP * np.eye(2)
    up = np.array([function(point + offset) for offset in offsets]) - height
    down = np.array([function(point - offset) for offset in offsets]) - height
    cross = function(point + DERIVATIVE_STEP) - height - up.sum()
    hessian = np.array([[up[0] + down[0], cross], [cross, up[1] + down[1]]]) / DERIVATIVE_STEP**2
    curvatures, axes = np.linalg.eigh(hessian)
    slope = (up - down) / (2 * DERIVATIVE_STEP)
    step = axes @ (slope @ axes / np.maximum(np.abs(curvatures), 1e-3))
    return step / max(np.abs(step).max(), 1.0)


def differenced(columns: Floats, seasons: int) -> Floats:
    """(1 − B)(1 − Bˢ) of each of `columns(time, column)`."""
    yearly = columns[seasons:] - columns[:-seasons]
    return np.ascontiguousarray(yearly[1:] - yearly[:-1])


def canonical_decomposition(autocovariance: Floats, seasons: int) -> tuple[Floats, Floats]:
    """The autocovariances of the seasonal's yearly sums, and of the rest's second differences.

    Partial fractions split the spectrum. Then all the white noise that the seasonal part holds
    goes to the rest, which makes the seasonal pattern as stable as the model allows.
    """
    year, bend = _autocovariance(np.ones(seasons)), _autocovariance(SECOND_DIFFERENCE)
    terms = [_product(unit, bend) for unit in np.eye(seasons)[:-1]]
    terms += [_product(unit, year) for unit in np.eye(3)]
    solution = np.linalg.solve(np.transpose(terms), autocovariance)
    seasonal, rest = np.append(solution[:-3], 0.0), solution[-3:]

    cosines = _cosines(seasons)
    gain = cosines @ year
    noise = np.min((cosines @ seasonal)[gain > 1e-6] / gain[gain > 1e-6])
    return seasonal - noise * year, rest + noise * bend


@cache
def _cosines(lags: int) -> Floats:
    """(frequency, lag): turns autocovariances into a spectrum."""
    cosines = np.cos(np.outer(np.linspace(0, np.pi, 1201), np.arange(lags)))
    cosines[:, 1:] *= 2
    return cosines


def _polynomial(trend: float, seasonal: float, seasons: int) -> Floats:
    polynomial = np.zeros(seasons + 2)
    polynomial[[0, 1, -2, -1]] = 1.0, -trend, -seasonal, trend * seasonal
    return polynomial


def _autocovariance(polynomial: Floats) -> Floats:
    return np.correlate(polynomial, polynomial, "full")[len(polynomial) - 1 :]


def _two_sided(autocovariance: Floats) -> Floats:
    return np.concatenate([autocovariance[:0:-1], autocovariance])


def _product(one: Floats, other: Floats) -> Floats:
    """The autocovariances of the product of two spectra."""
    return np.convolve(_two_sided(one), _two_sided(other))[len(one) + len(other) - 2 :]


def _times_covariance(autocovariance: Floats, vector: Floats) -> Floats:
    lags = len(autocovariance) - 1
    return np.convolve(vector, _two_sided(autocovariance))[lags:-lags]


def _gram_band(weights: Floats, count: int, width: int) -> Floats:
    """The band of F'F, where F applies the filter wherever it fits into `count` periods."""
    band, rows = np.zeros((count, width)), count - len(weights) + 1
    for index, weight in enumerate(weights):
        band[index : index + rows, : len(weights) - index] += weight * weights[index:]
    return band
