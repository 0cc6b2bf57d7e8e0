import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import mfpipe
from mfpipe.analysis.evaluation.backtest import as_published
from mfpipe.analysis.evaluation.scoring import diebold_mariano, score
from mfpipe.data.dataset import combine
from tests.samples import dataset, economy, published

METHODS = {
    "VAR": {"model": "var", "starts": 1, "outliers": 3, "orders": {"order": [1, 2]}},
    "Bayesian": {"model": "bvar", "order": 1, "draws": 20, "warm_up": 5},
    "Panel": {"model": "panel", "factors": 1, "starts": 1},
}


@pytest.mark.slow
def test_nothing_after_the_forecast_date_reaches_a_nowcast():
    data = economy(months=144)[0]
    altered = data.copy(deep=True)
    altered["value"].loc["2009-07":] *= np.linspace(1.5, 3, 30)[:, None]
    altered["value"].loc["2009-06", "GDP"] *= 1.2  # published in August
    first, second = (
        mfpipe.backtest(version, "GDP", ("2009Q1", "2009Q2"), METHODS)
        for version in (data, altered)
    )
    assert first["vintage"].max() == "2009-07"
    pd.testing.assert_frame_equal(
        first.drop(columns="truth"), second.drop(columns="truth"), check_exact=True
    )
    assert not first["truth"].equals(second["truth"])
    by_method = first.pivot(index="vintage", columns="method", values="nowcast")
    np.testing.assert_allclose(by_method["Combination"], by_method[list(METHODS)].mean(axis=1))


@pytest.mark.slow
def test_the_truth_is_the_first_release_or_the_latest_and_the_benchmark_an_ar1():
    final = economy(months=144)[0]

    def vintage(month):  # the newest quarter is first published 1% too high
        data = as_published(final, month if month < "3000" else "2013")
        if month < "3000":
            data["value"][np.flatnonzero(data["value"][:, 0].notnull())[-1], 0] *= np.exp(0.01)
        return data

    first, latest = (
        mfpipe.backtest(vintage, "GDP", ("2009Q1", "2009Q4"), {}, truth=kind)
        for kind in ("first", "latest")
    )
    np.testing.assert_allclose(first["truth"] - latest["truth"], 4)
    assert first["horizon"].tolist() == [2, 3, 4] * 4
    past = 400 * np.diff(np.log(vintage("2009-02")["value"][:, 0].dropna("time").values))
    assert first["nowcast"][0] == pytest.approx(AutoReg(past, 1).fit().forecast(1)[0])


def test_half_a_year_of_days_is_too_short_and_an_unknown_rival_is_named():
    days = pd.bdate_range("2008-07", "2009-12")
    rate = pd.Series(100 + np.random.default_rng(0).normal(size=len(days)), days, name="rate")
    data = combine([economy()[0], mfpipe.read(rate)])
    with pytest.warns(mfpipe.DataWarning, match="leaves out as too short: rate"):
        rows = mfpipe.backtest(data, "GDP", ("2009Q1", "2009Q1"), {"VAR": METHODS["VAR"]})
    with pytest.raises(mfpipe.InputError, match="Did you mean 'VAR'"):
        score(rows, rival="var")


def test_one_step_diebold_mariano_is_the_paired_t_test():
    errors, rival = np.random.default_rng(0).normal(size=(2, 40)) * [[1], [1.5]]
    np.testing.assert_allclose(
        diebold_mariano(errors, rival), stats.ttest_rel(errors**2, rival**2)[:2]
    )


def test_scores_by_hand():
    rows = pd.DataFrame(
        {
            "method": "AR(1)",
            "quarter": ["2020Q1", "2020Q2"],
            "horizon": 2,
            "nowcast": [3.0, 4],
            "lower": [-1.0, 1],
            "upper": 9.0,
            "truth": 0.0,
        }
    )
    found = score(rows).iloc[0]
    assert (found["rmse"], found["bias"], found["coverage"]) == (12.5**0.5, 3.5, 0.5)


def test_a_quarter_that_is_already_published_is_not_scored():
    with pytest.warns(mfpipe.DataWarning, match="published by then: 2009Q1 in 2009-04"):
        rows = mfpipe.backtest(
            economy(months=144)[0], "GDP", ("2009Q1", "2009Q1"), {}, lags={"GDP": 1}
        )
    assert rows["horizon"].tolist() == [2, 3]


@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
@pytest.mark.parametrize(
    ("frequency", "width", "periods", "vintages"),
    [
        ("M", 1, ("2015-03", "2015-04"), ["2015-02", "2015-03", "2015-03", "2015-04"]),
        ("Y", 12, ("2015", "2015"), ["2015-06", "2015-09", "2015-12", "2016-03"]),
    ],
)
def test_a_monthly_or_annual_target(frequency, width, periods, vintages):
    data, gdp = economy(months=216)
    columns = {"GDP": published(gdp, width), "x1": data["value"].sel(series="x1").values}
    data, methods = dataset(columns, frequency + "M"), {"Bridge": {"model": "bridge"}}
    rows = mfpipe.backtest(data, "GDP", periods, methods, frequency=frequency)
    ours = rows[rows["method"] == "Bridge"]
    assert ours["vintage"].tolist() == vintages
    last = ours.iloc[-1]
    levels = data["value"].sel(series="GDP").dropna("time").loc[: periods[1]].values
    assert last["truth"] == pytest.approx(1200 / width * np.log(levels[-1] / levels[-2]))

    fit = mfpipe.Bridge(as_published(data, last["vintage"][:4] + "-02")).fit()
    nowcast = mfpipe.Bridge(as_published(data, last["vintage"])).nowcast(fit, [periods[1]])
    assert last["nowcast"] == pytest.approx(12 / width * nowcast["growth"].item())
    assert np.isfinite(score(rows)["rmse"]).all()
    with pytest.raises(mfpipe.InputError, match=f"Set the backtest's `frequency` to {frequency}"):
        mfpipe.backtest(data, "GDP", periods, methods)
