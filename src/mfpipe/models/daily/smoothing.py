"""What data say about the factor and the daily errors, at given parameters."""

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
    """Paths over (day, case)."""

    factor: Floats
    errors: dict[str, Floats]  # of the daily series


class Smoother:
    """`values` has a (row, case) array for each equation; the cases have the same gaps."""

    def __init__(
        self,
        parameters: Parameters,
        equations: Sequence[Equation],
        values: Sequence[Floats],
        totals: sparse.csr_array | None = None,
    ) -> None:
        self.parameters, self.equations, self.values = parameters, equations, values
        used = [eq.usable(own[:, 0]) for eq, own in zip(equations, values, strict=True)]
        self.system = System(len(parameters.partials), equations, used, True, totals)
        self._coefficients = self.system.coefficients(parameters)
        self._daily = [equation.name for equation in equations if equation.indicator.daily]
        self.readings = self.read(remainders(parameters, equations, values))

    def read(self, by_equation: Sequence[Floats]) -> Readings:
        """Smooth values that hold no trend and no lags."""
        stacked = self.system.stacked(by_equation)
        return tape_filter.smooth(self.system.tape, self._coefficients, stacked)

    def latent(self, readings: Readings) -> Latent:
        days = self.system.days
        factor, *errors, _ = np.split(readings.smoothed, days * np.arange(1, len(self._daily) + 2))
        return Latent(factor, dict(zip(self._daily, errors, strict=True)))

    def total_variances(self) -> Floats:
        return self.readings.smoothed_var[self.system.days * (len(self._daily) + 1) :]

    def factor(self) -> Readings:
        """The factor's readings, in the first case."""
        days, readings = self.system.days, self.readings
        return Readings(*(own.reshape(len(own), -1)[:days, 0] for own in readings))


def remainders(
    parameters: Parameters, equations: Sequence[Equation], values: Sequence[Floats]
) -> list[Floats]:
    return [
        equation.remainder(parameters.series[equation.name], own)
        for equation, own in zip(equations, values, strict=True)
    ]


def daily_signal(equation: Equation, parameters: Parameters, latent: Latent) -> Floats:
    """(day, case): what the latent paths add to a series' daily variable."""
    signal = equation.loaded(parameters.series[equation.name].loadings, latent.factor)
    return signal + latent.errors[equation.name] if equation.indicator.daily else signal


def expected_values(equation: Equation, lags: Floats, own: Floats, variable: Floats) -> Floats:
    """`own(row, case)`, with each gap filled from its lags and from the daily `variable`."""
    missing = np.isnan(own[:, :1])
    inputs = np.where(missing, equation.windows @ variable, own)
    # The first rows have no lags to go by, so a gap there takes the first value.
    early = np.flatnonzero(missing[: len(lags)])
    if not missing.all():
        inputs[early], missing[early] = own[missing.argmin()], False
    return recurse(missing * lags, inputs)
