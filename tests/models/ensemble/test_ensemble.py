"""The ensemble against its members, run on their own."""

import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe.data.dataset import to_series
from mfpipe.models.common.projection import Projection, mixture_quantile
from mfpipe.models.ensemble import mixture, record
from tests.samples import changed, economy

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")

DATA = changed(economy(months=140, indicators=3)[0], "x3", "2011-08")
MEMBERS = {
    "bridge": {"model": "bridge"},
    "VAR": {"model": "var", "starts": 1, "indicators": ["x1"]},
    "Fernández": {"model": "disaggregation", "method": "fernandez", "log": True},
}


def alone(data):
    return [
        mfpipe.Bridge(data),
        mfpipe.MFVAR(mfpipe.select(data, ["GDP", "x1"]), starts=1),
        mfpipe.Disaggregation(data, method="fernandez", log=True),
    ]


@pytest.fixture(scope="module")
def fitted():
    model = mfpipe.Ensemble(DATA, members=MEMBERS, past_periods=6)
    return model, model.fit()


@pytest.mark.slow
def test_the_nowcast_is_the_weighted_mean_of_the_members(fitted):
    model, fit = fitted
    nowcasts = [member.nowcast(member.fit())["growth"].values for member in alone(DATA)]
    np.testing.assert_allclose(model.nowcast(fit)["growth"], fit["weight"].values @ nowcasts)
    assert fit["weight"].sum() == pytest.approx(1) and np.ptp(fit["weight"].values) > 0


@pytest.mark.slow
def test_the_months_and_their_draws_agree_with_the_nowcast(fitted):
    model, fit = fitted
    nowcast = model.nowcast(fit).isel(quarter=[1, 2])

    def growth(levels):
        quarters = levels.sel(series="GDP").resample(time="QS").mean()
        return 100 * np.log(quarters).diff("time").isel(time=[-2, -1])

    np.testing.assert_allclose(
        growth(model.estimate(fit, 4)["level"]), nowcast["growth"], atol=1e-9
    )
    bands = np.quantile(growth(model.sample(fit, 4)), [0.025, 0.975], axis=0)
    np.testing.assert_allclose(bands, [nowcast["lower"], nowcast["upper"]], atol=0.03)


@pytest.mark.slow
def test_a_stored_fit_gives_the_same_results(fitted, tmp_path):
    model, fit = fitted
    mfpipe.save(fit, tmp_path / "fit.nc")
    other = mfpipe.Ensemble(DATA, members=MEMBERS, past_periods=6)
    xr.testing.assert_equal(other.estimate(mfpipe.load(tmp_path / "fit.nc")), model.estimate(fit))


@pytest.mark.slow
def test_the_news_is_that_of_the_members_and_leaves_no_remainder(fitted):
    old, fit = fitted
    later = changed(
        economy(months=140, indicators=3)[0], "x1", "2011-06", DATA["value"][137, 1] * 1.01
    )
    table = mfpipe.news(old, mfpipe.Ensemble(later, members=MEMBERS), fit, quarters=["2011Q3"])
    expected = sum(
        weight * mfpipe.news(a, b, a.fit(), quarters=["2011Q3"]).groupby("kind")["impact"].sum()
        for weight, a, b in zip(fit["weight"].values, alone(DATA), alone(later), strict=True)
        if "x3" in a.data["series"]
    )
    impacts = table.groupby("kind")["impact"].sum()
    assert impacts["release"] == pytest.approx(expected["release"]) and impacts["release"]
    assert abs(impacts["nonlinear"]) < 1e-8 < abs(impacts["revision"])


def test_project_takes_versions_of_the_ensembles_own_data():
    model = mfpipe.Ensemble(DATA, members=dict(list(MEMBERS.items())[:2]), past_periods=0)
    fit, values = model.fit(), np.repeat(model.changes.values[None], 2, axis=0)
    values[1, -1, 1] += 1
    moved = changed(DATA, "x1", "2011-08", DATA["value"][-1, 1] * np.exp(0.01))
    other = mfpipe.Ensemble(moved, members=model.settings["members"])
    projection = model.project(fit, values, np.array([166]), np.array([[138, 3]]))
    expected = [m.nowcast(fit, ["2011Q3"])["growth"].item() for m in (model, other)]
    np.testing.assert_allclose(projection.growth.mean(axis=0)[:, 0], expected)
    assert np.isfinite(projection.expected).all()


@pytest.mark.slow
def test_past_errors_use_no_later_data():
    other = DATA.copy(deep=True)
    other["value"][126:] *= np.random.default_rng(0).uniform(0.8, 1.2, (14, 4))
    one, two = (
        mfpipe.Ensemble(data, members=MEMBERS, past_periods=8).fit()["past_error"]
        for data in (DATA, other)
    )
    xr.testing.assert_allclose(
        one.sel(past_period=slice("2010Q1")), two.sel(past_period=slice("2010Q1"))
    )
    assert not np.allclose(one[-1], two[-1])


