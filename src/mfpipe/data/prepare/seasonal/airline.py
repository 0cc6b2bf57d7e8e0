"""Box and Jenkins's airline model, (1 − B)(1 − Bˢ) yₜ = (1 − θB)(1 − ΘBˢ) eₜ.

The differenced series is a moving average, so its covariance is banded. One factorisation gives
the exact likelihood, the regression, the values in the gaps and the seasonal component.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

from mfpipe.arrays import Flags, Floats
from mfpipe.statespace.precision import banded

USUAL = (0.35, 0.65)  # θ and Θ: about the mode of their prior
BOUNDS = ((-0.9, 0.98), (0.1, 0.98))  # inside these, the canonical decomposition exists
# A gap holds a rough guess, whose error has this variance in units of that of eₜ.
GAP_VARIANCE = 1e7
TINY_VARIANCE = 1e-20  # keeps an exactly periodic series of unit size from dividing by zero
SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])


class Airline:
    """The model with given θ and Θ and a unit variance, for a series with `gaps(time)`."""

    def __init__(self, parameters: Sequence[float], seasons: int, gaps: Flags) -> None:
        self.parameters, self.seasons, self.gaps = tuple(map(float, parameters)), seasons, gaps
        self._autocovariance = _autocovariance(_polynomial(*parameters, seasons))
        self._differences = _polynomial(1.0, 1.0, seasons)
        count = len(gaps) - seasons - 1
        band = np.tile(self._autocovariance, (count, 1))
        if gaps.any():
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

    @cached_property
    def degrees_of_freedom(self) -> int:
        return int((~self.gaps).sum()) - self.seasons - 1

    def whiten(self, columns: Floats) -> Floats:
        """The standardised one-step errors of each of `columns(time, column)`."""
        changes = np.diff(columns[self.seasons :] - columns[: -self.seasons], axis=0)
        return banded.decorrelate(self._factor, self._depth, np.ascontiguousarray(changes))

    def loglike(self, values: Floats, regressors: Floats) -> float:
        """Up to a constant, with the coefficients integrated out and the variance at its best."""
        whitened = self.whiten(np.column_stack([regressors, values]))
        squares = np.linalg.qr(whitened, mode="r").diagonal() ** 2
        count = self.degrees_of_freedom - regressors.shape[1]
        variance = squares[-1] / count + TINY_VARIANCE
        return -float(count * np.log(variance) + self._log_det + np.log(squares[:-1]).sum()) / 2

    def coefficients(self, values: Floats, regressors: Floats) -> Floats:
        """By generalised least squares."""
        whitened = self.whiten(np.column_stack([regressors, values]))
        return np.linalg.lstsq(whitened[:, :-1], whitened[:, -1])[0]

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
    """The posterior mode of θ and Θ. Weak beta priors keep a short sample off the bounds."""

    def loss(parameters: Sequence[float]) -> float:
        trend, seasonal = parameters
        prior = np.log((1 + trend) ** 2 * (1 - trend) * seasonal**2 * (1 - seasonal))
        return -Airline(parameters, start.seasons, start.gaps).loglike(values, regressors) - prior

    best = scipy.optimize.minimize(
        loss, start.parameters, method="SLSQP", bounds=BOUNDS, options={"eps": 1e-5, "ftol": 1e-4}
    )
    return Airline(best.x, start.seasons, start.gaps)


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

    cosines = np.cos(np.outer(np.linspace(0, np.pi, 1201), np.arange(seasons)))
    cosines[:, 1:] *= 2
    gain = cosines @ year
    noise = np.min((cosines @ seasonal)[gain > 1e-6] / gain[gain > 1e-6])
    return seasonal - noise * year, rest + noise * bend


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
