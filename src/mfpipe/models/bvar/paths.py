"""The monthly path given the data: what they fix, and its posterior under a fit's draws.

On a later vintage, only the new months' outlier scales are drawn, given the months just before
them.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags, Floats
from mfpipe.models.bvar.draws import last_month, parameters_of, scales_of
from mfpipe.models.bvar.equations import Equations, Parameters
from mfpipe.models.bvar.late_starts import backcast, first_months, keep_moves, with_backcast
from mfpipe.models.bvar.prior import Prior
from mfpipe.models.bvar.volatility import Scales, Volatility, sudden_shares, turbulence
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import Process

SCALE_PRIOR = Prior.for_indicators(np.empty(0))  # the scales' prior is the same for any indicators
MEMORY = 48  # the months before a new value that help to judge whether it is an outlier


class Conditions:
    """The fixed functions of the indicators: backcasts, turbulence, and the sudden parts.

    The model's first form had only turbulence, which also rose before an extreme month.
    """

    def __init__(
        self,
        equations: Equations,
        data: MonthlyData,
        standardised: Floats,
        last_fitted: int,
        eras: int,
        first_form: bool = False,
    ) -> None:
        self._equations, self._data, self._eras = equations, data, (last_fitted, eras)
        indicators = standardised[:, equations.indicators]
        self._turbulent = turbulence(indicators, equations.order, ahead=first_form)
        self._shares = sudden_shares(indicators) * (not first_form)
        self.starts = first_months(data) * (not first_form)
        self.filled = backcast(indicators, self.starts)

    def observed(self, observations: Observations) -> Observations:
        return with_backcast(observations, self._equations.indicators, self.starts, self.filled)

    def volatility(self, periods: int, skipped: int = 0) -> Volatility:
        """For a path of that many `periods`, without its first `skipped` ones."""
        first = self._data.months[0]
        return Volatility(
            self._equations,
            range(first + skipped, first + periods),
            [self._data.columns[index].width for index in self._equations.slow],
            self._turbulent[:, skipped:],
            *self._eras,
            np.maximum(self.starts - skipped, 0),
        )

    def sudden(self, observations: Observations) -> Floats:
        """(indicator, period): the sudden share of each value. A missing value has none."""
        start, shape, series, _, values = observations.moves
        vector, step = np.nonzero(values[shape])
        shares = np.zeros(observations.known.shape)
        shares[:, : len(self._shares)] = self._shares
        shares[series[shape[vector]], start[vector] + step] = 0.0
        return shares[self._equations.indicators]


class Draw(NamedTuple):
    process: Process
    loadings: Floats
    scales: Scales


class Paths:
    """A fit's draws, applied to data that may be a later vintage.

    The outlier scales of the months in the fit's sample come from the fit. Those of later months
    are drawn given the data, and those of the future from the prior.
    """

    def __init__(self, equations: Equations, data: MonthlyData, fit: xr.Dataset, seed: int) -> None:
        self._equations, self._data, self._seed = equations, data, seed
        self._mean, self._scale = data.location_and_scale(fit)
        standardised, first_form = (data.values - self._mean) / self._scale, "form" not in fit
        self._conditions = Conditions(
            equations, data, standardised, last_month(fit), fit.sizes["era"], first_form
        )
        self._first_form = first_form
        self._prior = Prior(np.empty(0)) if first_form else SCALE_PRIOR
        parameters = map(Parameters, *parameters_of(fit, equations, data.names))
        scales = scales_of(fit, equations, data)
        self._draws = [
            Draw(equations.process(draw, self._conditions.starts), draw.loadings, Scales(*parts))
            for draw, *parts in zip(parameters, *scales, strict=True)
        ]
        unknown = np.isnan(scales.outliers[0])
        if first_form:
            self._complete(0)
        elif (new := (unknown & self._has_value()).any(axis=0)).any():
            self._complete(max(int(new.argmax()) - MEMORY, 0))

    def __len__(self) -> int:
        return len(self._draws)

    def _has_value(self) -> Flags:
        """(group, month): whether the data have a value, or a running month."""
        seen, equations = ~np.isnan(self._data.bridged), self._equations
        return np.vstack([seen[:, equations.indicators].any(axis=1), seen[:, equations.slow].T])

    def _complete(self, skipped: int) -> None:
        """Draw the outlier scales that the fit lacks, from the months after the `skipped` ones."""
        whole = self.observations()
        recent = keep_moves(whole, np.flatnonzero(whole.moves.start >= skipped))
        recent = recent._replace(moves=recent.moves.since(skipped))
        volatility = self._conditions.volatility(whole.known.shape[1], skipped)
        sudden = self._conditions.sudden(whole) * whole.known[self._equations.indicators]
        known, unspread = whole.known[:, skipped:], self._equations.unspread(sudden)[:, skipped:]
        for number, (process, loadings, (eras, outliers)) in enumerate(self._draws):
            outliers[:, skipped:] = volatility.complete(
                Scales(eras, outliers[:, skipped:]),
                process,
                recent.with_known(known - self._equations.offset(loadings, unspread)),
                self._prior,
                [self._seed, number],
            )

    def observations(self, horizon: int = 0) -> Observations:
        shape = self._equations.latent, self._equations.leads
        observations = self._data.for_estimate(
            self._mean, self._scale, horizon, *shape, likelihood=False
        )
        return self._conditions.observed(observations)

    def with_backcast(self, values: Floats, noise: Floats | None) -> tuple[Floats, Floats | None]:
        """The arguments of `Model.project`, with the months before each start filled in."""
        values, noise = values.copy(), None if noise is None else noise.copy()
        conditions = self._conditions
        for index, start, filled in zip(
            self._equations.indicators, conditions.starts, conditions.filled.T, strict=True
        ):
            values[:, :start, index] = self._mean[index] + self._scale[index] * filled[:start]
            if noise is not None:
                noise[:start, index] = 0.0
        return values, noise

    def posteriors(self, observations: Observations) -> Iterator[Posterior]:
        """The path's posterior under each draw."""
        volatility = self._conditions.volatility(observations.known.shape[1])
        sudden = _Sudden(self._equations, self._conditions.sudden(observations))
        for draw, outliers in zip(self._draws, self._prior_outliers(volatility), strict=True):
            known = draw.scales.outliers
            np.copyto(outliers[:, : known.shape[1]], known, where=~np.isnan(known))
            weights = volatility.weights(Scales(draw.scales.eras, outliers))
            yield _OffsetPosterior(draw, observations, weights, sudden)

    def _prior_outliers(self, volatility: Volatility) -> Floats:
        count = len(self._draws)
        if not self._first_form:
            return volatility.many_prior_outliers(self._prior, [self._seed], count)
        # A stored fit gives the nowcast that it gave, so each draw keeps its random numbers.
        seeds = ([self._seed, number] for number in range(count))
        return np.array([volatility.prior_outliers(self._prior, seed) for seed in seeds])