def test_a_past_date_has_the_ragged_edge_of_today():
    known = record.known_for(to_series(DATA), 160)  # 2010Q1, at its end
    assert [c.label(c.periods[-1]) for c in known] == ["2009Q4", "2010-03", "2010-03", "2010-02"]


@pytest.mark.slow
def test_a_member_without_indicators_loses_weight():
    members = {"good": {"model": "bridge"}, "blind": {"model": "bridge", "indicators": 0}}
    fits = [mfpipe.Ensemble(economy(seed, 300)[0], members=members).fit() for seed in range(3)]
    assert min(fit["weight"].sel(member="good") for fit in fits) > 0.55  # from 0.5 without evidence


def errors_of(values):
    return record.Record(np.arange(len(values)), np.array(values), [])


def test_weights_are_near_equal_on_little_evidence_and_follow_much():
    errors = np.random.default_rng(0).normal(size=(60, 2)) * [1, 3]
    few, many = (
        record.learnt_weights(errors_of(errors[:count]), np.ones(2))[0] for count in (3, 60)
    )
    assert abs(few - 0.5) < 0.15 and 0.7 < many < 0.9  # without shrinkage, 0.9 is best


def test_one_wild_period_does_not_decide_the_weights():
    errors = np.random.default_rng(0).normal(size=(28, 2)) * [1, 2]
    errors[-1] = [500, 50]
    assert record.learnt_weights(errors_of(errors), np.ones(2))[0] > 0.5


def normal(mean, deviation):
    return Projection(np.full((1, 1, 1), mean), np.full((1, 1), deviation), np.empty((1, 1, 0)))


def test_the_pool_has_the_quantiles_of_the_mixture():
    pooled = mixture.pool([normal(0.0, 1.0), normal(3.0, 0.5)], np.array([0.75, 0.25]), 0.8)
    random = np.random.default_rng(0)
    draws = np.append(random.normal(0, 1, 300_000), random.normal(3, 0.5, 100_000))
    expected = np.quantile(0.75 + 0.8 * (draws - 0.75), [0.025, 0.5, 0.9])
    found = [
        mixture_quantile(pooled.growth[:, 0], pooled.growth_sd, p)[0] for p in (0.025, 0.5, 0.9)
    ]
    np.testing.assert_allclose(found, expected, atol=0.01)
    points = mixture.quantiles(pooled, 1000)
    np.testing.assert_allclose(np.quantile(points, [0.025, 0.5, 0.9]), expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("deviation", [0.5, 1.0, 2.0])
def test_the_spread_moves_towards_that_of_the_errors(deviation):
    errors = np.random.default_rng(1).normal(size=(400, 1))
    past = record.Record(np.zeros(400, int), errors, [[normal(0.0, deviation)]] * 400)
    spread = record.learnt_spread(past, np.ones(1))
    assert spread * deviation == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"members": ["bvr"]}, "Did you mean 'bvar'"),
        ({"members": []}, "needs a member"),
        ({"members": {"a": {"model": "var", "ordr": 2}}}, "Did you mean 'order'"),
        ({"members": {"a": {"model": "var", "role": "nowcast"}}}, "Every member has"),
        ({"members": {"a": {"model": "var", "indicators": ["x9"]}}}, "Unknown series 'x9'"),
        ({"weights": {"Brige": 1}}, "Did you mean 'Bridge'"),
        ({"members": {"a": {"model": "var", "order": 40}}}, "The member 'a': VAR"),
    ],
)
def test_a_wrong_member_is_refused(arguments, message):
    with pytest.raises(mfpipe.InputError, match=message):
        mfpipe.Ensemble(DATA, **arguments).check_size()


def test_the_contributions_add_up_to_the_nowcast(fitted):
    model, fit = fitted
    found, bridge = model.contributions(fit), mfpipe.Bridge(DATA)
    np.testing.assert_allclose(found.sum("source"), model.nowcast(fit)["growth"])
    np.testing.assert_allclose(found.isel(source=slice(-1)), bridge.contributions(bridge.fit()))


def test_a_member_without_a_record_cannot_move_the_months_much():
    data = economy(months=180)[0]
    data["value"][:, 2] *= np.exp(np.tile([0.05, -0.05, 0], 60))  # no quarter shows this noise
    members = {
        "calm": {"model": "bridge", "indicators": ["x1"]},
        "wild": {
            "model": "disaggregation",
            "method": "denton",
            "indicators": ["x2"],
            "role": "months",
        },
        "twin": {"model": "bridge", "indicators": ["x1"], "role": "months"},
    }
    weights = mfpipe.Ensemble(data, members=members, past_periods=0).fit()["month_weight"].values
    assert (
        weights[1] < 0.05
        and weights[2] == pytest.approx(1 / 3)
        and weights.sum() == pytest.approx(1)
    )


