"""Factors on the shocks' variances: one for each era, and one for each outlier.

Both belong to a group: the indicators together, or one slow series. An outlier of a slow series
lasts one of its periods, as the data cannot tell in which month it fell. Trends have neither.

A third factor, the *turbulence*, is a fixed function of the indicators: their recent mean square
over `CALM`, if that exceeds 1. It keeps a few extreme months from determining the coefficients, and
widens the bands in those months.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bvar.equations import Equations
from mfpipe.models.bvar.prior import Prior
from mfpipe.statespace.jit import exact_kernel
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import Process

ERA_MONTHS = 60
COMPLETING_SWEEPS = 2
CALM = 4.0  # the mean square of the standardised indicators up to which a month is ordinary


class Scales(NamedTuple):
    eras: Floats  # (group, era), the latest era first
    outliers: Floats  # (group, month); 1 where there is none


def mean_squares(indicators: Floats) -> Floats:
    """How extreme each month of the standardised `indicators(time, series)` is."""
    return np.nansum(indicators**2, axis=1) / np.maximum((~np.isnan(indicators)).sum(axis=1), 1)


def turbulence(indicators: Floats, order: int, ahead: bool = True) -> Floats:
    """Fixed factors on the variances, from standardised `indicators(time, series)`.

    The first row is for the indicators, and rises after extreme months. The second is for the slow
    series, and rises in and after them and, with `ahead`, before them. Without this, a few months
    such as those of 2020 would determine every coefficient.
    """
    padded = np.pad(mean_squares(indicators), (0, order + 2))
    after = np.convolve(padded, np.append(0, np.ones(order)) / order)[: len(padded)]
    reach = np.array([1, 2, 3, 2, 1] if ahead else [0, 0, 3, 2, 1])
    around = np.convolve(padded, reach / reach.sum())[2:-2]
    return np.maximum(np.array([after, around]) / CALM, 1.0)


def sudden_shares(indicators: Floats) -> Floats:
    """(time,): the share of each month's standardised `indicators` that is a crash or a rebound."""
    return 1 - CALM / np.maximum(mean_squares(indicators), CALM)


