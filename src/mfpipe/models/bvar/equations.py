"""The model's equations, for standardised monthly series x and each slow series' path r:

    xₜ = B₁ xₜ₋₁ + … + Bₚ xₜ₋ₚ + N(0, Σ)
    rₜ = Σ loadings · (an average of x around t) + dₜ + Δnₜ + shock
    dₜ = ρ dₜ₋₁ + (1 − ρ) loadings · xₜ + shock        trend growth
    nₜ = shock                                         noise in the level

A slow series is a quarterly or annual one. Its data cannot identify a coefficient on each lead and
lag of x, but they can identify those on a few averages. The path's rows are the series, then the
trends, then the noises. The rows of r, d and n are delayed by `leads` months, which turns the
leads of x into lags.

The average around t smooths the indicators' noise. A crash such as April 2020's is no noise, so the
*sudden* part of x is left out of that average and counts in its own month.

That average has the weights (1, 2, 3, 2, 1)/9. It reaches one month each way if p is 2 or 3, and
none if p is 1. The average of earlier months goes back p − `leads` months. The smooth terms let a
series follow an indicator's trend more closely than its noise, and n gives series such as housing
starts the wide bands that they need. Where the indicators' mean square m exceeds 4, the sudden part
is the share 1 − 4/m of x. Values before the sample are zero, as in Mariano and Murasawa (2010).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.process import Process, structural_form

TERMS = ("same month", "months around", "months before", "trend")
AROUND = TERMS.index("months around")
SHOCKS = ("own", "trend", "noise")
TREND_PERSISTENCE = 0.95
MOST_LEADS = 2


class Parameters(NamedTuple):
    """One draw, or many along a first axis."""

    indicator_phi: Floats  # (lag, indicator, indicator)
    indicator_cov: Floats  # (indicator, indicator)
    loadings: Floats  # (slow, term, indicator)
    variances: Floats  # (slow, shock)


class Equations:
    def __init__(self, order: int, is_slow: list[bool], differences: list[int]) -> None:
        self.order, self.size = order, len(is_slow)
        self.slow: Integers = np.flatnonzero(is_slow)
        self.indicators: Integers = np.flatnonzero(np.logical_not(is_slow))
        self.leads = min(MOST_LEADS, order // 2) if len(self.slow) and len(self.indicators) else 0
        self.latent = 2 * len(self.slow)
        # (slow, shock): the path's row, and equation, of each shock.
        trends = self.size + np.arange(len(self.slow))
        self.rows = np.column_stack([self.slow, trends, trends + len(self.slow)])
        # Noise in the level enters the path differenced as often as the level is.
        self.noise_filters = [
            np.array([(-1) ** lag * math.comb(differences[index], lag) for lag in range(3)], float)
            for index in self.slow
        ]

    @cached_property
    def kernels(self) -> Floats:
        """(term, lag in the path): each term's weights on x. The last term enters the trend."""
        offset = np.arange(self.order + 1) - self.leads
        around = np.maximum(self.leads + 1 - np.abs(offset), 0)
        before = offset > 0
        now = offset == 0
        return np.array(
            [now, around / around.sum(), before / before.sum(), now * (1 - TREND_PERSISTENCE)]
        )

    @cached_property
    def _fixed_part(self) -> Floats:
        """(equation, lag, row), before division by the shocks' standard deviations."""
        rows = self.size + self.latent
        filters = np.zeros((rows, max(self.order, 2) + 1, rows))
        for (series, trend, noise), noise_filter in zip(self.rows, self.noise_filters, strict=True):
            filters[series, 0, [series, trend]] = 1, -1
            filters[series, :3, noise] = -noise_filter
            filters[trend, :2, trend] = 1, -TREND_PERSISTENCE
            filters[noise, 0, noise] = 1
        return filters

    def _filters(self, draw: Parameters, starts: Integers | None = None) -> Floats:
        filters, count = self._fixed_part.copy(), len(self.indicators)
        on_indicators = np.zeros((len(filters), self.order + 1, count))
        if count:
            phi, covariance = draw.indicator_phi, draw.indicator_cov
            ranking: Integers | slice = slice(None)
            back = ranking
            if starts is not None and starts.any():
                back = (ranking := starts.argsort(kind="stable")).argsort()
                phi, covariance = phi[:, ranking][..., ranking], covariance[ranking][:, ranking]
            structure = structural_form(phi, covariance).reshape(count, -1, count)
            on_indicators[self.indicators[ranking]] = structure[..., back]
        on_indicators[self.rows[:, :2]] = self._by_shock @ draw.loadings[:, None]
        filters[:, : self.order + 1, self.indicators] = on_indicators
        filters[self.rows] /= np.sqrt(draw.variances)[..., None, None]
        return filters

    @cached_property
    def _by_shock(self) -> Floats:
        """(shock, lag, term): from the loadings to the filters of the own shock and the trend's."""
        is_trend = np.arange(len(TERMS)) == len(TERMS) - 1
        return -np.array([self.kernels.T * ~is_trend, self.kernels.T * is_trend])

    def process(self, draw: Parameters, starts: Integers | None = None) -> Process:
        """No indicator's equation has the current value of one that `starts` later."""
        filters = self._filters(draw, starts)
        return Process(filters.reshape(1, len(filters), -1))

    def unspread(self, sudden: Floats) -> Floats:
        """What to add to the average of x around t, so that its `sudden(…, time)` part counts
        in its own month only."""
        kernel, result = self.kernels[0] - self.kernels[AROUND], np.zeros(sudden.shape)
        for lag, weight in enumerate(kernel[: min(2 * self.leads + 1, sudden.shape[-1])].tolist()):
            result[..., lag:] += weight * sudden[..., : sudden.shape[-1] - lag]
        return result

    def offset(self, loadings: Floats, unspread: Floats) -> Floats:
        """(…, row, time): the effect of `unspread` on the path. The rest follows `process`."""
        offset = np.zeros((*unspread.shape[:-2], self.size + self.latent, unspread.shape[-1]))
        offset[..., self.slow, :] = loadings[:, AROUND] @ unspread
        return offset

    def reduced_form(self, draws: Parameters, whole: bool = False) -> tuple[Floats, Floats]:
        """`phi` and `sigma` of the series less their trend and noise, or of the `whole` path.

        Once the delay is undone, the equation of a delayed row lacks that row's current value, so
        the system cannot be solved for the current values. An orthogonal rotation gives equations
        that have only lagged values, and these are shifted forward by a month. Neither step
        changes the distribution of the path.
        """
        size = self.size + self.latent * whole
        lags = max(self.order, (self.leads + 2) * whole) + 1
        stacked = [self._filters(Parameters(*draw)) for draw in zip(*draws, strict=True)]
        filters = np.array(stacked)[:, :size, :lags, :size]
        filters = np.pad(filters, ((0, 0), (0, 0), (0, lags - filters.shape[2]), (0, 0)))
        delayed = self.rows[self.rows < size]
        filters[..., delayed] = np.roll(filters[..., delayed], self.leads, axis=2)
        for _ in range(self.leads):
            rotation = np.linalg.qr(filters[:, :, 0, self.indicators], mode="complete").Q
            filters = (rotation.mT @ filters.reshape(*rotation.shape[:2], -1)).reshape(
                filters.shape
            )
            lagged_only = filters[:, len(self.indicators) :]
            lagged_only[:, :, :-1], lagged_only[:, :, -1] = lagged_only[:, :, 1:].copy(), 0.0
        impact = np.linalg.inv(filters[:, :, 0])
        return -impact[:, None] @ filters[:, :, 1:].swapaxes(1, 2), impact @ impact.mT
