from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from mfpipe.analysis.evaluation.distribution import QUANTILES, crps, quantiles_of
from mfpipe.analysis.evaluation.scoring import score


def rows_of(means, deviations, truth):
    projection = SimpleNamespace(growth=means[:, None, None], growth_sd=deviations[:, None])
    values = np.repeat(quantiles_of(projection), len(truth), axis=0)
    return pd.DataFrame(values, columns=["nowcast", *QUANTILES]).assign(truth=truth)


def integrated(cdf, truth):
    below = integrate.quad(lambda x: cdf(x) ** 2, -80, truth, limit=200)[0]
    return below + integrate.quad(lambda x: (1 - cdf(x)) ** 2, truth, 80, limit=200)[0]


def test_the_crps_of_a_normal_is_its_integral():
    truth = [-30, -2, 1, 1.7, 6]
    expected = [integrated(stats.norm(1, 2).cdf, value) for value in truth]
    np.testing.assert_allclose(crps(rows_of(np.ones(1), np.full(1, 2.0), truth)), expected, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_crps_and_quantiles_of_a_skewed_mixture_match_its_distribution(seed):
    random = np.random.default_rng(seed)
    means, deviations = random.gamma(2, size=30), random.lognormal(0, 0.5, size=30)

    def cdf(x):
        return stats.norm.cdf(x, means, deviations).mean()

    rows = rows_of(means, deviations, truth := [-9, 0.5, 2, 5])
    np.testing.assert_allclose(crps(rows), [integrated(cdf, value) for value in truth], 5e-3)
    np.testing.assert_allclose(
        [cdf(rows[name][0]) for name in QUANTILES], list(QUANTILES.values()), atol=1e-3
    )
    assert rows["nowcast"][0] == pytest.approx(means.mean())


def test_each_band_holds_its_share_of_outcomes_from_the_same_distribution():
    truth = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    rows = rows_of(np.zeros(1), np.ones(1), truth)
    found = score(rows.assign(method="AR(1)", horizon=2, quarter=np.arange(200))).iloc[0]
    assert found[["coverage_50", "coverage_80", "coverage"]].tolist() == [0.5, 0.8, 0.95]
    assert found["crps"] == pytest.approx(np.pi**-0.5, rel=2e-3)
