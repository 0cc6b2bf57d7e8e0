"""What gaps and running months are worth to a nowcast, where the truth is known."""

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe.data.dataset import cut, select
from mfpipe.models.common.projection import to_nowcast
from mfpipe.registry import MODELS
from tests.models.every_model import every_model
from tests.models.gaps.economies import as_of, blanked, quick, with_fast_series
from tests.samples import changed, dataset, economy, published

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mfpipe.FitWarning", "ignore::mfpipe.DataWarning"),
]
monthly_models = pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "daily"])
TRIALS = 40
LEAST_COVERED = 0.85  # a 95% band covers less than this in 1 of 300 sets of 40 trials


def tracked(seed, months):
    """GDP, and an indicator that follows it closely."""
    random = np.random.default_rng(seed)
    growth = random.normal(0.2, 1, (months, 1)) + random.normal(0, 0.3, (months, 2))
    gdp, indicator = 100 * np.exp(growth.cumsum(axis=0) / 100).T
    other = 100 * np.exp((growth[:, 0] + random.normal(0, 3, months)).cumsum() / 100)
    return dataset({"GDP": published(gdp), "x1": indicator, "x2": other}, "QMM")


def scores(nowcasts, truth):
    """The root mean squared error, the coverage and the mean width of the band."""
    growth, lower, upper = (
        np.ravel([nowcast[name] for nowcast in nowcasts]) for name in ("growth", "lower", "upper")
    )
    covered = (lower < truth) & (truth < upper)
    return np.sqrt(np.mean((growth - truth) ** 2)), covered.mean(), (upper - lower).mean()


def blank_month_scores(kind):
    """With the quarter's first month blank, interpolated by hand, and without the sum."""
    fit, nowcasts, truth = quick(kind, tracked(TRIALS, 240)).fit(), [], []
    for seed in range(TRIALS):
        data = cut(tracked(seed, 240), ("2017-01", None))
        values = data["value"].values
        truth.append(100 * np.log(values[-1, 0] / values[-4, 0]))
        data = changed(data, "GDP", "2019-12-01")
        by_hand = changed(data, "x1", "2019-10-01", np.sqrt(values[-4, 1] * values[-2, 1]))
        model = quick(kind, blanked(data, x1=["2019-10"]))
        quarters, cells = model.quarter_numbers(["2019Q4"]), np.empty((0, 2), np.int64)
        alone = to_nowcast(
            model.project(fit, model.changes.values[None], quarters, cells), quarters
        )
        nowcasts.append(
            [*(m.nowcast(fit, ["2019Q4"]) for m in (model, quick(kind, by_hand))), alone]
        )
    return [scores(version, np.array(truth)) for version in zip(*nowcasts, strict=True)]


@every_model
def test_one_blank_month_in_the_current_quarter_costs_no_more_than_interpolating(kind):
    (error, coverage, width), by_hand, alone = blank_month_scores(kind)
    assert error < 1.1 * by_hand[0]
    assert coverage >= LEAST_COVERED
    if kind != "disaggregation":  # it sees levels, so it never lost the sum
        assert error < 0.8 * alone[0]
        assert by_hand[2] < width < alone[2]


def running_month_scores(kind, frequency, days=(0, 9, 23)):
    """For the nowcast on these days of the quarter's second month. Day 0 is before it starts."""
    series = with_fast_series(years=25, frequency=frequency)
    fit = quick(kind, as_of("2024-12-31", *series)).fit()
    quarters = pd.period_range("2025Q1", periods=TRIALS, freq="Q")
    truth = 100 * np.log(series[0]).diff()[quarters.start_time].values
    results = []
    for day in days:
        nowcasts = []
        for quarter in quarters:
            date = quarter.start_time + pd.DateOffset(months=1, days=day - 1)
            recent = (own[quarter.start_time - pd.DateOffset(years=8) :] for own in series)
            nowcasts.append(quick(kind, as_of(date, *recent)).nowcast(fit, [str(quarter)]))
        results.append(scores(nowcasts, truth))
    return np.array(results).T


