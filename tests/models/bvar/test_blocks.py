"""The sampler's parts, against dense algebra."""

import numpy as np
import pytest
from scipy import stats

from mfpipe.models.bvar.equations import AROUND, Equations
from mfpipe.models.bvar.indicator_block import draw_indicator_var
from mfpipe.models.bvar.late_starts import backcast
from mfpipe.models.bvar.prior import Prior, twin_moments
from mfpipe.models.bvar.slow_block import SlowBlock
from mfpipe.models.bvar.variance_steps import _walk
from mfpipe.statespace.process import stack_lags
from tests.references.var import QUARTER


def with_twins(random, months=200):
    """Three series, of which the last two are nearly each other's negative."""
    first, common, gap = random.normal(size=(3, months))
    return np.column_stack([first, common + 0.2 * gap, -common + 0.2 * gap])


def test_only_the_gap_between_twins_gets_dummy_observations():
    series = with_twins(np.random.default_rng(0))
    series[:50, 1] = np.nan
    moments = twin_moments(series)
    gap = series[50:, 1:].sum(axis=1) / 2
    expected = 4 * (gap @ gap) * np.outer([0, 1, 1], [0, 1, 1])
    np.testing.assert_allclose(moments, expected, rtol=0.05)
    assert not twin_moments(series[:, :2]).any()


@pytest.mark.slow
def test_the_var_is_centred_on_a_regression_with_its_dummy_observations():
    random, own = np.random.default_rng(1), np.array([0.5, 0.2, -0.1])
    lags = stack_lags(with_twins(random, 40).T, 2)
    gap = np.array([0.0, 6.0, 6.0])
    prior = Prior(own, twins=np.outer(gap, gap))
    draws = [draw_indicator_var(lags, np.ones(40), 2, 0.5, prior, random) for _ in range(2000)]

    dummies = np.vstack([np.diag(np.repeat([1, 2], 3) / 0.5**0.5), np.kron(np.eye(2), gap)])
    regressors = np.vstack([lags[3:].T, dummies])
    values = np.vstack([lags[:3].T, dummies[:, :3] * own])
    slopes = np.linalg.lstsq(regressors, values)[0]
    errors = values - regressors @ slopes
    scatter = errors.T @ errors + np.diag(1 - own**2) + prior.twins * (1 - own**2).mean()
    phi, covariance = (np.mean([draw[part] for draw in draws], axis=0) for part in range(2))
    np.testing.assert_allclose(np.hstack(phi), slopes.T, atol=0.015)
    np.testing.assert_allclose(covariance, scatter / (40 + 1), atol=0.03)


def test_a_backcast_follows_the_series_that_started_earlier():
    series = with_twins(np.random.default_rng(2))
    late = series.copy()
    late[:80, 2] = np.nan
    filled = backcast(late, np.array([0, 0, 80]))
    np.testing.assert_array_equal(filled[80:], series[80:])
    assert np.std(filled[:80, 2] - series[:80, 2]) < 0.5


def test_the_likelihood_by_eras_is_that_of_the_model_s_equations():
    random, months = np.random.default_rng(3), 30
    ends, in_era = np.arange(5, months, 3), np.eye(2)[np.arange(months) // 15]
    weights = random.uniform(0.5, 2, (3, months))
    block = SlowBlock(ends, QUARTER, np.array([1.0, -1, 0]), months)
    parts = block.by_era(in_era.argmax(axis=1))

    path, ages = random.normal(size=months), np.subtract.outer(*[np.arange(months)] * 2)
    design = np.array([np.pad(QUARTER, (end - 4, months - end - 1)) for end in ends])
    effects = [ages == 0, (ages >= 0) * 0.95**ages, (ages == 0) - 1.0 * (ages == 1)]
    residuals = block.regression(path, np.empty((4, 0, months)))[:, -1].copy()
    for logs in random.normal(size=(3, 5)):
        eras = in_era @ np.exp(logs[3:])
        variances = np.exp(logs[:3, None]) * [eras, np.ones(months), eras] / weights**2
        covariance = sum(e * v @ e.T for e, v in zip(effects, variances, strict=True))
        density = stats.multivariate_normal(cov=design @ covariance @ design.T)
        expected = density.logpdf(design @ path) + len(ends) * np.log(2 * np.pi) / 2
        steps = random.normal(size=(4, 5)) * (random.random((4, 5)) < 0.5)
        start, flat_prior = logs - steps.sum(axis=0), (np.zeros(3), np.full(3, 1e9), 0.0, 0.0)
        always = np.zeros(4), np.full(4, 1e300)
        given = residuals, parts.at(weights), parts.keys, parts.by_era
        assert _walk(start, steps, *always, *given, *flat_prior) == pytest.approx(expected)
        np.testing.assert_allclose(start, logs)


@pytest.mark.parametrize("periods", range(1, 8))
def test_a_sudden_part_is_unspread_in_a_window_of_any_length(periods):
    equations, sudden = Equations(6, [True, False], [1, 1]), np.arange(1.0, periods + 1)
    expected = np.convolve(sudden, equations.kernels[0] - equations.kernels[AROUND])[:periods]
    np.testing.assert_allclose(equations.unspread(sudden[None])[0], expected, atol=1e-12)
