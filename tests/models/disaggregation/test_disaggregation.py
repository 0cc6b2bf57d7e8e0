import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe import DataWarning, Disaggregation, FitWarning, InputError
from mfpipe.data.dataset import combine, select
from tests.samples import changed, dataset, economy, published

REGRESSIONS = {
    **dict.fromkeys(("cl_log", "cl_rss_R", "cl_rss_Q", "cl_fix", "ols"), "chow-lin"),
    **dict.fromkeys(("lit_log", "lit_rss", "lit_fix"), "litterman"),
    "fer": "fernandez",
}
SERIES = {
    "y2q": ("sales.a", "exports.q", "imports.q"),
    "q2m": ("sales.q", "exports.m", "imports.m"),
}
pytestmark = pytest.mark.filterwarnings("ignore:Looks seasonal", "ignore:.*zero or negative")


@pytest.fixture(scope="module")
def swiss(shared):
    return combine([mfpipe.read(file) for file in sorted(shared.glob("tempdisagg/swisspharma_*"))])


def stored(shared, case, column):
    return pd.read_csv(shared / f"tempdisagg/reference_{case}.csv")[column].dropna()


@pytest.mark.slow
@pytest.mark.parametrize("case", SERIES)
@pytest.mark.parametrize("column", REGRESSIONS)
def test_regressions_equal_r(shared, swiss, case, column):
    facts = pd.read_csv(shared / "tempdisagg/estimates.csv", index_col=[0, 1]).loc[case, column]
    rho = None if column == "fer" else facts["rho"]
    model = Disaggregation(
        select(swiss, SERIES[case]), method=REGRESSIONS[column], rho=rho, aggregation="sum"
    )
    fit = model.fit()
    np.testing.assert_allclose(
        model.estimate(fit)["level"][:, 0], stored(shared, case, column), rtol=1e-6
    )
    for ours, prefix in (("coefficients", "b"), ("coefficients_se", "se")):
        theirs = facts[[f"{prefix}_{name}" for name in ("const", "exports", "imports")]]
        np.testing.assert_allclose(fit[ours], theirs.astype(float), rtol=1e-5)
    assert model.loglike(fit) == pytest.approx(facts["logl"], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("case", SERIES)
@pytest.mark.parametrize("indicator", [False, True])
@pytest.mark.parametrize("proportional", [False, True])
@pytest.mark.parametrize("differences", [0, 1, 2])
def test_denton_equals_r(shared, swiss, case, indicator, proportional, differences):
    model = Disaggregation(
        select(swiss, SERIES[case][: 1 + indicator]),
        method="denton",
        to=case[-1].upper(),
        aggregation="sum",
        proportional=proportional,
        differences=differences,
    )
    expected = stored(
        shared, case, f"dencho{'_ind' * indicator}_{'ap'[proportional]}_{differences}"
    )
    np.testing.assert_allclose(model.estimate(model.fit())["level"][:, 0], expected, rtol=1e-6)


def test_it_finds_rs_monthly_rho(swiss):
    fit = Disaggregation(select(swiss, SERIES["q2m"]), aggregation="sum").fit()
    assert float(fit["rho"]) == pytest.approx(0.8188153652509195, abs=1e-4)


def test_rho_stays_in_its_bounds_and_finds_the_higher_of_two_peaks(swiss):
    data = select(swiss, SERIES["y2q"])
    assert Disaggregation(data, aggregation="sum").fit()["rho"] == 0
    wide = Disaggregation(data, aggregation="sum", rho_bounds=(-0.999, 0.999)).fit()
    assert float(wide["rho"]) == pytest.approx(-0.984, abs=0.002)


@pytest.mark.parametrize(("aggregation", "weights"), [("mean", [1 / 3] * 3), ("last", [0, 0, 1])])
def test_estimate_and_bands_equal_dense_gls(aggregation, weights):
    data, truth = economy(months=50, indicators=1)
    totals = np.kron(np.eye(16, 17), weights)[:, :50]
    data["value"][2:48:3, 0] = totals @ truth
    model = Disaggregation(data, rho=0.7, aggregation=aggregation)
    estimate = model.estimate(model.fit()).isel(series=0)

    regressors = np.column_stack([np.ones(50), data["value"][:, 1]])
    errors = 0.7 ** np.abs(np.subtract.outer(np.arange(50), np.arange(50)))
    precision, seen = np.linalg.inv(totals @ errors @ totals.T), totals @ regressors
    beta_cov = np.linalg.inv(seen.T @ precision @ seen)
    beta = beta_cov @ seen.T @ precision @ totals @ truth
    residuals, gain = totals @ truth - seen @ beta, errors @ totals.T @ precision
    exposure = regressors - gain @ seen
    variance = np.diag(errors - gain @ totals @ errors + exposure @ beta_cov @ exposure.T)
    margin = 1.959963984540054 * np.sqrt(
        np.abs(variance) * (residuals @ precision @ residuals) / 14
    )
    np.testing.assert_allclose(estimate["level"], regressors @ beta + gain @ residuals, rtol=1e-9)
    np.testing.assert_allclose(estimate["level_upper"] - estimate["level"], margin, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("method", ["chow-lin", "fernandez", "litterman", "denton"])
@pytest.mark.parametrize(("frequency", "width"), [("Q", 3), ("Y", 12)])
def test_months_add_up_and_go_on_past_the_last_total(method, log, frequency, width):
    data, truth = economy(months=122, indicators=1)
    totals = published(truth, width, np.sum)
    data = dataset({"y": totals, "x": data["value"][:, 1]}, frequency + "M")
    model = Disaggregation(data, method=method, log=log, aggregation="sum")
    estimate = model.estimate(model.fit(), horizon=2).isel(series=0)
    level = estimate["level"].values
    np.testing.assert_allclose(published(level[:122], width, np.sum), totals, rtol=1e-12)
    np.testing.assert_allclose(level[120:], truth[-1], rtol=0.05)
    assert np.all(np.diff((estimate["level_upper"] - estimate["level"])[-4:]) > 0)


def test_it_uses_what_the_indicator_covers_and_says_what_is_left_out():
    data = changed(economy(months=36, indicators=1)[0], "x1", ["2002-11-01", "2002-12-01"])
    with pytest.warns(DataWarning, match="Left out of 'GDP'.*2002Q4"):
        model = Disaggregation(data)
    assert model.estimate(model.fit()).sizes["time"] == 34


def test_holes_and_ragged_ends_are_bridged_and_named():
    data = changed(changed(economy(months=62)[0], "x1", "2001-05-01"), "x2", "2005-02-01")
    with pytest.warns(DataWarning) as caught:
        model = Disaggregation(changed(data, "GDP", "2002-06-01"))
    assert [str(warning.message) for warning in caught] == [
        "'x1' is interpolated linearly in 2001-05.",
        "'x2' is carried on by its drift in 2005-02.",
    ]
    assert model.estimate(model.fit())["level"].count() == 62


@pytest.mark.filterwarnings("default:.*zero or negative")
def test_wild_quarters_never_give_a_silent_negative_month():
    quarters = np.repeat([100, 5, 100, 5, 5, 100, 100, 5, 100, 100, 5, 100.0], 3)
    data = dataset({"y": published(quarters)}, "Q")
    in_logs = Disaggregation(data, method="fernandez", log=True)
    assert (in_logs.estimate(in_logs.fit())["level_lower"] > 0).all()
    in_levels = Disaggregation(data, method="denton")
    with pytest.warns(FitWarning, match=r"zero or negative in 2000-05"):
        in_levels.estimate(in_levels.fit())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "denton"}, "one indicator, not x1, x2"),
        ({"method": "fernandez", "rho": 0.5}, "has no `rho`"),
        ({"rho": 1}, "`rho` cannot be 1"),
        ({"target": "x1"}, "quarterly or annual"),
    ],
)
def test_impossible_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Disaggregation(economy()[0], **arguments)