class Volatility:
    def __init__(
        self,
        equations: Equations,
        months: range,
        widths: Sequence[int],
        turbulent: Floats,
        last_fitted: int,
        era_count: int,
        starts: Integers | None = None,
    ) -> None:
        """For a path over `months`, numbered as in `calendar`; `widths` are the slow series'.

        Eras count back from the month `last_fitted`, and the latest goes on after it. An
        indicator has no shocks before its period in `starts`.
        """
        slow, periods = equations.rows, len(months)
        self._era_shape = (1 + len(slow), era_count)
        group = np.arange(1 + len(slow))[:, None]
        self._group_of_row = np.zeros(equations.size + equations.latent, np.int64)
        self._group_of_row[slow] = group[1:]
        self._group_of_row[slow[:, 1]] = len(group)  # the trends belong to none
        self._members = (self._group_of_row == group).astype(float)
        self.starts = np.zeros(len(equations.indicators), np.int64) if starts is None else starts
        self._present = np.ones((len(self._group_of_row), periods))
        self._present[equations.indicators] = np.arange(periods) >= self.starts[:, None]
        # (group, period): the month of each shock, and its index among the eras and spells.
        month = np.maximum(np.arange(periods) - equations.leads * (group > 0), 0)
        era = np.clip((last_fitted - months[0] - month) // ERA_MONTHS, 0, era_count - 1)
        self._era = group * era_count + era
        self._month = group * periods + month
        turbulent = np.pad(turbulent, ((0, 0), (0, periods)), constant_values=1.0)
        self._known = turbulent[np.minimum(group, 1), month]

        # A spell is one period of a group, such as a quarter. All its months share one outlier.
        group_periods = np.array(months) // np.array([1, *widths])[:, None]
        is_first = np.diff(group_periods, prepend=group_periods[:, :1] - 1) != 0
        self._spell_of_month = is_first.cumsum().reshape(is_first.shape) - 1
        self._spell = self._spell_of_month.ravel()[self._month].ravel()
        shocks = (self._members @ self._present).ravel()
        self._spell_counts = np.bincount(self._spell, shocks, is_first.sum()).astype(np.int64)
        self._spell_turbulence = np.ones(len(self._spell_counts))  # the slow series' greatest
        np.maximum.at(self._spell_turbulence, self._spell[periods:], self._known[1:].ravel())
        self._chances = (self._known - 0.99).cumsum(axis=1)  # of being proposed as an outlier
        self._odds: dict[tuple[float, ...], tuple[Floats, Floats]] = {}
        eras = len(group) * era_count
        self._era_counts = np.bincount(self._era.ravel(), shocks, eras).astype(np.int64)

    def ordinary(self) -> Scales:
        return Scales(np.ones(self._era_shape), np.ones(self._spell_of_month.shape))

    def weights(self, scales: Scales) -> Floats:
        """The weights (row, period) on the shocks, for `Posterior`: 1 / √(variance factor)."""
        factors = scales.eras.ravel(), self._era, scales.outliers.ravel(), self._month
        return _weights(self._known, *factors, self._group_of_row, self._present)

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

    def eras_of(self, group: int) -> Integers:
        """(period,): the era of each of a group's shocks."""
        return self._era[group] - group * self._era_shape[1]

    def propose_outlier(
        self, scales: Scales, group: int, prior: Prior, random: np.random.Generator
    ) -> tuple[Scales, float]:
        """Redraw one spell, most often a turbulent one, as an outlier or not, at even odds.

        Also returns the logarithm of the Metropolis ratio, without the likelihood.
        """
        chances = self._chances[group]
        month = self._month[group, chances.searchsorted(random.random() * chances[-1])]
        was, becomes = scales.outliers.flat[month] != 1, random.random() < 0.5
        if not (was or becomes):
            return scales, -math.inf
        spell, outliers = self._spell_of_month.flat[month], scales.outliers.copy()
        outliers[self._spell_of_month == spell] = (
            prior.outlier_variance.draw(random) if becomes else 1.0
        )
        gain = self._log_odds(prior)[0][spell] * (int(becomes) - int(was))
        return scales._replace(outliers=outliers), gain

    def propose_swap(
        self, scales: Scales, group: int, prior: Prior, random: np.random.Generator
    ) -> tuple[Scales, float]:
        """Like `propose_outlier`, but an outlier changes places with the spell before or after."""
        spells, outliers = self._spell_of_month[group], scales.outliers.copy()
        candidates = list(dict.fromkeys(spells[outliers[group] != 1].tolist()))
        if not candidates:
            return scales, -math.inf
        one = candidates[random.integers(len(candidates))]
        other = one + (1 if random.random() < 0.5 else -1)
        if not spells[0] <= other <= spells[-1]:
            return scales, -math.inf
        here, there = spells == one, spells == other
        outliers[group, here] = scales.outliers[group, there.argmax()]
        outliers[group, there] = scales.outliers[group, here.argmax()]
        odds = self._log_odds(prior)[0]
        gain = 0.0 if other in candidates else odds[other] - odds[one]
        return scales._replace(outliers=outliers), gain

    def _probabilities(self, prior: Prior) -> Floats:
        """(spell,): the prior probability of an outlier."""
        most = max(prior.outlier_probability, prior.turbulent_outlier_probability)
        return np.minimum(prior.outlier_probability * self._spell_turbulence**2, most)

    def _log_odds(self, prior: Prior) -> tuple[Floats, Floats]:
        """(spell,): those of an outlier in the prior, and with all else that needs no shocks."""
        shape, scale = prior.outlier_variance
        key = shape, float(scale), prior.outlier_probability, prior.turbulent_outlier_probability
        if key not in self._odds:
            chance, halves = self._probabilities(prior), np.arange(self._spell_counts.max() + 1) / 2
            with np.errstate(divide="ignore"):
                odds = np.log(chance / (1 - chance))
            gammas = np.array([math.lgamma(shape + half) - math.lgamma(shape) for half in halves])
            self._odds[key] = odds, odds + gammas[self._spell_counts] + shape * np.log(scale)
        return self._odds[key]

    def _squares(self, shocks: Floats) -> Floats:
        """(group, period): the sum of squared shocks, divided by the turbulence factor."""
        return self._members @ (shocks**2 * self._present) / self._known

    def _draw_outliers(
        self, squares: Floats, eras: Floats, prior: Prior, random: np.random.Generator
    ) -> Floats:
        counts, (shape, scale) = self._spell_counts, prior.outlier_variance
        totals = np.bincount(self._spell, (squares / eras.take(self._era)).ravel(), len(counts))
        halves = totals / 2
        against = (shape + counts / 2) * np.log(scale + halves) - halves
        against -= self._log_odds(prior)[1]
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
        return self.many_prior_outliers(prior, seed, 1)[0]

    def many_prior_outliers(self, prior: Prior, seed: Sequence[int], draws: int) -> Floats:
        """(draw, group, month): several `prior_outliers` at once."""
        outliers = np.empty((draws, *self._spell_of_month.shape))
        for group, spells in enumerate(self._spell_of_month):
            chance, size = (np.random.default_rng([*seed, 2 + part, group]) for part in range(2))
            probabilities = self._probabilities(prior)[spells[0] : spells[-1] + 1, None]
            shape = (len(probabilities), draws)
            sizes = prior.outlier_variance.draw(size, 0, np.zeros(shape))
            drawn = np.where(chance.random(shape) < probabilities, sizes, 1)
            outliers[:, group] = drawn[spells - spells[0]].T
        return outliers


@exact_kernel
def _weights(
    known: Floats,
    eras: Floats,
    era: Integers,
    outliers: Floats,
    month: Integers,
    group_of_row: Integers,
    present: Floats,
) -> Floats:
    groups, periods = known.shape
    by_group, weights = np.empty((groups + 1, periods)), np.empty(present.shape)
    for group in range(groups + 1):
        variances = by_group[group]
        for t in range(periods):
            variances[t] = 1.0
        for t in range(periods if group < groups else 0):
            variances[t] = known[group, t] * eras[era[group, t]] * outliers[month[group, t]]
        for t in range(periods):
            variances[t] = np.sqrt(1 / variances[t])
    for row, group in enumerate(group_of_row):
        for t in range(periods):
            weights[row, t] = by_group[group, t] * present[row, t]
    return weights