@pytest.mark.slow
def test_a_discontinued_indicator_does_not_cut_short_the_regression_on_levels():
    model = mfpipe.Ensemble(changed(economy()[0], "x1", slice("2005", None)), past_periods=0)
    member = model.members(model.fit())[-1]
    assert (member.name, member.model.data["series"].values.tolist()) == (
        "Fernández",
        ["GDP", "x2"],
    )


@pytest.mark.parametrize("transform", ["dlog", "d2log"])
def test_project_gives_a_member_in_logs_the_levels_of_each_version(transform):
    data = changed(DATA, "x2", "2010-05")
    members = {"Fernández": MEMBERS["Fernández"]}
    arguments = {"members": members, "past_periods": 0, "transform": transform}
    model = mfpipe.Ensemble(data, **arguments)
    other = mfpipe.Ensemble(
        changed(data, "x1", "2011-08", DATA["value"][-1, 1] * 1.01), **arguments
    )
    fit, versions = model.fit(), np.array([m.evidence.changes.values for m in (model, other)])
    projection = model.project(fit, versions, np.array([166]), np.array([[130, 3]]))
    expected = [m.nowcast(fit, ["2011Q3"])["growth"].item() for m in (model, other)]
    np.testing.assert_allclose(projection.growth.mean(axis=0)[:, 0], expected)
    assert abs(expected[1] - expected[0]) > 0.01


def test_published_periods_stay_exact_where_a_member_does_not_reach():
    members = {name: MEMBERS[name] for name in ("bridge", "Fernández")}
    data = changed(DATA, "x1", slice(None, "2000-10"))
    model = mfpipe.Ensemble(data, members=members, past_periods=0)
    fit, gdp = model.fit(), DATA["value"][:, 0].dropna("time").values
    growth = 100 * np.diff(np.log(gdp))
    np.testing.assert_allclose(model.nowcast(fit, ["2000Q2", "2001Q3"])["growth"], growth[[0, 5]])

    stopped = mfpipe.Ensemble(changed(data, "x1", slice("2010-06", None)), members=members)
    with pytest.warns(mfpipe.FitWarning, match="does without Fernández"):
        assert stopped.nowcast(fit, ["2011Q2"])["growth"].item() == pytest.approx(growth[-1])
    months = stopped.estimate(fit)["level"].sel(time=slice("2011-04", "2011-06"))
    assert months.mean() == pytest.approx(gdp[-1])


def test_fernandez_nowcasts_only_with_three_quantities_and_never_takes_a_rate():
    for transform, role, count in (({}, "both", 3), ({"x3": "diff"}, "months", 2)):
        model = mfpipe.Ensemble(DATA, transform=transform)
        assert model._recipes["Fernández"]["role"] == role
        assert model._candidates(quietly=True)["Fernández"].data.sizes["series"] == 1 + count


def test_a_secondary_member_has_half_a_share_and_moves_the_months_but_not_their_bands():
    members = {"bridge": MEMBERS["bridge"], "other": MEMBERS["Fernández"] | {"secondary": True}}
    model, bridge = mfpipe.Ensemble(DATA, members=members, past_periods=0), mfpipe.Bridge(DATA)
    fit = model.fit()
    np.testing.assert_allclose(fit["weight"], [2 / 3, 1 / 3])
    ours, theirs = (
        m.sample(f).values[:, :138, 0] for m, f in ((model, fit), (bridge, bridge.fit()))
    )
    # The root mean square of a log-normal factor is exp(σ²).
    assert (ours.std(axis=0) / theirs.std(axis=0)).mean() == pytest.approx(
        np.exp(0.25**2), abs=0.01
    )
    assert not np.allclose(ours.mean(axis=0), theirs.mean(axis=0), rtol=1e-4)
    totals = ours.reshape(len(ours), -1, 3).mean(axis=2)
    np.testing.assert_allclose(totals / DATA["value"].values[2:138:3, 0], 1)


@pytest.mark.slow
def test_a_flash_estimate_before_the_indicators_keeps_every_member():
    flash = economy(indicators=3)[0]
    flash["value"][-1, 1:] = np.nan
    old, new = (mfpipe.Ensemble(d, past_periods=0) for d in (flash.isel(time=slice(-1)), flash))
    fit = old.fit()
    assert [m.weight for m in new.members(fit)] == fit["weight"].values.tolist()
    assert fit["weight"].sel(member="Fernández") > 0
    news = mfpipe.news(old, new, fit)
    assert news.query("kind == 'nonlinear'")["impact"].abs().max() < 0.01
    months = new.estimate(fit)["level"].values[-3:, 0]
    assert months.mean() == pytest.approx(flash["value"].values[-1, 0])
