"""Exogenous regressors, and the profile likelihood of a series' persistence."""

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe import DailyIndex, InputError
from mfpipe.data.dataset import combine, cut, select
from mfpipe.models.daily import stages, variables
from mfpipe.models.daily.profile import HeldPersistence, persistence_profile
from tests.samples import changed, dataset

pytestmark = pytest.mark.filterwarnings("ignore:(Still trending|Looks seasonal|.*daily levels)")

DAYS = pd.date_range("2000-01-01", "2011-12-31")
FORM = {"transform": "none", "aggregation": {"stock": "last", "flow": "sum", "GDP": "sum"}}
EXOGENOUS = {"flow": ["strike"], "GDP": ["strike", "tax"]}
EFFECTS = {("flow", "strike"): -6.0, ("GDP", "strike"): -4.0, ("GDP", "tax"): 1.5}


def simulated(effects):
    """A daily dummy and a monthly regressor act on two flows. The stock has no regressor."""
    random = np.random.default_rng(0)
    factor = pd.Series(random.normal(size=len(DAYS)), DAYS).ewm(alpha=0.02).mean() * 15
    months = DAYS.year * 12 + DAYS.month - 2000 * 12 - 1
    regressors = {
        "strike": np.repeat(random.random(len(DAYS)) < 0.1, 9)[: len(DAYS)] * 1.0,
        "tax": random.normal(size=144)[months],
    }
    daily = {n: 50 + factor + random.normal(size=len(DAYS)) for n in ("GDP", "stock", "flow")}
    for (name, regressor), effect in effects.items():
        daily[name] = daily[name] + effect * regressors[regressor]
    columns = {
        "GDP": daily["GDP"].resample("QE").sum().reindex(DAYS),
        "stock": daily["stock"].where(DAYS.is_month_end),
        "flow": daily["flow"].resample("ME").sum().reindex(DAYS),
        "strike": regressors["strike"],
        "tax": np.where(DAYS.is_month_end, regressors["tax"], np.nan),
    }
    return dataset({n: np.asarray(v) for n, v in columns.items()}, "QMMDM", "2000-01-01", "D")


def build(data, exogenous=EXOGENOUS, **settings):
    return DailyIndex(data, "GDP", exogenous=exogenous, **FORM | {"lags": 0, "draws": 4} | settings)


@pytest.fixture(scope="module")
def data():
    return simulated(EFFECTS)


@pytest.fixture(scope="module")
def fit(data):
    return build(data).fit()


def test_the_effects_are_recovered_within_their_errors(fit):
    assert fit["series"].values.tolist() == ["GDP", "stock", "flow"]
    for (name, regressor), effect in EFFECTS.items():
        found = fit.sel(series=name, regressor=regressor)
        assert abs(found["exogenous_effect"] - effect) < 3 * found["exogenous_effect_se"] < 1.5
    assert not fit["exogenous_effect"].sel(series="stock").any()


def test_known_effects_give_the_results_of_data_without_them(data, fit):
    effects = fit["exogenous_effect"].to_series()
    effects = {pair: EFFECTS[pair] - effects[pair] for pair in EFFECTS}
    plain = build(select(simulated(effects), ["GDP", "stock", "flow"]), ())
    without = fit.drop_dims("regressor")
    assert plain.loglike(without) == pytest.approx(fit["loglik"].item(), rel=1e-10)
    ours, theirs = build(data).estimate(fit), plain.estimate(without)
    np.testing.assert_allclose(ours["factors"], theirs["factors"], atol=1e-7)
    strike = data["value"].sel(series="strike").values
    lost = (ours["level"] - theirs["level"]).sel(series="flow")
    expected = fit["exogenous_effect"].sel(series="flow", regressor="strike").item() * strike
    np.testing.assert_allclose(lost, expected, atol=1e-7)
    with pytest.raises(InputError, match="another `exogenous` for 'GDP'"):
        plain.loglike(fit)


