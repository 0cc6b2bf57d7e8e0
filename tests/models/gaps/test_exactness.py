"""Gaps and running months against brute-force Gaussian algebra."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe.data.prepare import transforms
from mfpipe.models.common.bands import BAND_WIDTH
from tests.models.gaps.economies import as_of, blanked, quick, with_fast_series
from tests.references import daily, gaps, var
from tests.samples import changed, dataset, economy, published

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")]
gaussian = pytest.mark.parametrize("kind", ["var", "factor", "panel", "accounts"])
HOLES = {
    "GDP": ["2001-06", "2004-06"],
    "x1": ["2000-04", "2002-03", "2002-04", "2002-05", "2002-07", "2004-11"],
    "x2": ["2004-10", "2004-11"],
    "x3": ["2004-09"],
}


def holed():
    """Five years, without the last quarter of GDP. x3 is quarterly."""
    levels = economy(months=60, indicators=3)[0]["value"].values.copy()
    levels[:, 3], levels[-1, 0] = published(levels[:, 3]), np.nan
    data = dataset(dict(zip(["GDP", "x1", "x2", "x3"], levels.T, strict=True)), "QMMQ")
    return blanked(data, **HOLES)


def stable_fit(kind, model):
    """On so few data a fitted VAR may be explosive, and the dense algebra then loses its digits."""
    if kind != "var":
        return model.fit()
    phi, sigma = var.random_var(np.random.default_rng(0), len(model.monthly.names), 1)
    return model.monthly.describe().assign(
        phi=(("lag", "series", "series2"), phi), sigma=(("series", "series2"), sigma)
    )


def check(model, fit, mean, covariance):
    """The estimate and the last nowcast, given the target's levels to the end of its quarter."""
    horizon = len(mean) - model.estimate(fit).sizes["time"]
    estimate = model.estimate(fit, horizon).sel(series="GDP")
    margin = BAND_WIDTH * np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(estimate["level"], mean, atol=1e-6)
    np.testing.assert_allclose(estimate["level_upper"] - estimate["level"], margin, rtol=1e-5)

    before, after = mean[-6:].reshape(2, 3).mean(axis=1)
    weights = np.repeat([-1, 1], 3) / 3 * 100 / after
    if isinstance(model, mfpipe.Accounts):  # it linearises the growth around both quarters
        weights[:3] *= after / before
    nowcast = model.nowcast(fit).isel(quarter=-1)
    assert nowcast["growth"] == pytest.approx(100 * np.log(after / before), abs=1e-6)
    deviation = np.sqrt(weights @ covariance[-6:, -6:] @ weights)
    assert nowcast["upper"] - nowcast["growth"] == pytest.approx(BAND_WIDTH * deviation, rel=1e-5)


@gaussian
@pytest.mark.parametrize(
    "names", [("diff", "dlog", "dboxcox(0.5)", "diff"), ("diff2", "d2log", "diff2", "diff2")]
)
def test_estimates_and_nowcasts_are_given_every_published_level(kind, names):
    data, chosen = holed(), [transforms.parse(name) for name in names]
    model = quick(kind, data, transform=dict(zip(data["series"].values, names, strict=True)))
    fit, differences = stable_fit(kind, model), chosen[0].differences
    levels = np.column_stack(
        [t.rescale(v) for t, v in zip(chosen, data["value"].values.T, strict=True)]
    )
    prior = gaps.prior_of(kind, model, fit, 63 - differences, differences)
    check(model, fit, *gaps.given_levels(prior, levels, [3, 1, 1, 3], differences))


