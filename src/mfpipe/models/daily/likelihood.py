"""The likelihood, with the trends and the lagged dependent variables concentrated out.

A point is the vector that the optimiser works on. It starts with the factor's partial
autocorrelations, as their inverse tanh. Then, for each series, it holds the loadings, the standard
deviation of the error, and the error's partial autocorrelations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.errors import InputError
from mfpipe.models.daily.equation import Coefficients, Equation, Parameters
from mfpipe.models.daily.system import System
from mfpipe.statespace.kalman import tape_filter

LEAST_SHOCK_SHARE = 1e-6  # below it, the filter would lose the shocks' variance in rounding
COMPLEX_STEP, DIFFERENCE_STEP = 1e-30, 1e-5
LEAST_SQUARE = 1e-6  # a parameter that enters as a square has no gradient if it starts at zero
LEAST_CURVATURE = 0.1  # limits the step in a direction in which the likelihood is flat


class Regression(NamedTuple):
    """A series' least-squares fit on its trend and lags, and the scales of its parameters."""

    basis: Floats  # (used row, regressor), orthonormal
    to_coefficients: Floats  # from coefficients on `basis` to those on the regressors
    start: Floats  # the least-squares coefficients on `basis`
    residuals: Floats
    loading_units: Floats  # from a point's loadings, on orthogonal polynomials, to the model's
    error_unit: float

    @classmethod
    def of(cls, equation: Equation, own: Floats) -> "Regression":
        rows, indicator = equation.usable(own), equation.indicator
        basis, triangle = np.linalg.qr(equation.regressors(own)[rows])
        start = basis.T @ own[rows]
        residuals = own[rows] - basis @ start
        independent = np.abs(triangle.diagonal()) > 1e-10 * np.linalg.norm(triangle, axis=0)
        for name, usable in zip(
            indicator.exogenous, independent[indicator.trend + 1 :], strict=False
        ):
            if not usable:
                raise InputError(
                    f"In the periods of '{equation.name}' that enter the fit, the regressor "
                    f"'{name}' is constant, or follows from the trend and the other regressors. "
                    "Remove it from `exogenous`."
                )
        if not (independent.all() and residuals.std() > 1e-10 * np.abs(own[rows]).max()):
            raise InputError(
                f"'{equation.name}' follows its own trend and lags exactly, so it says nothing "
                "about the others. Leave it out with `series`, or lower `trend` or `lags`."
            )
        spread = np.linalg.qr(indicator.lag_powers)[1]
        # The first loading becomes the sum of the weights, which is what a sign restricts.
        polynomials = np.linalg.inv(spread * spread[0, 0])
        return cls(
            basis,
            np.linalg.inv(triangle),
            start,
            residuals,
            polynomials * residuals.std() / equation.windows.sum(axis=1).mean(),
            residuals.std() / np.sqrt(equation.noise.mean()),
        )