def test_a_regressors_later_values_move_the_nowcast_and_are_news(data, fit):
    known = cut(select(data, ["GDP", "stock", "flow"]), (None, "2011-09-30"))
    regressors = select(data, ["strike", "tax"])
    tax = regressors["value"].sel(series="tax", time="2011-11-30").item()
    old, new = (
        build(combine([known, values]))
        for values in (regressors, changed(regressors, "tax", "2011-11-30", tax + 2))
    )
    before, after = (m.nowcast(fit, ["2011Q4"])["growth"].item() for m in (old, new))
    last = data["value"].sel(series="GDP", time="2011-09-30").item()
    effect = fit["exogenous_effect"].sel(series="GDP", regressor="tax").item()
    assert last * (np.exp(after / 100) - np.exp(before / 100)) == pytest.approx(2 * 30 * effect)
    news = mfpipe.news(old, new, fit, quarters=["2011Q4"]).set_index("period")
    assert news.loc["new values of regressors", "impact"] == pytest.approx(after - before)


@pytest.mark.parametrize(
    ("exogenous", "edit", "message"),
    [
        (["strikes"], None, "Unknown series 'strikes' in `exogenous`"),
        (["GDP"], None, "cannot both be a regressor and have an equation"),
        ({"tax": "strike", "flow": "tax"}, None, "cannot both be"),
        (EXOGENOUS, ("tax", "2000-01-31"), "'tax' starts in 2000-02, after 'GDP' does"),
        (EXOGENOUS, ("tax", "2005-05-31"), "'tax' has a gap after 2005-04"),
    ],
)
def test_unusable_regressors_are_refused(data, exogenous, edit, message):
    with pytest.raises(InputError, match=message):
        build(changed(data, *edit) if edit else data, exogenous)


def test_a_constant_regressor_is_refused_and_an_early_end_is_told(data):
    constant = data.copy(deep=True)
    constant["value"].loc[{"series": "strike"}] = 0.0
    with pytest.raises(InputError, match="'strike' is constant"):
        build(constant).fit()
    with pytest.warns(mfpipe.DataWarning, match="'tax' ends in 2011-11.*keeps its last value"):
        build(changed(data, "tax", "2011-12-31"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
def test_a_study_takes_its_regressors_unasked(data, tmp_path):
    keys = FORM | {"model": "daily", "series": ["stock", "flow"], "lags": 0, "draws": 4}
    result = mfpipe.fit(data, target="GDP", exogenous=EXOGENOUS, **keys)
    result.report(tmp_path / "report.html")
    assert result.estimate["series"].values.tolist() == ["GDP", "stock", "flow"]
    assert result.fit["regressor"].values.tolist() == ["strike", "tax"]


def test_the_profile_is_a_restricted_maximum_that_touches_the_free_one(data):
    model = build(data, lags=2)
    fit, daily = model.fit(), model.daily
    fitted = fit["own_phi"].sel(series="flow").sum().item()
    low, at, high = persistence_profile(daily, fit, "flow", fitted + np.array([-0.1, 0, 0.1]), 100)
    assert at.loglik == pytest.approx(fit["loglik"].item(), abs=1e-3)
    assert max(low.loglik, high.loglik) < at.loglik - 0.1
    np.testing.assert_allclose(at.factor, model.index(fit)["factors"][:, 0], atol=0.05)

    free = stages.likelihood_of(daily, daily.indicators, 1)
    held, point = HeldPersistence(free, "flow", 0.3), free.pack(variables.from_fit(daily, fit))
    parameters, (loglik, gradient) = held.parameters(point), held.score(point)
    assert parameters.series["flow"].lags.sum() == pytest.approx(0.3)
    arrays = variables.to_arrays(parameters, daily.indicators)
    assert model.loglike(variables.to_fit(daily, parameters, arrays)) == pytest.approx(loglik)
    steps = 1e-6 * np.eye(len(point))
    slopes = [(held.score(point + h)[0] - held.score(point - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-3)
