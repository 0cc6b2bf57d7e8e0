"""The contract of a model, and the inputs that trip similar software."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mfpipe
from mfpipe import DailyIndex, DataWarning, FitWarning, InputError
from mfpipe.analysis.nowcasting.news import news
from mfpipe.data.dataset import cut, select
from mfpipe.models.base import settings_of
from mfpipe.models.daily import checks, stages
from mfpipe.models.daily.equation import Parameters
from tests.samples import changed, dataset, economy, published


@pytest.mark.slow
def test_a_fit_is_labelled_and_survives_a_file(monthly, tmp_path):
    data, model, fit = monthly
    assert fit.attrs["converged"] == 1
    assert fit["stage"].values.tolist() == ["x1, x2", "GDP, x1, x2"]
    mfpipe.save(fit, tmp_path / "fit.nc")
    loaded = mfpipe.load(tmp_path / "fit.nc")
    rebuilt = DailyIndex(data, **settings_of(loaded, DailyIndex))
    assert rebuilt.loglike(loaded) == pytest.approx(fit["loglik"].item(), rel=1e-12)
    estimate = rebuilt.estimate(loaded)
    xr.testing.assert_identical(estimate, model.estimate(fit))
    assert all(
        "units" in own.attrs for own in (fit | estimate.drop_vars("series")).data_vars.values()
    )
    errors = model.filter(fit)["innovation"]
    assert errors.count("time").values.tolist() == [37, 117, 117]
    np.testing.assert_allclose(errors.std("time"), 1, atol=0.1)


@pytest.mark.slow
def test_units_and_workers_do_not_matter(monthly):
    data = monthly[0]
    units = xr.DataArray([1e9, 1e-6, 1.0], {"series": data["series"]})
    one, other = (
        DailyIndex(own, transform="diff")
        for own in (data, data.assign(value=data["value"] * units))
    )
    fit, rescaled = one.fit(), other.fit(workers=2)
    xr.testing.assert_allclose(one.index(fit), other.index(rescaled), rtol=1e-5, atol=1e-5)
    for name in ("loadings", "loadings_se", "trend", "trend_se"):
        xr.testing.assert_allclose(fit[name], rescaled[name] / units, rtol=1e-4)


@pytest.mark.slow
def test_criteria_of_different_lags_compare_alike_in_any_units(monthly):
    data = select(monthly[0], ["x1", "x2"])
    gains = [
        np.diff([DailyIndex(own, lags=lags, transform="diff").fit()["bic"] for lags in (0, 2)])
        for own in (data, data.assign(value=data["value"] * 1e6))
    ]
    np.testing.assert_allclose(*gains, atol=1e-8)


@pytest.mark.slow
def test_a_fit_applies_to_a_vintage_that_starts_on_another_day(monthly):
    data = monthly[0]
    model = DailyIndex(data, trend=2)
    fit = model.fit()
    later = DailyIndex(select(cut(data, ("2002", None)), ["x2", "GDP", "x1"]), trend=2)
    xr.testing.assert_allclose(
        later.index(fit).isel(time=slice(-400, None)), model.index(fit).isel(time=slice(-400, None))
    )


@pytest.mark.slow
def test_an_earlier_fit_is_a_warm_start(monthly):
    data, model, fit = monthly
    earlier = DailyIndex(cut(data, (None, "2009-06")), **model.settings).fit()
    warm = model.fit([earlier])
    assert warm["start"].values.tolist() == ["earlier fit"]
    xr.testing.assert_allclose(warm["loadings"], fit["loadings"], rtol=1e-3)
    assert DailyIndex(data, "GDP", lags=0).fit([earlier]).sizes["stage"] == 2


@pytest.mark.filterwarnings("ignore:`sample` cuts through")
def test_a_surprise_in_the_last_month_moves_the_nowcast(monthly):
    data, model, fit = monthly
    before = model.nowcast(fit)
    assert before["quarter"].values.tolist() == ["2009Q3", "2009Q4", "2010Q1"]
    usual = data["value"].sel(series="x1", time="2009-11-01").item()
    after = DailyIndex(changed(data, "x1", "2009-11-01", usual * 1.03), "GDP").nowcast(fit)
    assert after["growth"][0] == before["growth"][0]
    assert after["growth"][1] > before["growth"][1] + 0.1
    january = DailyIndex(cut(data, (None, "2009-01")), "GDP").nowcast(fit).sel(quarter="2009Q1")
    assert january["lower"] < january["growth"] < january["upper"]


def test_releases_and_revisions_add_up_to_the_change_of_the_nowcast(mixed, mixed_fit):
    settings = {"target": "quarter", "order": 2, "trend": 1, "lags": 2, "distributed_lag": 10}
    earlier = changed(mixed, "month", "2020-10-31", 101.0)
    earlier["value"].loc["2021-01-25":] = np.nan
    earlier["value"].loc["2020-12-31", "quarter"] = np.nan
    old, new = DailyIndex(earlier, **settings), DailyIndex(mixed, **settings)
    impacts = news(old, new, mixed_fit).query("quarter == '2021Q1'").groupby("kind")["impact"].sum()
    change = (new.nowcast(mixed_fit) - old.nowcast(mixed_fit))["growth"].sel(quarter="2021Q1")
    assert impacts[["release", "revision"]].abs().min() > 1e-5
    assert impacts["release"] + impacts["revision"] == pytest.approx(change.item(), abs=1e-10)


def test_the_real_time_index_never_looks_ahead(monthly):
    data, model, fit = monthly
    known = DailyIndex(cut(data, (None, "2006-06")), "GDP").index(fit)
    assert known["factors"][-1] == pytest.approx(known["real_time"][-1].item())
    np.testing.assert_allclose(
        model.index(fit)["real_time"][: known.sizes["time"]], known["real_time"]
    )


@pytest.mark.slow
def test_excluded_months_move_the_index_but_not_the_parameters(monthly):
    data = monthly[0]
    crash = data.copy(deep=True)
    crash["value"].loc["2005-04-01":"2005-06-01"] *= 0.8
    calm, wild = (DailyIndex(own, exclude=("2005-04", "2005-06")) for own in (data, crash))
    fit = wild.fit()
    xr.testing.assert_allclose(fit, calm.fit())
    with pytest.warns(FitWarning, match="extreme values decide the fit.* in 2005-0.*`exclude`"):
        DailyIndex(select(crash, ["GDP", "x1"]), "GDP").fit()
    assert wild.index(fit)["factors"].idxmin("time").dt.strftime("%Y").item() == "2005"


@pytest.mark.slow
def test_signs_turn_the_factor_and_bind_only_against_the_data(monthly):
    data, _, fit = monthly
    assert (fit["loadings"] > 0).all()
    turned = DailyIndex(data, "GDP", signs={"x1": -1}).fit()
    xr.testing.assert_allclose(turned["loadings"], -fit["loadings"])
    with pytest.warns(FitWarning, match="contradict the `signs`"):
        held = DailyIndex(data, "GDP", signs={"x1": -1, "GDP": 1}).fit()
    assert held["loadings"].sel(series="x1") <= 0 <= held["loadings"].sel(series="GDP")
    assert held["loglik"] < fit["loglik"]


def test_the_stages_are_the_papers(mixed):
    model = DailyIndex(mixed, "quarter", distributed_lag=20, signs={"week": -1})
    found = [
        [(own.name, own.distributed_lag) for own in stage]
        for stage in stages.stages_of(model.daily.indicators)
    ]
    quarter, month, week, day = (("quarter", 0), ("month", 0), ("week", 0), ("day", 0))
    assert found == [
        [month, day],
        [quarter, month, day],
        [quarter, month, week, day],
        [quarter, month, week, ("day", 20)],
    ]
    assert model.first_stage().daily.names == ["month", "day"]


@pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")
def test_the_factor_starts_from_a_daily_series_only_for_want_of_others(mixed):
    for names, anchor in ((["day", "month"], "month"), (["day"], "day")):
        starts = DailyIndex(select(mixed, names), max_iterations=2).fit()["start"].values
        assert {start.split(",")[0] for start in starts} == {anchor}


def test_weeks_and_trading_days_change_on_the_one_before(mixed):
    changes = DailyIndex(mixed).transformed
    for name in ("week", "day"):
        expected = 100 * np.log(mixed["value"].sel(series=name).to_pandas().dropna()).diff()[1:]
        np.testing.assert_allclose(changes.sel(series=name).dropna("time"), expected, atol=1e-10)


@pytest.mark.slow
def test_a_capped_fit_keeps_its_best_point_and_says_so(monthly):
    model = DailyIndex(monthly[0], max_iterations=1)
    with pytest.warns(FitWarning, match="did not converge"):
        fit = model.fit()
    assert (fit.attrs["converged"], "limit of 1" in fit.attrs["stop_reason"]) == (0, True)
    assert model.loglike(fit) == pytest.approx(fit["trace"].max().item())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:'x1' lacks a lag")
def test_a_blank_month_and_a_blank_quarter_are_accepted(monthly):
    data = changed(changed(monthly[0], "x1", "2005-10-01"), "GDP", "2003-06-01")
    with pytest.warns(DataWarning, match="'GDP' lacks a lag in 2003Q4"):
        model = DailyIndex(data, "GDP", draws=5)
    fit = model.fit()
    assert fit.attrs["converged"] == 1
    assert model.estimate(fit)["level"].notnull().all()
    assert model.nowcast(fit)["growth"].notnull().all()


@pytest.mark.slow
def test_a_series_that_grows_five_percent_a_month_is_named(monthly):
    data = monthly[0].copy(deep=True)
    data["value"].loc[{"series": "x1"}] *= 1.05 ** np.arange(119)
    with pytest.warns(DataWarning, match="Still trending.*x1"):
        model = DailyIndex(data, transform={"x1": "none"})
    with pytest.warns(FitWarning, match="lags of x1 are explosive"):
        assert np.isfinite(model.fit()["loglik"])


def test_a_cycle_of_a_few_days_is_called_suspect():
    with pytest.warns(FitWarning, match=r"lasting cycle of 3\.5 days"):
        checks.warn_of_dynamics(Parameters(np.array([0.686, 0.082, 0.985]), {}))


def test_a_factor_that_is_all_but_integrated_is_named():
    with pytest.warns(FitWarning, match="edge of stationarity: the index"):
        checks.warn_of_dynamics(Parameters(np.array([1 - 5e-7, -1 + 1e-6]), {}))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.FitWarning", "ignore::mfpipe.DataWarning")
@pytest.mark.parametrize(
    ("frequencies", "months"),
    [("QM", 60), ("QM", 34), ("QQM", 60), ("MM", 60), ("M", 60), ("YQ", 180)],
)
def test_any_mix_of_frequencies_has_the_same_layout(frequencies, months):
    walks = economy(months=max(months, 36), indicators=3)[0]["value"].values[:, 1:].T
    widths = {"M": 1, "Q": 3, "Y": 12}
    columns = {f"y{n}": published(walks[n], widths[own]) for n, own in enumerate(frequencies)}
    columns[f"y{len(frequencies) - 1}"][months:] = np.nan
    model = DailyIndex(dataset(columns, frequencies), draws=5)
    estimate = model.estimate(model.fit())
    assert estimate["factors"].dims == ("time", "factor")
    assert estimate["level"].shape == (estimate.sizes["time"], len(frequencies))
    assert estimate[["level", "factors_upper"]].to_dataarray().notnull().all()
    with pytest.raises(InputError, match="needs a quarterly target"):
        model.nowcast(xr.Dataset())


def with_column(data, values):
    data = data.copy(deep=True)
    data["value"].loc[{"series": "x2"}] = values
    return data


@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
@pytest.mark.parametrize(
    ("spoil", "settings", "message"),
    [
        (lambda d: with_column(d, d["value"].values[:, 1] * 2), {}, "'x1' and 'x2' are the same"),
        (lambda d: with_column(d, 5.0), {}, "Constant: x2"),
        (lambda d: with_column(d, np.nan), {}, "Empty.*x2"),
        (lambda d: changed(d, "x2", "2003-04-01", 0), {}, "'x2' is 0 in 2003-04.*'diff'"),
        (lambda d: with_column(d, np.arange(119.0)), {"transform": "none"}, "'x2' follows its own"),
        (None, {"lags": 20}, "'GDP' has 18 values.*23 parameters"),
        (None, {"exclude": ("2000", "2010")}, "'GDP' has 0 values"),
        (None, {"order": 0}, "`order` cannot be 0"),
        (None, {"trend": 9}, "`trend` cannot be 9"),
        (None, {"signs": {"x1": 2}}, "`signs` cannot be"),
        (None, {"lags": {"x3": 2}}, "Unknown series 'x3' in `lags`"),
        (None, {"distributed_lag": {"x1": 5}}, "for daily series. Remove x1"),
    ],
)
def test_bad_input_is_refused_before_any_climb(monthly, spoil, settings, message):
    with pytest.raises(InputError, match=message):
        DailyIndex(spoil(monthly[0]) if spoil else monthly[0], **settings).fit()


def test_a_state_too_large_is_refused_with_its_counts(mixed):
    with pytest.raises(InputError, match=r"a state of 9002 need arrays of [\d,]+ numbers"):
        DailyIndex(select(mixed, ["month", "day"]), distributed_lag=9000).fit()


def test_weeks_must_end_on_one_weekday():
    days = pd.date_range("2020-01-01", periods=100)
    ends = (days.day_of_week == 5) & (days < "2020-02-10") | (days.day_of_week == 4) & (
        days > "2020-02-10"
    )
    data = dataset({"claims": np.where(ends, days.day, np.nan)}, "W", "2020-01-01", "D")
    with pytest.raises(InputError, match="week to 2020-02-14 ends on another weekday"):
        DailyIndex(data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda fit: fit.assign(factor_phi=fit["factor_phi"] + 1), "not stationary"),
        (lambda fit: fit.assign(error_var=-fit["error_var"]), "negative `error_var`"),
        (
            lambda fit: fit.assign(loadings=0 * fit["loadings"], error_var=0 * fit["error_var"]),
            "no variance",
        ),
        (lambda fit: fit.pad(own_lag=(0, 1), mode="edge"), "another `lags` for 'GDP'"),
        (lambda fit: fit.drop_vars("trend"), "has no `trend`"),
        (lambda fit: fit.isel(series=[0, 1]), "Use the same series"),
    ],
)
def test_parameters_that_define_no_model_are_refused(monthly, spoil, message):
    _, model, fit = monthly
    for use in (model.loglike, model.estimate, model.nowcast):
        with pytest.raises(InputError, match=message):
            use(spoil(fit))