def test_a_published_quarter_is_kept_when_one_indicator_is_a_month_late():
    data = changed(economy()[0], "x2", "2009-12-01")
    with pytest.warns(DataWarning, match="carried on by its drift"):
        model = Disaggregation(data)
    assert model.estimate(model.fit())["level"][-3:].mean() == pytest.approx(data["value"][-1, 0])


@pytest.mark.filterwarnings("ignore:.*carried on by its drift")
def test_a_ragged_end_has_the_doubt_of_the_late_indicator_alone():
    random = np.random.default_rng(0)
    early = 1000 + random.normal(size=601).cumsum()
    late = early + 0.1 * random.normal(size=601).cumsum()
    # The two effects all but cancel, so their sum says little about the doubt in either.
    target = 500 + 2 * late - 2 * early + 0.001 * random.normal(size=601)
    late[-1] = np.nan
    model = Disaggregation(dataset({"y": published(target), "a": early, "b": late}, "QMM"))
    estimate = model.estimate(model.fit(), horizon=1)
    deviations = (estimate["level_upper"] - estimate["level"]).values[-2:, 0] / 1.96
    steps = np.diff(late[:-1]), np.diff(late - early)[:-1]
    expected = np.sqrt(np.cumsum([np.var(2 * own) for own in steps]))
    np.testing.assert_allclose(deviations, expected, rtol=0.01)
