"""Fitting the switching model: to simulated regimes, to the US, and to the euro area."""

import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import mfpipe
from benchmarks.recessions import euro_area
from mfpipe.analysis.cycles.recessions import agreement
from tests.models.every_model import build
from tests.samples import changed, coincident, dataset, economy, published

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mfpipe.FitWarning", "ignore::mfpipe.DataWarning"),
]
QUICK = {"draws": 400, "warm_up": 100}
LOADINGS, ROOTS = np.array([0.3, 0.2, 0.6, -0.4]), np.array([0.0, 0.5, -0.3, 0.0])


def simulated(seed, months=480, crash=False):
    """Trend growth falls from 0.5 to 0.2. A crash is two months of recession, 15 times as large."""
    random, regimes = np.random.default_rng(seed), np.zeros(months, bool)
    for t in range(1, months):
        regimes[t] = random.random() < (0.9 if regimes[t - 1] else 0.02)
    factor = random.normal(size=months) - 2.5 * regimes
    if crash:
        regimes[400:404], factor[400:404] = [1, 1, 0, 0], [-20, -50, 30, 20]
    shocks = random.normal(size=(4, months)) * abs(LOADINGS[:, None])
    errors = [signal.lfilter([1], [1, -root], row) for root, row in zip(ROOTS, shocks, strict=True)]
    growth = np.linspace(0.5, 0.2, months) + LOADINGS[:, None] * factor + errors
    gdp, *others = 100 * np.exp(growth.cumsum(axis=1) / 100)
    columns = {"GDP": published(gdp), **dict(zip(["x1", "x2", "x3"], others, strict=True))}
    return dataset(columns, "QMMM"), regimes, factor


@pytest.mark.parametrize(("seed", "crash"), [(0, False), (1, False), (2, True), (3, True)])
def test_simulated_regimes_and_parameters_are_recovered(seed, crash):
    """The yardstick is statsmodels' smoother, given the true factor and the true parameters."""
    data, regimes, factor = simulated(seed, crash=crash)
    best = MarkovRegression(factor.clip(-8, 8), 2).smooth([0.98, 0.1, 0, -2.5, 1], cov_type="none")
    fewest_wrong = ((best.smoothed_marginal_probabilities[:, 1] > 0.5) != regimes).mean()
    model = mfpipe.MarkovSwitching(data, "GDP", **QUICK)
    fit = model.fit()
    found = model.estimate(fit)["recession_probability"].values > 0.5
    assert (found != regimes).mean() < min(fewest_wrong + 0.02, regimes.mean() / 2)
    assert not crash or found[400:404].tolist() == [True, True, False, False]
    np.testing.assert_allclose(fit["error_phi"].mean("draw"), ROOTS, atol=0.15)
    own = fit["own_depth"] / (1 - fit["error_phi"])
    falls = (fit["loadings"] * fit["depth"] + own) * fit["scale"]
    falls *= np.median(model._inference(fit, 0).scales.common[regimes[1:]])
    np.testing.assert_allclose(falls.mean("draw"), 2.5 * LOADINGS, rtol=0.3)


@pytest.fixture(scope="module")
def fitted(us):
    model = mfpipe.MarkovSwitching(coincident(us, (None, None)), "GDPC1", **QUICK)
    return model, model.fit()


def test_the_nine_us_recessions_since_1960_are_found(fitted):
    model, fit = fitted
    score = agreement(model.estimate(fit)["recession_probability"], "nber")
    assert score.hits == len(score.recessions) == 9
    assert len(score.false_alarms) <= 2 and score.area >= 0.97


def test_an_earlier_fit_finds_later_recessions(us, fitted):
    fit = mfpipe.MarkovSwitching(coincident(us, (None, "1999-12")), "GDPC1", **QUICK).fit()
    known = fitted[0].estimate(fit)["recession_probability_known"].sel(time=slice("2000", None))
    assert agreement(known, "nber").hits == 3


def test_the_euro_areas_three_recessions_since_2000_are_found(shared):
    model = euro_area(shared, 2000).model(**QUICK)
    score = agreement(model.estimate(model.fit())["recession_probability"], "euro-area")
    assert score.hits == 3 and score.false_alarms.empty


@pytest.mark.parametrize("ends", [("2007-12", "2008-02"), ("2020-03", "2020-05")])
def test_news_leaves_no_remainder_at_a_turning_point(us, fitted, ends):
    old, new = (coincident(us, ("2000-01", end)) for end in ends)
    old["value"][-1] *= 1.005  # so that every series is revised
    old, new = (mfpipe.MarkovSwitching(data, "GDPC1") for data in (old, new))
    news = mfpipe.news(old, new, fitted[1])
    assert news["impact"][news["kind"] == "nonlinear"].abs().max() < 1e-9
    assert news["impact"][news["series"] == "INDPRO"].sum() < 0


def test_a_target_alone_has_probabilities():
    data, regimes, _ = simulated(0)
    model = build("switching", mfpipe.select(data, ["GDP"]))
    probability = model.estimate(model.fit())["recession_probability"].values
    assert probability[regimes].mean() > 0.5 > 2 * probability[~regimes].mean()


def test_excluded_months_do_not_reach_the_parameters():
    data, fits = changed(economy()[0], "x1", "2005-05-01"), []
    for step in (1, 2):
        values = data["value"].copy()
        values.loc["2005-07":] *= step
        model = build(
            "switching",
            data.assign(value=values),
            exclude=("2005-07", "2005-07"),
            draws=20,
            warm_up=0,
        )
        fits.append(model.fit())
    np.testing.assert_allclose(fits[0]["loadings"], fits[1]["loadings"], atol=1e-6)
