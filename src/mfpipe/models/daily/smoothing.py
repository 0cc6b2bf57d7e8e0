"""Smooth the factor and the errors of the daily series, at given parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats
from mfpipe.models.daily.equation import Equation, Parameters
from mfpipe.models.daily.system import System
from mfpipe.statespace.autoregression import recurse
from mfpipe.statespace.kalman import tape_filter
from mfpipe.statespace.kalman.tape_filter import Readings


class Latent(NamedTuple):
    """The unobserved paths, each with the shape (day, case)."""

    factor: Floats
    errors: dict[str, Floats]  # of the daily series


class Smoother:
    """The Kalman smoother, for several versions of the data (cases) at once.

    `values` has an array (row, case) for each equation. All cases have the same missing values.
    `totals(total, day)` holds weighted sums of the factor whose variances are wanted.
    `value_errors` are those of `fill_blanks`, if the values rest on estimates of blank levels.
    """

    def __init__(
        self,
        parameters: Parameters,
        equations: Sequence[Equation],
        values: Sequence[Floats],
        totals: sparse.csr_array | None = None,
        value_errors: Sequence[Floats] = (),
    ) -> None:
        self.value_errors = value_errors
        self.parameters, self.equations, self.values = parameters, equations, values
        used = [eq.usable(cases[:, 0]) for eq, cases in zip(equations, values, strict=True)]
        self.system = System(len(parameters.partials), equations, used, True, totals)
        self._coefficients = self.system.coefficients(parameters)
        self._daily = [equation.name for equation in equations if equation.indicator.daily]
        self.readings = self.read(remainders(parameters, equations, values))

    def read(self, by_equation: Sequence[Floats]) -> Readings:
        """Smooth values from which the trend and the lags have been subtracted."""
        stacked = self.system.stacked(by_equation)
        return tape_filter.smooth(self.system.tape, self._coefficients, stacked)

    def latent(self, readings: Readings) -> Latent:
        days = self.system.days
        factor, *errors, _ = np.split(readings.smoothed, days * np.arange(1, len(self._daily) + 2))
        return Latent(factor, dict(zip(self._daily, errors, strict=True)))

    def response(self, errors: Sequence[Floats]) -> Latent:
        """Return the effect on the smoothed paths of `errors(row, case)` in the values."""
        return self.latent(self.read(remainders_of_errors(self.parameters, self.equations, errors)))

    def total_variances(self) -> Floats:
        return self.readings.smoothed_var[self.system.days * (len(self._daily) + 1) :]

    def factor(self) -> Readings:
        """Return the factor's filtered and smoothed means and variances, for the first case."""
        days, readings = self.system.days, self.readings
        factor = Readings(*(moment.reshape(len(moment), -1)[:days, 0] for moment in readings))
        if not self.value_errors:
            return factor
        from_blanks = (self.response(self.value_errors).factor ** 2).sum(axis=1)
        return factor._replace(smoothed_var=factor.smoothed_var + from_blanks)


def remainders(
    parameters: Parameters, equations: Sequence[Equation], values: Sequence[Floats]
) -> list[Floats]:
    """Return each equation's values minus its trend and the effect of its lags."""
    return [
        equation.remainder(parameters.series[equation.name], cases)
        for equation, cases in zip(equations, values, strict=True)
    ]


def remainders_of_errors(
    parameters: Parameters, equations: Sequence[Equation], errors: Sequence[Floats]
) -> list[Floats]:
    """Return the effect on `remainders` of `errors` in the values."""
    return [
        cases - equation.lagged(cases) @ parameters.series[equation.name].lags
        for equation, cases in zip(equations, errors, strict=True)
    ]


def daily_signal(equation: Equation, parameters: Parameters, latent: Latent) -> Floats:
    """Return the part (day, case) of a series' daily variable that is due to the latent paths."""
    signal = equation.loaded(parameters.series[equation.name].loadings, latent.factor)
    return signal + latent.errors[equation.name] if equation.indicator.daily else signal


def expected_values(equation: Equation, lags: Floats, own: Floats, variable: Floats) -> Floats:
    """Return `own(row, case)`, with its gaps predicted from lags and the daily `variable`."""
    missing = np.isnan(own[:, :1])
    inputs = np.where(missing, equation.windows @ variable, own)
    # The first rows have no lags, so a gap there is filled with the first observed value.
    early = np.flatnonzero(missing[: len(lags)])
    if not missing.all():
        inputs[early], missing[early] = own[missing.argmin()], False
    return recurse(missing * lags, inputs)