class DailyLikelihood:
    """The likelihood of the usable rows of `values`, which has an array for each equation.

    If `restricted`, a loading with a required sign is written as that sign times a square.
    """

    def __init__(
        self,
        order: int,
        equations: Sequence[Equation],
        values: Sequence[Floats],
        restricted: bool = False,
    ) -> None:
        self.order, self.equations, self.values = order, equations, values
        self._restricted = restricted
        pairs = list(zip(equations, values, strict=True))
        self.system = System(order, equations, [equation.usable(y) for equation, y in pairs])
        self.regressions = [Regression.of(*pair) for pair in pairs]
        self._columns = np.column_stack(
            [
                np.concatenate([regression.residuals for regression in self.regressions]),
                linalg.block_diag(*(regression.basis for regression in self.regressions)),
            ]
        )

    def pack(self, parameters: Parameters) -> Floats:
        """Convert parameters to a point."""
        parts = [np.arctanh(parameters.partials)]
        for equation, regression in zip(self.equations, self.regressions, strict=True):
            series = parameters.series[equation.name]
            loadings = np.linalg.solve(regression.loading_units, series.loadings)
            loadings /= shock_share(parameters.partials)
            if self._restricted and equation.indicator.sign:
                loadings[0] = np.sqrt(max(loadings[0] * equation.indicator.sign, LEAST_SQUARE))
            deviation = np.sqrt([max(series.error_var / regression.error_unit**2, LEAST_SQUARE)])
            parts += [loadings, deviation, np.arctanh(series.error_partials)]
        return np.concatenate(parts)

    def unpack(self, point: np.ndarray) -> Parameters:
        """Convert a point to parameters, without the concentrated coefficients.

        `point` may be complex, and may have one point in each row. Its loadings refer to a factor
        of variance 1, so that they need not change when the persistence does.
        """
        partials, series, at = _partials(point[..., : self.order]), {}, self.order
        share = shock_share(partials)[..., None]
        for equation, regression in zip(self.equations, self.regressions, strict=True):
            indicator, count = equation.indicator, len(regression.loading_units)
            loadings, deviation = point[..., at : at + count].copy(), point[..., at + count]
            if self._restricted and indicator.sign:
                loadings[..., 0] = indicator.sign * loadings[..., 0] ** 2
            at += count + 1 + indicator.error_order
            series[equation.name] = Coefficients(
                loadings @ regression.loading_units.T * share,
                (regression.error_unit * deviation) ** 2,
                _partials(point[..., at - indicator.error_order : at]),
            )
        return Parameters(partials, series)

    def parameters(self, point: Floats, shift: Floats | None = None) -> Parameters:
        """Convert a point to parameters, with the concentrated coefficients at their maximum.

        A `shift` sets those instead. It is their distance from ordinary least squares.
        """
        parameters = self.unpack(point)
        shift = self.least_squares(parameters)[0] if shift is None else shift
        series = {}
        for equation, regression, part in zip(
            self.equations, self.regressions, self._split(shift), strict=True
        ):
            trend, lags = np.split(
                regression.to_coefficients @ (regression.start + part),
                [equation.indicator.fixed_terms],
            )
            series[equation.name] = parameters.series[equation.name]._replace(
                trend=trend, lags=lags
            )
        return parameters._replace(series=series)

    def regression_variances(self, point: Floats) -> list[Floats]:
        """Return the variances of each equation's concentrated coefficients, given `point`."""
        root = self.least_squares(self.unpack(point))[1]
        parts = self._split(linalg.solve_triangular(root, np.eye(len(root))))
        return [
            ((regression.to_coefficients @ part) ** 2).sum(axis=1)
            for regression, part in zip(self.regressions, parts, strict=True)
        ]

    def _split(self, by_regressor: Floats) -> list[Floats]:
        return np.split(
            by_regressor, np.cumsum([len(regression.start) for regression in self.regressions])[:-1]
        )

    def least_squares(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return the GLS coefficients on the bases, and their information's Cholesky factor."""
        coefficients = self.system.coefficients(parameters)
        white = tape_filter.innovations(self.system.tape, coefficients, self._columns).standardised
        products = white.T @ white
        root = linalg.cholesky(products[1:, 1:], check_finite=False)
        return self.response(root, products[1:, 0]), root

    def response(self, root: Floats, pulls: Floats) -> Floats:
        """Return how far the concentrated coefficients move if their score gains `pulls`."""
        return linalg.cho_solve((root, False), pulls, check_finite=False)

    def score(self, point: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient.

        The gradient is exact, because that of the concentrated coefficients is zero at their
        maximum.
        """
        return self.joint_score(point, self.least_squares(self.unpack(point))[0])[:2]

    def joint_score(self, point: Floats, shift: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood, and its gradients in the `point` and in the `shift`."""
        # A complex step differentiates the map from point to coefficients without rounding error.
        nearby = self.unpack(point + 1j * COMPLEX_STEP * np.eye(len(point)))
        coefficients = self.system.coefficients(nearby)
        loglik, by_coefficients, by_values = tape_filter.joint_score(
            self.system.tape, coefficients[0].real.copy(), self._columns @ np.append(1, -shift)
        )
        by_point = coefficients.imag @ by_coefficients / COMPLEX_STEP
        return loglik, by_point, -(by_values @ self._columns)[1:]

    def inverse_information(self, point: Floats) -> Floats:
        return Ridge(self, point).inverse_information(point)


class Ridge:
    """The likelihood near a point, where the concentrated coefficients follow a straight line.

    It has the same Hessian there. Its score filters one column of data, not one for each regressor.
    """

    def __init__(self, likelihood: DailyLikelihood, point: Floats) -> None:
        self._likelihood, self._point = likelihood, point
        self._shift, root = likelihood.least_squares(likelihood.unpack(point))
        points = point + DIFFERENCE_STEP * np.eye(len(point) + 1, len(point), -1)
        here, *nearby = (np.append(*likelihood.joint_score(p, self._shift)[1:]) for p in points)
        own, crossed = np.hsplit((np.array(nearby) - here) / DIFFERENCE_STEP, [len(point)])
        self._slopes = likelihood.response(root, crossed.T)
        self._hessian = own + crossed @ self._slopes

    def _shift_at(self, point: Floats) -> Floats:
        return self._shift + self._slopes @ (point - self._point)

    def parameters(self, point: Floats) -> Parameters:
        return self._likelihood.parameters(point, self._shift_at(point))

    def score(self, point: Floats) -> tuple[float, Floats]:
        loglik, by_point, by_shift = self._likelihood.joint_score(point, self._shift_at(point))
        return loglik, by_point + by_shift @ self._slopes

    def inverse_information(self, point: Floats) -> Floats:
        """Invert the finite-difference Hessian, with its eigenvalues made positive."""
        curvatures, directions = np.linalg.eigh((self._hessian + self._hessian.T) / 2)
        return directions / np.maximum(np.abs(curvatures), LEAST_CURVATURE) @ directions.T


def shock_share(partials: np.ndarray) -> np.ndarray:
    """Return the standard deviation of an autoregression's shock, divided by the process's."""
    return np.sqrt(np.prod(1 - partials**2, axis=-1))


def _partials(free: np.ndarray) -> np.ndarray:
    if not (shock_share(np.tanh(free.real)) > LEAST_SHOCK_SHARE).all():
        raise np.linalg.LinAlgError("an autoregression is too close to a unit root")
    return np.tanh(free)
