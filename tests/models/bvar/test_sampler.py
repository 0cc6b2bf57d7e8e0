"""Geweke's (2004) test: a sweep, then new data from the new state, must preserve the prior."""

import numpy as np
import pytest
from scipy import signal, stats

from mfpipe.estimation.chains import r_hat_and_effective_size
from mfpipe.models.bvar.equations import TREND_PERSISTENCE, Equations, Parameters
from mfpipe.models.bvar.late_starts import with_backcast
from mfpipe.models.bvar.prior import InverseGamma, Prior
from mfpipe.models.bvar.sampler import Sampler, State
from mfpipe.models.bvar.volatility import Scales, Volatility
from mfpipe.statespace.precision.observations import Aggregated, observe
from tests.references.var import QUARTER

MONTHS, ORDER, LEADS = 17, 2, 1
PERIODS = MONTHS + LEADS
ENDS = np.arange(1, MONTHS, 3)  # the path starts in February
PRIOR = Prior(
    autocorrelation=np.array([0.4, -0.2]),
    tightness=InverseGamma(6.0, 0.1),
    extra_freedom=6.0,
    term_variance=InverseGamma(4.0, np.array([0.5, 0.4, 0.3, 2.0])),
    loading_variance=InverseGamma(4.0, 4.0),
    log_variance_mean=np.array([-1.0, -3.0, -1.0]),
    log_variance_sd=np.array([0.7, 1.0, 0.7]),
    outlier_variance=InverseGamma(3.0, 12.0),
    outlier_probability=0.1,
    turbulent_outlier_probability=0.3,
)
TURBULENCE = np.array([[1.0] * 8 + [3.0] * 4, [1.0] * 5 + [2.0] * 7])
EQUATIONS = Equations(ORDER, [True, False, False], [1, 1, 1])
STARTS = np.array([4, 0])
SUDDEN = np.zeros((2, PERIODS))
SUDDEN[:, [3, 9, 10]] = 0.5, 1.0, 0.7
# The slow series' quarters from the third to the fifth have a turbulent month.
OUTLIER_PROBABILITY = np.array([[0.1] * PERIODS, [0.1, 0.1, 0.3, 0.3, 0.3] + [0.1] * 13])


def inverse_gamma(prior, random, size=None):
    return 1 / random.gamma(prior.shape, 1 / prior.scale, size)