class _Sudden:
    """The effect of the sudden parts on the path. Every draw asks about the same few paths."""

    def __init__(self, equations: Equations, shares: Floats) -> None:
        self._equations, self._shares = equations, shares
        self._unspread: dict[int, tuple[Floats, Floats | None]] = {}

    def offset(self, loadings: Floats, known: Floats) -> Floats | None:
        """For the last periods of `known(…, row, time)`. It is None if they are all calm."""
        equations = self._equations
        if self._unspread.get(known.ndim, [None])[0] is not known:
            sudden = self._shares[:, -known.shape[-1] :] * known[..., equations.indicators, :]
            self._unspread[known.ndim] = known, equations.unspread(sudden) if sudden.any() else None
        unspread = self._unspread[known.ndim][1]
        return None if unspread is None else equations.offset(loadings, unspread)


class _OffsetPosterior(Posterior):
    """The posterior of a path that follows the process once `Equations.offset` is taken off."""

    def __init__(
        self, draw: Draw, observations: Observations, weights: Floats, sudden: _Sudden
    ) -> None:
        self._offset = partial(sudden.offset, draw.loadings)
        super().__init__(draw.process, observations, weights)

    def condition(self, known: Floats) -> tuple[Floats, Floats, Floats]:
        if (offset := self._offset(known)) is None:
            return super().condition(known)
        free, mean, shocks = super().condition(known - offset)
        return free, mean + offset, shocks

    def late_effects(self, changes: Floats) -> Floats:
        if (offset := self._offset(changes)) is None:
            return super().late_effects(changes)
        return super().late_effects(changes - offset) + offset
