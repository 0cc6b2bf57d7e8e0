"""The Gibbs sampler of the parameters (Kim and Nelson, 1998), and their priors."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Flags, Floats
from mfpipe.models.switching.equations import GivenRegimes, Parameters
from mfpipe.models.switching.scales import Scales
from mfpipe.statespace.kalman.regimes import draw_chain, long_run
from mfpipe.statespace.precision.observations import Observations

# Normal priors, as (mean, standard deviation). The series are standardised.
LOADING, ERROR_PHI, FACTOR_PHI, DEPTH = (0.0, 1.0), (0.0, 0.3), (0.0, 0.1), (2.0, 0.5)
OWN_DEPTH = (0.0, 0.5)
ERROR_VAR = (2.0, 0.2)  # inverse gamma: shape and scale
# Beta priors, as if this many expansions and recessions had been seen, of these lengths in months.
SPELLS, LENGTHS = 4.0, np.array([60.0, 12.0])
LARGEST_ROOT = 0.99


class Sampler(NamedTuple):
    observations: Observations
    scales: Scales
    drift: float
    slow: Flags  # the errors of these series are white noise, as the data say little about them
    first_loadings: Floats

    def chain(self, warm_up: int, length: int, seed: np.random.SeedSequence) -> list[Parameters]:
        random, (size, periods) = np.random.default_rng(seed), self.scales.own.shape
        zeros = np.zeros(size)
        parameters = Parameters(
            self.first_loadings, zeros, zeros, zeros + 0.5, 0.0, DEPTH[0], 1 / LENGTHS
        )
        regimes, draws = np.zeros(periods), []
        for _ in range(warm_up + length):
            parameters, regimes = self.sweep(parameters, regimes, random)
            draws.append(parameters)
        return draws[warm_up:]

    def sweep(
        self, old: Parameters, regimes: Floats, random: np.random.Generator
    ) -> tuple[Parameters, Floats]:
        """Draw the path, then the regimes, then the parameters."""
        posterior = GivenRegimes(old, self.scales, self.drift, self.observations)
        free = posterior.draw(random.standard_normal(len(posterior.free)))[0]
        path = posterior.path(free + posterior.shift(regimes))
        evidence, start = posterior.evidence(path), long_run(old.leaving)
        regimes = draw_chain(evidence, old.leaving, start, random.random(len(evidence)))

        (common, own), size = self.scales, len(self.slow)
        factor, before = path[-1], _lagged(path[-1])
        cycles, scaled = (path[:size] - path[size:-1]) / own, common * factor / own
        pushes = factor - old.factor_phi * before
        own_pushes = _whitened(cycles - old.loadings[:, None] * scaled, old.error_phi)
        depth = _slope(random, pushes, -regimes, 1.0, DEPTH, 0.0).item()
        moved = factor + depth * regimes
        phi = _slope(random, moved, before, 1.0, FACTOR_PHI, -LARGEST_ROOT, LARGEST_ROOT).item()
        own_depth = _slope(random, own_pushes, -regimes, old.error_var, OWN_DEPTH, -np.inf)
        loadings, *errors = self._series(old, cycles, scaled, own_depth[:, None] * regimes, random)
        stretch = _stretch(random, moved - phi * before, loadings, depth)
        leaving = _leaving(random, regimes, old.leaving)
        new = Parameters(
            loadings / stretch, own_depth, errors[0], errors[1], phi, depth * stretch, leaving
        )
        return new, regimes

    def _series(
        self,
        old: Parameters,
        cycles: Floats,
        factor: Floats,
        falls: Floats,
        random: np.random.Generator,
    ) -> tuple[Floats, Floats, Floats]:
        """Each series' loading, and the root and variance of its error.

        The detrended `cycles`, the `factor` and the recession's own `falls` are (series, time), on
        the scale of the errors.
        """
        (size, periods), variances = cycles.shape, old.error_var
        outcome, regressor = (_whitened(rows, old.error_phi) for rows in (cycles, factor))
        lowest = np.r_[0.0, np.full(size - 1, -np.inf)]  # the target falls with the factor
        loadings = _slope(random, outcome + falls, regressor, variances, LOADING, lowest)
        errors = cycles - loadings[:, None] * factor
        limits = -LARGEST_ROOT, LARGEST_ROOT
        roots = _slope(random, errors + falls, _lagged(errors), variances, ERROR_PHI, *limits)
        roots[self.slow] = 0.0
        squares = ((_whitened(errors, roots) + falls) ** 2).sum(axis=1)
        shape, scale = ERROR_VAR
        return loadings, roots, (scale + squares / 2) / random.gamma(shape + periods / 2, size=size)


def _lagged(rows: Floats) -> Floats:
    lagged = np.zeros_like(rows)
    lagged[..., 1:] = rows[..., :-1]
    return lagged


def _whitened(rows: Floats, roots: Floats) -> Floats:
    return rows - roots[:, None] * _lagged(rows)


def _slope(
    random: np.random.Generator,
    outcome: Floats,
    regressor: Floats,
    variance: Floats | float,
    prior: tuple[float, float],
    lowest: Floats | float,
    highest: float = np.inf,
) -> Floats:
    """Draw the slope of a regression along the last axis, under a truncated normal prior."""
    precision = (regressor**2).sum(axis=-1) / variance + prior[1] ** -2
    mean = ((regressor * outcome).sum(axis=-1) / variance + prior[0] / prior[1] ** 2) / precision
    root = np.sqrt(precision)
    below, above = (lowest - mean) * root, (highest - mean) * root
    sign = np.where(below > 0, -1.0, 1.0)  # work in the lower tail, where logarithms keep digits
    ends = scipy.special.log_ndtr([sign * below, sign * above])
    share = random.random(np.shape(mean))
    drawn = np.logaddexp(ends[0] + np.log1p(-share), ends[1] + np.log(share))
    return mean + sign * scipy.special.ndtri_exp(drawn) / root


def _stretch(random: np.random.Generator, shocks: Floats, loadings: Floats, depth: float) -> float:
    """A Metropolis step that multiplies the factor and the depth, and divides the loadings.

    The data do not see this change, so the other steps make it slowly.
    """
    stretch = math.sqrt(random.chisquare(len(shocks) - len(loadings) + 1) / (shocks @ shocks))

    def log_prior(by: float) -> float:
        on_loadings = (((loadings / by - LOADING[0]) / LOADING[1]) ** 2).sum()
        return float(-(on_loadings + ((depth * by - DEPTH[0]) / DEPTH[1]) ** 2) / 2)

    return stretch if np.log(random.random()) < log_prior(stretch) - log_prior(1) else 1.0


def _leaving(random: np.random.Generator, regimes: Floats, old: Floats) -> Floats:
    """Propose from the counts of transitions, and accept by the chance of the first regime."""
    counts = np.bincount((2 * regimes[:-1] + (np.diff(regimes) != 0)).astype(int), minlength=4)
    new = random.beta(SPELLS + counts[1::2], SPELLS * (LENGTHS - 1) + counts[::2])
    now, before = (abs(1 - regimes[0] - long_run(leaving)) for leaving in (new, old))
    return new if random.random() * before < now else old