def draw_prior(random):
    tightness, centre = inverse_gamma(PRIOR.tightness, random), PRIOR.autocorrelation
    cov = stats.invwishart.rvs(8, 5 * np.diag(1 - centre**2), random_state=random)
    phi = np.linalg.cholesky(cov) @ random.normal(size=(ORDER, 2, 2)) * np.sqrt(tightness)
    phi[1] /= 2
    phi[0] += np.diag(centre)
    terms = inverse_gamma(PRIOR.term_variance, random).reshape(1, 4, 1)
    relative = inverse_gamma(PRIOR.loading_variance, random, (1, 4, 2))
    variances = np.exp(random.normal(PRIOR.log_variance_mean, PRIOR.log_variance_sd))[None]
    sizes = inverse_gamma(PRIOR.outlier_variance, random, (2, PERIODS))
    outliers = np.where(random.random((2, PERIODS)) < OUTLIER_PROBABILITY, sizes, 1)
    outliers[1] = outliers[1, (np.arange(PERIODS) + 1) // 3]
    scales = Scales(inverse_gamma(PRIOR.era_variance, random, (2, 1)), outliers)
    loadings = random.normal(0, np.sqrt(terms * relative))
    return State(Parameters(phi, cov, loadings, variances), scales, tightness, terms, relative)


def draw_data(state, random):
    """Straight from the model's equations. Index t of the slow series is month t − LEADS."""
    phi, cov, (loadings,), (variances,) = state.parameters
    factors = (
        state.scales.eras
        * state.scales.outliers
        * np.pad(TURBULENCE, ((0, 0), (0, 6)), constant_values=1)
    )
    x, months = np.zeros((PERIODS + ORDER, 2)), np.arange(PERIODS)  # x's last rows stay zero
    shocks = random.normal(size=(PERIODS, 2)) @ np.linalg.cholesky(cov).T
    for t, shock in enumerate(np.sqrt(factors[0])[:, None] * shocks):
        x[t] = phi[0] @ x[t - 1] + phi[1] @ x[t - 2] + shock
        if t < STARTS[0]:
            x[t, 0] = 0.5 * x[t, 1]  # its backcast
    scale = factors[1, np.maximum(months - LEADS, 0)]
    scales = [scale, np.ones(PERIODS), scale]
    own, drift, noise = random.normal(0, np.sqrt(variances[:, None] * scales))
    now, before = x[months - 1], x[months - 2]
    pull = (1 - TREND_PERSISTENCE) * now @ loadings[3]
    trend = signal.lfilter([1], [1, -TREND_PERSISTENCE], pull + drift)
    calm = x * (1 - np.pad(SUDDEN.T, ((0, ORDER), (0, 0))))
    around = (calm[months] + 2 * calm[months - 1] + calm[months - 2]) / 4 + now - calm[months - 1]
    direct = np.einsum("ktj,kj->t", [now, around, before], loadings[:3])
    growth = direct + trend + np.diff(noise, prepend=0) + own
    level = np.append(0, growth[LEADS:].cumsum())
    x[[6, MONTHS - 1], [0, 1]] = np.nan  # a hole, and a ragged end
    return Aggregated(
        ENDS, np.full((len(ENDS), 3), 1 / 3), level.reshape(-1, 3).mean(axis=1), 1
    ), x[:MONTHS]


def known_path(data):
    slow, x = data
    growth = np.diff(np.repeat(slow.totals, 3))
    known = np.zeros((5, PERIODS))
    known[0, LEADS:], known[1:3, :MONTHS] = growth, np.nan_to_num(x.T)
    return known


def summary(state):
    phi, cov, loadings, variances = state.parameters
    positive = [cov.diagonal(), variances, state.tightness, state.term_variances, state.scales.eras]
    logs = np.log(np.concatenate([*positive, state.scales.outliers[:, 9]], axis=None))
    return np.concatenate(
        [logs, phi, cov[0, 1], loadings, state.loading_variances[0, 0] ** -1], axis=None
    )


@pytest.mark.slow
def test_a_sweep_preserves_the_joint_distribution():
    random = np.random.default_rng(0)
    direct = np.array([summary(draw_prior(random)) for _ in range(10_000)])

    state = draw_prior(random)
    slow, x = draw_data(state, random)
    late = np.where(np.arange(MONTHS)[:, None] < STARTS, np.nan, x)
    pattern = observe([slow, *late.T], MONTHS, latent=2, delay=LEADS)
    pattern = with_backcast(pattern, EQUATIONS.indicators, STARTS, x)
    volatility = Volatility(EQUATIONS, range(1, 1 + PERIODS), [3], TURBULENCE, MONTHS, 1, STARTS)
    sampler = Sampler(EQUATIONS, pattern, [(ENDS[1:], QUARTER)], volatility, PRIOR, SUDDEN)
    chain = []
    for _ in range(6000):
        sampler.observations = pattern.with_known(known_path(draw_data(state, random)))
        state = sampler.sweep(state, 0.6 * np.eye(3)[None], random)
        chain.append(summary(state))

    chain = np.array(chain)
    centre, spread = direct.mean(axis=0), direct.std(axis=0)
    for statistic in (lambda z: z, np.abs):  # of location, and of spread
        ours, theirs = (statistic((draws - centre) / spread) for draws in (chain, direct))
        sizes = r_hat_and_effective_size(ours[None] + 1e-9 * random.normal(size=ours.shape))[1]
        errors = np.sqrt(ours.var(axis=0) / sizes + theirs.var(axis=0) / len(theirs))
        assert sizes.min() > 100
        assert np.abs((ours.mean(axis=0) - theirs.mean(axis=0)) / errors).max() < 4
