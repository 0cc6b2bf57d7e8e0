"""`Bridge` on economies whose truth is known."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mfpipe
from mfpipe import Bridge, InputError
from tests.samples import Economy, changed, dataset, economy, published

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")

NO_CELLS = np.empty((0, 2), np.int64)
SHARES = {"C": 0.7, "X": 0.5, "M": -0.2}


def levels(growth):
    return 100 * np.exp(np.cumsum(growth, axis=0) / 100)


def accounts(seed=0, months=240):
    """GDP grows with its parts and with the change in a stock. X is at current prices."""
    random = np.random.default_rng(seed)
    real = 0.2 + random.normal(size=(months, 3)) * [0.4, 0.8, 1.5]
    prices, stock = 0.2 + 0.8 * random.normal(size=months), 0.1 * random.normal(size=months)
    growth = real @ list(SHARES.values()) + 12 * 0.1 * np.diff(stock, prepend=0)
    columns = {
        "GDP": published(levels(growth + 0.05 * random.normal(size=months))),
        "C": levels(real[:, 0]),
        "X": levels(real[:, 1] + prices),
        "M": levels(real[:, 2]),
        "P": levels(prices),
        "STOCK": levels(stock),
        "NOISE": levels(random.normal(size=months)),
    }
    return dataset(columns, "QMMMMMM")


def with_accounts(data, **arguments):
    rough = {"parts": {"C": 0.6, "X": 0.6, "M": -0.15}, "inventories": {"STOCK": 0.08}}
    return Bridge(data, "GDP", **rough | {"deflators": {"X": "P"}} | arguments)


def width(nowcast):
    return (nowcast["upper"] - nowcast["lower"]).values


def test_rough_shares_are_corrected_by_the_data():
    found = with_accounts(accounts()).fit()["coefficient"].to_series()
    terms = ["C", "X / P", "M", "STOCK, second difference"]
    np.testing.assert_allclose(found[terms], [*SHARES.values(), 1.2], rtol=0.08)
    assert abs(found["NOISE"]) < 0.01


def test_knowing_the_accounts_narrows_the_band_of_a_short_sample():
    data = changed(accounts(months=30), "GDP", "2002-06")
    told, untold = with_accounts(data), Bridge(data, "GDP")
    widths = [width(model.nowcast(model.fit(), ["2002Q2"])) for model in (told, untold)]
    assert widths[0] < 0.7 * widths[1]


@pytest.mark.slow
def test_a_few_useful_series_are_found_among_many():
    random = np.random.default_rng(0)
    growth = random.normal(size=(300, 80))
    gdp = levels(0.5 * growth[:, 0] - 0.3 * growth[:, 1] + 0.2 * random.normal(size=300))
    columns = {f"x{number}": series for number, series in enumerate(levels(growth).T)}
    fit = Bridge(dataset({"GDP": published(gdp), **columns}, "Q" + "M" * 80)).fit()
    found = fit["coefficient"].to_series()
    np.testing.assert_allclose(found[["x0", "x1"]], [0.5, -0.3], atol=0.07)
    assert found.filter(like="x").drop(["x0", "x1"]).abs().max() < 0.04


def test_a_late_start_does_not_bias_the_coefficients():
    found = with_accounts(changed(accounts(), "C", slice(None, "2011-12"))).fit()["coefficient"]
    np.testing.assert_allclose(found.sel(term=["C", "X / P", "M"]), [*SHARES.values()], rtol=0.1)


def with_crisis(data, month, falls):
    """The series fall by these percentages in one month, and recover over the next six."""
    data, shape = data.copy(deep=True), np.zeros(data.sizes["time"])
    shape[month : month + 6] = np.linspace(1, 0.1, 6)[: len(shape) - month]
    for name, fall in falls.items():
        factor = np.exp(-fall * shape / 100)
        data["value"].loc[:, name] *= published(factor) if name == "GDP" else factor
    return data


def test_a_crisis_neither_decides_the_coefficients_nor_leaks_backwards():
    calm = economy(months=300)[0]
    models = [Bridge(calm), Bridge(with_crisis(calm, 243, {"GDP": 12, "x1": 40, "x2": 8}))]
    fits = [model.fit() for model in models]
    np.testing.assert_allclose(*(fit["coefficient"][:-1] for fit in fits), atol=0.07)
    before, after = (
        model.estimate(fit)["growth"].sel(series="GDP").to_series()
        for model, fit in zip(models, fits, strict=True)
    )
    assert after["2020-04-01"] < -9
    np.testing.assert_allclose(after["2020-01":"2020-03"], before["2020-01":"2020-03"], atol=0.5)


def test_the_band_widens_in_a_crisis_that_the_fit_has_not_seen():
    calm = changed(economy(months=245)[0], "GDP", "2020-03")
    fit, crisis = Bridge(calm).fit(), with_crisis(calm, 243, {"x1": 20, "x2": 20})
    usual, wide = (width(Bridge(data).nowcast(fit, ["2020Q2"])) for data in (calm, crisis))
    assert wide > 4 * usual


def cyclical(seed, factors=1.0):
    """Forty years in which the growth of each month is multiplied by `factors`."""
    random = np.random.default_rng(seed)
    cycle = np.convolve(random.normal(size=480), 0.6 ** np.arange(12))[:480]
    gdp, *others = levels(0.4 * factors * (cycle[:, None] + random.normal(size=(480, 4)))).T
    return dataset({"GDP": published(gdp), **dict(zip("abc", others, strict=True))}, "QMMM")


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [3.0, 1 / 3])
def test_the_band_follows_the_volatility_of_the_last_decades(earlier):
    factors = np.where(np.arange(480)[:, None] < 240, earlier, 1.0)
    steady, changing = (
        width((model := Bridge(data)).nowcast(model.fit(), ["2040Q1"]))
        for data in (cyclical(0), cyclical(0, factors))
    )
    assert changing == pytest.approx(steady, rel=0.2)


@pytest.mark.slow
def test_the_bands_are_calibrated():
    ranks = []
    for seed in range(12):
        data = cyclical(seed)
        fit, model = Bridge(data.isel(time=slice(390))).fit(), Bridge(data)
        for end in range(391, 479, 3):
            values = model.changes.values[None, : end + 1 - seed % 3].copy()
            values[0, end:, 0] = np.nan
            quarter = model.monthly.months[[end]] // 3
            mean, deviation, _ = model.project(fit, values, quarter, NO_CELLS)
            truth = model.changes.values[end, 0]
            ranks.append(stats.norm.cdf(truth, mean[:, 0, 0], deviation[:, 0]).mean())
    for level, tolerance in ((0.5, 0.08), (0.8, 0.06), (0.95, 0.04)):
        held = np.mean(np.abs(np.array(ranks) - 0.5) < level / 2)
        assert held == pytest.approx(level, abs=tolerance)


def test_a_timely_series_forecasts_a_late_one():
    data = accounts()
    noise = np.random.default_rng(1).normal(size=240)
    data["value"].loc[:, "NOISE"] = data["value"].loc[:, "M"] * levels(0.3 * noise)
    data = changed(changed(data, "GDP", "2019-12"), "M", slice("2019-10", None))
    fit = with_accounts(data).fit()
    surprise = data.copy(deep=True)
    surprise["value"].loc["2019-10":, "NOISE"] *= np.exp(0.03)
    before, after = (with_accounts(d).nowcast(fit, ["2019Q4"])["growth"] for d in (data, surprise))
    assert (after - before).item() == pytest.approx(3 * SHARES["M"], rel=0.25)


def test_a_quarterly_indicator_counts_when_it_comes_first_and_does_no_harm_otherwise():
    data, months = economy(months=240)
    twin = published(months * levels(0.05 * np.random.default_rng(0).normal(size=240)))
    late = changed(data, "GDP", "2019-12")
    columns = dict(zip(["GDP", "x1", "x2"], late["value"].values.T, strict=True))
    early = dataset({**columns, "GDI": twin}, "QMMQ")
    alone, both_late, first = (
        (model := Bridge(d, "GDP")).nowcast(model.fit(), ["2019Q4"])
        for d in (late, changed(early, "GDI", "2019-12"), early)
    )
    assert both_late["growth"].item() == pytest.approx(alone["growth"].item(), abs=0.1)
    assert width(both_late) == pytest.approx(width(alone), rel=0.1)
    assert width(first) < 0.95 * width(alone)


@pytest.mark.slow
@pytest.mark.parametrize("hole", [None, "x2", "GDP"])
def test_news_leaves_no_remainder(hole):
    new = Economy(months=122, indicators=5, two_slow=True, ragged=True).data()
    if hole:
        new = changed(new, hole, "2009-06")
    old = changed(new.isel(time=slice(118)), "x4", "2009-10")
    old["value"].loc["2009-08", "x1"] *= 1.01
    model = Bridge(old, "GDP")
    table = mfpipe.news(model, Bridge(new, "GDP"), model.fit(), quarters=["2009Q4", "2010Q1"])
    assert table.loc[table["kind"] == "nonlinear", "impact"].abs().max() < 1e-8
    assert table.loc[table["kind"] == "release", "impact"].abs().max() > 0.01


def test_a_blank_month_keeps_the_levels_on_both_sides():
    data = changed(accounts(), "GDP", "2019-12")
    data["value"].loc["2019-10":, "C"] *= 1.05
    fit = with_accounts(data).fit()
    whole, holed = (
        with_accounts(d).nowcast(fit, ["2019Q4"]) for d in (data, changed(data, "C", "2019-11"))
    )
    assert holed["growth"].item() == pytest.approx(whole["growth"].item(), abs=0.25)
    assert width(holed) > width(whole)


def test_the_quarters_around_a_gap_in_the_target_have_their_known_sum():
    data = economy()[0]
    model = Bridge(changed(data, "GDP", "2009-06"))
    nowcast = model.nowcast(model.fit(), ["2009Q2", "2009Q3"])
    known = data["value"].sel(series="GDP", time=["2009-03-01", "2009-09-01"]).values
    assert nowcast["growth"].sum() == pytest.approx(100 * np.diff(np.log(known))[0])
    assert width(nowcast)[0] == pytest.approx(width(nowcast)[1]) and width(nowcast)[0] > 0.1


def test_the_months_agree_with_the_nowcast():
    model = Bridge(Economy(months=122, ragged=True).data())
    fit = model.fit()
    quarters = model.estimate(fit, 4)["level"][:, 0].to_series().resample("QS").mean()
    growth = 100 * np.log(quarters).diff()
    np.testing.assert_allclose(growth[-3:], model.nowcast(fit)["growth"], atol=0.002)


def test_an_indicators_monthly_noise_is_not_passed_on():
    random = np.random.default_rng(0)
    truth = levels(np.convolve(0.3 * random.normal(size=480), 0.8 ** np.arange(30))[:480])
    noisy = truth * np.exp(0.6 * random.normal(size=480) / 100)
    data = dataset({"GDP": published(truth), "x": noisy}, "QM")
    errors = []
    for model in (Bridge(data), mfpipe.Disaggregation(data, method="fernandez", log=True)):
        growth = model.estimate(model.fit())["growth"].values[1:, 0]
        errors.append(np.std(growth - 100 * np.diff(np.log(truth))))
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "months"), [("Y", 12), ("Q", 3), ("M", 1)])
def test_a_target_of_any_frequency_with_indicators_of_every_one(frequency, months):
    random = np.random.default_rng(0)
    growth = random.normal(size=(480, 4))
    truth = levels(0.5 * growth[:, 0] + 0.1 * growth[:, 3])
    monthly, quarterly, annual = levels(growth[:, :3]).T
    columns = {"GDP": published(truth, months), "m": monthly}
    columns |= {"q": published(quarterly), "y": published(annual, 12)}
    columns["GDP"][-1] = np.nan
    model = Bridge(dataset(columns, frequency + "MQY"), "GDP")
    fit = model.fit()
    assert fit["coefficient"].sel(term="m") == pytest.approx(0.5, abs=0.05)
    estimate = model.estimate(fit).sel(series="GDP")
    true_growth = 100 * np.diff(np.log(truth))
    assert np.var(estimate["growth"][1:] - true_growth) < np.var(true_growth) / 3
    margin = estimate["level_upper"] - estimate["level"]
    assert np.mean(np.abs(estimate["level"] - truth) < 1e-9 + margin) > 0.9


def test_without_indicators_it_is_an_autoregression():
    model = Bridge(mfpipe.select(economy()[0], ["GDP"]))
    fit = model.fit()
    last, centre = model.changes.values[-1, 0], fit["centre"].item()
    slope, constant = fit["coefficient"].values
    expected = centre + constant + slope * (last - centre)
    assert model.nowcast(fit, ["2010Q1"])["growth"].item() == pytest.approx(expected)
    assert model.estimate(fit, 3)["level"].notnull().all()


def test_excluded_months_do_not_enter_the_fit():
    data = economy()[0]
    other = data.copy(deep=True)
    other["value"].loc["2005-04":"2005-06"] *= 1.02
    one, two = (Bridge(d, exclude=["2005-04", "2005-07"]).fit() for d in (data, other))
    xr.testing.assert_allclose(one, two)


def test_a_stored_fit_serves_the_series_in_another_order(tmp_path):
    data = changed(accounts(), "GDP", "2019-12")
    model, shuffled = with_accounts(data), with_accounts(data.isel(series=slice(None, None, -1)))
    mfpipe.save(fit := model.fit(), tmp_path / "fit.nc")
    stored = mfpipe.load(tmp_path / "fit.nc")
    xr.testing.assert_allclose(shuffled.nowcast(stored), model.nowcast(fit))
    with pytest.raises(InputError, match="other terms"):
        Bridge(data, "GDP").nowcast(stored)


def test_contributions_are_the_parts_growth_times_their_coefficients():
    data = changed(accounts(), "GDP", "2019-12")
    model = with_accounts(data)
    fit = model.fit()
    found = model.contributions(fit)
    np.testing.assert_allclose(found.sum("source"), model.nowcast(fit)["growth"])
    assert found["source"].values.tolist()[:5] == ["C", "X", "M", "STOCK", "Other indicators"]
    logs = 100 * np.log(data["value"].sel(series="C").values)
    lag, current = np.diff(logs[-9:].reshape(3, 3).mean(axis=1))
    slopes, usual = fit["coefficient"].to_series(), 3 * fit["centre"].sel(series="C").item()
    expected = slopes["C"] * current + slopes["C, lag 1"] * (lag - usual)
    assert found.sel(quarter="2019Q4", source="C") == pytest.approx(expected)
    assert (found.sel(source="Not explained") != 0).values.tolist() == [True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["dlog", "diff", "d2log", "log"])
def test_without_parts_the_contributions_are_those_of_groups(transform):
    data = Economy(months=122).data().assign_coords(group=("series", ["", "Jobs", "", "Jobs"]))
    model = Bridge(data, transform={"GDP": transform})
    fit = model.fit()
    found = model.contributions(fit, ["2010Q1"])
    assert found["source"].values.tolist()[:3] == ["Jobs", "x2", "Previous period"]
    np.testing.assert_allclose(found.sum("source"), model.nowcast(fit, ["2010Q1"])["growth"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parts": {"x9": 0.5}}, "`parts`"),
        ({"parts": {"x1": 70}}, "`parts` cannot be"),
        ({"parts": {"x1": True}}, "`parts` cannot be"),
        ({"parts": {"GDP": 1}}, "is the target"),
        ({"inventories": {"x1": -0.1}}, "`inventories` cannot be"),
        ({"inventories": ["x1"], "parts": {"x1": 0.1}}, "in both"),
        ({"deflators": {"x1": "x9"}}, "`deflators`"),
        ({"deflators": {"x1": "x1"}}, "cannot deflate"),
        ({"deflators": {"x1": "x3"}}, "same frequency"),
        ({"parts": {"x1": 0.5}, "transform": "diff"}, "to 'dlog'"),
    ],
)
def test_impossible_accounts_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Bridge(Economy(indicators=4, two_slow=True).data(), "GDP", **arguments)