@pytest.mark.parametrize(("kind", "frequency"), [("var", "W-SAT"), ("panel", "B")])
def test_the_band_is_honest_and_shrinks_as_the_month_fills(kind, frequency):
    errors, coverages, widths = running_month_scores(kind, frequency)
    assert (np.diff(errors) < 0).all() and (np.diff(widths) < 0).all()
    assert (coverages >= LEAST_COVERED).all()


def claims_nowcasts(kind, shared, us):
    """Of 2020Q2, with claims to the end of February and to 21 March."""
    claims = mfpipe.read(shared / "us/daily_weekly/ICSA.csv")
    slower = cut(select(us, ["GDPC1", "PAYEMS"]), ("2000-01", "2020-02"))
    old, new = (
        quick(kind, mfpipe.combine([slower, cut(claims, ("2000-01", day))]), target="GDPC1")
        for day in ("2020-02-29", "2020-03-21")
    )
    fit = old.fit()
    return [model.nowcast(fit, ["2020Q2"]).squeeze() for model in (old, new)]


@every_model
def test_claims_up_to_21_march_2020_inform_the_nowcast(kind, shared, us):
    before, after = claims_nowcasts(kind, shared, us)
    assert after["growth"] < before["growth"] - 0.1


def test_an_extreme_running_month_widens_the_band():
    gdp, monthly, fast = with_fast_series()
    jump = fast * np.where(fast.index > "2019-11", 2, 1)
    calm, wild = (quick("var", as_of("2019-11-17", gdp, monthly, own)) for own in (fast, jump))
    fit = calm.fit()
    calm, wild = (model.nowcast(fit, ["2019Q4"]).squeeze() for model in (calm, wild))
    assert wild["upper"] - wild["lower"] > 2 * (calm["upper"] - calm["lower"])
    assert wild["lower"] > calm["upper"]


@every_model
def test_a_market_that_closes_for_a_week_keeps_its_octobers(kind):
    gdp, monthly, fast = with_fast_series(frequency="B")
    fast = fast[(fast.index.month != 10) | (fast.index.day > 7)]
    model = quick(kind, mfpipe.read(gdp, monthly, fast))
    kept = model.changes.sel(series="fast").dropna("time")["time"].dt
    assert len(set(kept.year[kept.month == 10].values)) == 10


@monthly_models
def test_a_running_month_leaves_the_changes_and_the_likelihood_alone(kind):
    series = with_fast_series()
    old, new = (quick(kind, as_of(day, *series)) for day in ("2019-11-01", "2019-11-24"))
    assert old.changes.equals(new.changes)
    if hasattr(old, "loglike"):
        fit = old.fit()
        assert new.loglike(fit) == pytest.approx(old.loglike(fit))


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "disaggregation"])
def test_an_outlier_does_not_come_back_through_a_sum(kind):
    data = blanked(economy()[0], GDP=["2009-12"], x1=["2009-11"])
    last = data["value"].values[-1, 1]
    models = [quick(kind, changed(data, "x1", "2009-12-01", last * k), outliers=5) for k in (2, 3)]
    fit = models[0].fit()
    one, other = (model.nowcast(fit)["growth"] for model in models)
    np.testing.assert_allclose(one, other)


def test_an_excluded_month_does_not_come_back_through_a_sum():
    data, fits = blanked(economy()[0], x1=["2005-05"]), []
    for step in (1, 2):
        values = data["value"].copy()
        values.loc["2005-06":, "x1"] *= step
        fits.append(quick("bvar", data.assign(value=values), exclude=("2005-06", "2005-06")).fit())
    np.testing.assert_allclose(fits[0]["phi"], fits[1]["phi"], atol=1e-6)


def test_a_model_that_takes_no_noise_gets_the_changes_alone():
    class Plain(mfpipe.MFVAR):
        def project(self, fit, values, quarters, cells):
            assert np.isnan(values[:, -2:, 1]).all()
            return super().project(fit, values, quarters, cells)

    gdp, monthly, fast = with_fast_series()
    data = as_of("2019-11-24", gdp, monthly.drop(pd.Timestamp("2019-09-01")), fast)
    model = Plain(data, "GDP", starts=1)
    assert model.nowcast(model.fit())["growth"].notnull().all()
