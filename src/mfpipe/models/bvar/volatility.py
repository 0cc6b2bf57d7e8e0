"""Factors on the shocks' variances: one for each era, and one for each outlier.

Both belong to a group: the indicators together, or one slow series. An outlier of a slow series
lasts one of its periods, as the data cannot tell in which month it fell. Trends have neither.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.bvar.equations import Equations
from mfpipe.models.bvar.prior import Prior
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import Process

ERA_MONTHS = 60
COMPLETING_SWEEPS = 2
CALM = 4.0  # the mean square of the standardised indicators up to which a month is ordinary


class Scales(NamedTuple):
    eras: Floats  # (group, era), the latest era first
    outliers: Floats  # (group, month); 1 where there is none


def turbulence(indicators: Floats, order: int) -> Floats:
    """Fixed factors on the variances, from standardised `indicators(time, series)`.

    The first row is for the indicators, and rises after extreme months. The second is for the slow
    series, and rises around them. Without this, a few months such as those of 2020 would determine
    every coefficient.
    """
    seen = np.maximum((~np.isnan(indicators)).sum(axis=1), 1)
    squares = np.nansum(indicators**2, axis=1) / seen
    padded = np.pad(squares, (0, order + 2))
    after = np.convolve(padded, np.append(0, np.ones(order)) / order)[: len(padded)]
    around = np.convolve(padded, np.array([1, 2, 3, 2, 1]) / 9)[2:-2]
    return np.maximum(np.array([after, around]) / CALM, 1.0)


class Volatility:
    def __init__(
        self,
        equations: Equations,
        months: range,
        widths: Sequence[int],
        turbulent: Floats,
        last_fitted: int,
        era_count: int,
    ) -> None:
        """For a path over `months`, numbered as in `calendar`; `widths` are the slow series'.

        Eras count back from the month `last_fitted`, and the latest goes on after it.
        """
        slow, periods = equations.rows, len(months)
        self._era_shape = (1 + len(slow), era_count)
        group = np.arange(1 + len(slow))[:, None]
        self._group_of_row = np.zeros(equations.size + equations.latent, np.int64)
        self._group_of_row[slow] = group[1:]
        self._group_of_row[slow[:, 1]] = len(group)  # the trends belong to none
        self._members = (self._group_of_row == group).astype(float)
        # (group, period): the month of each shock, and its index among the eras and spells.
        month = np.maximum(np.arange(periods) - equations.leads * (group > 0), 0)
        era = np.clip((last_fitted - months[0] - month) // ERA_MONTHS, 0, era_count - 1)
        self._era = group * era_count + era
        self._month = group * periods + month
        turbulent = np.pad(turbulent, ((0, 0), (0, periods)), constant_values=1.0)
        self._known = turbulent[np.minimum(group, 1), month]

        # A spell is one period of a group, such as a quarter. All its months share one outlier.
        group_periods = np.array(months) // np.array([1, *widths])[:, None]
        starts = np.diff(group_periods, prepend=group_periods[:, :1] - 1) != 0
        self._spell_of_month = starts.cumsum().reshape(starts.shape) - 1
        self._spell = self._spell_of_month.ravel()[self._month].ravel()
        shocks = self._members.sum(axis=1).repeat(periods)
        self._spell_counts = np.bincount(self._spell, shocks, starts.sum()).astype(np.int64)
        eras = len(group) * era_count
        self._era_counts = np.bincount(self._era.ravel(), shocks, eras).astype(np.int64)

    def ordinary(self) -> Scales:
        return Scales(np.ones(self._era_shape), np.ones(self._spell_of_month.shape))

    def weights(self, scales: Scales) -> Floats:
        """The weights (row, period) on the shocks, for `Posterior`: 1 / √(variance factor)."""
        weights = np.ones((len(self._known) + 1, self._known.shape[1]))
        variances = self._known * scales.eras.take(self._era) * scales.outliers.take(self._month)
        np.sqrt(1 / variances, out=weights[:-1])
        return weights.take(self._group_of_row, axis=0)

    def draw(
        self, shocks: Floats, scales: Scales, prior: Prior, random: np.random.Generator
    ) -> Scales:
        """Draw the outlier and era scales, given the unweighted `shocks(row, period)`."""
        squares = self._squares(shocks)
        outliers = self._draw_outliers(squares, scales.eras, prior, random)
        squares /= outliers.take(self._month)
        totals = np.bincount(self._era.ravel(), squares.ravel(), len(self._era_counts))
        eras = prior.era_variance.draw(random, self._era_counts, totals)
        return Scales(eras.reshape(self._era_shape), outliers)

    def _squares(self, shocks: Floats) -> Floats:
        """(group, period): the sum of squared shocks, divided by the turbulence factor."""
        return self._members @ shocks**2 / self._known

    def _draw_outliers(
        self, squares: Floats, eras: Floats, prior: Prior, random: np.random.Generator
    ) -> Floats:
        counts, (shape, scale) = self._spell_counts, prior.outlier_variance
        totals = np.bincount(self._spell, (squares / eras.take(self._era)).ravel(), len(counts))
        constants = _log_odds_by_count(shape, float(scale), prior.outlier_probability, counts.max())
        halves = totals / 2
        against = (shape + counts / 2) * np.log(scale + halves) - halves - constants.take(counts)
        (chosen,) = (random.random(len(counts)) < 1 / (1 + np.exp(against))).nonzero()
        spells = np.ones(len(counts))
        spells[chosen] = prior.outlier_variance.draw(random, counts[chosen], totals[chosen])
        return spells.take(self._spell_of_month)

    def complete(
        self,
        scales: Scales,
        process: Process,
        observations: Observations,
        prior: Prior,
        seed: Sequence[int],
    ) -> Floats:
        """The outlier scales of `scales`. Those that are NaN are drawn by a few Gibbs steps."""
        random, months = np.random.default_rng([*seed, 1]), scales.outliers.shape[1]
        unseen, outliers = np.isnan(scales.outliers), self.ordinary().outliers
        outliers[:, :months][~unseen] = scales.outliers[~unseen]
        for _ in range(COMPLETING_SWEEPS if unseen.any() else 0):
            posterior = Posterior(
                process, observations, self.weights(Scales(scales.eras, outliers))
            )
            _, path = posterior.draw(random.standard_normal(len(posterior.free)))
            squares = self._squares(posterior.whiten(path))
            drawn = self._draw_outliers(squares, scales.eras, prior, random)
            outliers[:, :months][unseen] = drawn[:, :months][unseen]
        return outliers[:, :months]

    def prior_outliers(self, prior: Prior, seed: Sequence[int]) -> Floats:
        """Outlier scales from the prior. A longer horizon does not change the earlier months."""
        outliers = np.empty(self._spell_of_month.shape)
        for group, spells in enumerate(self._spell_of_month - self._spell_of_month[:, :1]):
            chance, size = (np.random.default_rng([*seed, 2 + part, group]) for part in range(2))
            count = spells[-1] + 1
            sizes = prior.outlier_variance.draw(size, 0, np.zeros(count))
            outliers[group] = np.where(chance.random(count) < prior.outlier_probability, sizes, 1)[
                spells
            ]
        return outliers


@cache
def _log_odds_by_count(shape: float, scale: float, probability: float, most: int) -> Floats:
    """The part of an outlier's log-odds that depends only on the number of shocks in its spell."""
    log_gammas = np.array([math.lgamma(shape + count / 2) for count in range(most + 1)])
    with np.errstate(divide="ignore"):  # a probability of zero rules outliers out
        prior_odds = np.log(probability) - np.log1p(-probability)
    return prior_odds + log_gammas - log_gammas[0] + shape * np.log(scale)