@gaussian
def test_a_running_month_is_a_level_with_noise(kind):
    gdp, monthly, fast = with_fast_series(years=5)
    fast = fast.drop(fast["2014-10"].index)  # a gap just before it
    model = quick(kind, as_of("2014-11-10", gdp, monthly, fast), transform="diff")
    fit, (changes, noise, *_) = stable_fit(kind, model), model.evidence
    months = pd.date_range("2010-01", "2014-11", freq="MS")
    levels = pd.DataFrame({"GDP": gdp[:-1].shift(2, "MS"), "x1": monthly[:"2014-10"]}, months)
    levels["fast"] = fast.resample("MS").mean()
    levels.loc["2010-01", "fast"] = np.nan  # it lacks its first week
    levels.loc["2014-11", "fast"] = levels["fast"].iloc[-3] + changes.values[-2:, 2].sum()
    variances = np.zeros(levels.shape)
    variances[-1, 2] = noise[-1, 2]
    assert 0 < variances[-1, 2] < np.inf
    prior = gaps.prior_of(kind, model, fit, 62, 1)
    check(model, fit, *gaps.given_levels(prior, levels.values, [3, 1, 1], 1, variances))


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("end", [28, 31, 60])
def test_the_coincident_index_is_given_the_levels_up_to_its_month(end, delay):
    data = holed()
    model = quick("var", data, transform="diff")
    fit, levels = stable_fit("var", model), data["value"].values[:end].copy()
    levels[end - delay :, [0, 3]] = np.nan
    mean, covariance = gaps.given_levels(
        gaps.prior_of("var", model, fit, end - 1, 1), levels, [3, 1, 1, 3], 1
    )
    index = mfpipe.leading_and_lagging(model, fit, delay=delay).sel(time=data["time"][end - 1])
    assert index["coincident"] == pytest.approx(mean[-1], abs=1e-5)
    margin = index["coincident_upper"] - index["coincident"]
    assert margin == pytest.approx(BAND_WIDTH * np.sqrt(covariance[-1, -1]), rel=1e-4)


@pytest.fixture(scope="module")
def by_day():
    """A daily model with gaps, its fit, and the dense mean and covariance of rows and factor."""
    full = changed(economy(months=24)[0], "GDP", "2001-12-01")
    holes = {"GDP": ["2001-06"], "x1": ["2000-06", "2000-07", "2001-11"]}
    build = partial(mfpipe.DailyIndex, target="GDP", draws=4000)
    fit = daily.parameters(
        ["GDP", "x1", "x2"],
        [0.9],
        [[0.004], [0.005], [0.003]],
        [1e-3, 2e-3, 4e-3],
        [[0.3], [-0.2], [0.4]],
        [[0.005]] * 3,
    )
    blanks = [(series, f"{month}-01") for series, months in holes.items() for month in months]
    return build(blanked(full, **holes)), fit, *daily.across_gaps(build, full, blanks, fit)


def test_the_daily_index_is_given_every_published_level(by_day):
    model, fit, joint, _, mean, covariance = by_day
    index = model.index(fit).squeeze()
    np.testing.assert_allclose(index["factors"], mean[-joint.days :], atol=1e-8)
    margin = BAND_WIDTH * np.sqrt(covariance.diagonal()[-joint.days :])
    np.testing.assert_allclose(index["factors_upper"] - index["factors"], margin, atol=1e-8)


def test_the_daily_nowcast_is_given_every_published_level(by_day):
    model, fit, joint, effects, mean, covariance = by_day
    last = max(number for number, row in enumerate(joint.rows) if row.series == 0)
    row, lag = joint.rows[last], joint.rows[last].lags[0]
    # The third quarter's change is its true one, less the error that we make in the second's level.
    error = np.zeros(len(mean))
    error[joint.seen] = np.linalg.pinv(effects)[0]
    weights = np.eye(len(mean))[last] - lag * error
    true_part = joint.rows[last - 1].value + error[joint.seen] @ joint.remainders[joint.seen]
    growth = row.known + lag * true_part + weights @ mean
    nowcast = model.nowcast(fit, ["2001Q4"]).squeeze()
    margin = BAND_WIDTH * np.sqrt(weights @ covariance @ weights)
    assert nowcast["growth"] == pytest.approx(growth, abs=1e-8)
    assert nowcast["upper"] - nowcast["growth"] == pytest.approx(margin, abs=1e-8)


def test_daily_draws_agree_with_the_nowcast_after_a_gap(by_day):
    model, fit = by_day[:2]
    quarters = np.log(model.sample(fit).sel(series="GDP")).resample(time="QS").mean().values
    growth, nowcast = 100 * np.diff(quarters)[:, -1], model.nowcast(fit, ["2001Q4"]).squeeze()
    deviation = (nowcast["upper"] - nowcast["growth"]).item() / BAND_WIDTH
    assert growth.mean() == pytest.approx(nowcast["growth"].item(), abs=4 * deviation / 4000**0.5)
    assert growth.std() == pytest.approx(deviation, rel=4 / 8000**0.5)
