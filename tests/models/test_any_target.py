"""Every model nowcasts an annual or a monthly target in the target's own periods."""

import numpy as np
import pytest

import mfpipe
from mfpipe import InputError
from mfpipe.registry import MODELS
from mfpipe.studies.steps.estimate_months import nowcast_study
from tests.models.every_model import build
from tests.samples import dataset, economy, published

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning")

QUICK = {"var": {"starts": 1}, "factor": {"starts": 1}, "panel": {"starts": 1}}
QUICK |= {"accounts": {"factors": 1}, "daily": {"draws": 400}}
PERIODS = {
    "Y": ["2018", "2019", "2020"],
    "M": [f"2019-{month:02d}" for month in range(4, 10)],
}
CASES = [
    pytest.param(kind, frequency, marks=pytest.mark.slow)
    for kind in MODELS
    for frequency in PERIODS
    if (kind, frequency) != ("disaggregation", "M")  # it has nothing to split
]


def vintage(frequency, months=233):
    """To May 2019 by default. GDP is two months late, and x3 is quarterly beside monthly GDP."""
    data, gdp = economy(months=240, indicators=3)
    columns = {name: data["value"].sel(series=name).values[:months] for name in ("x1", "x2", "x3")}
    gdp = published(gdp[:months], 12 if frequency == "Y" else 1)
    gdp[-2:] = np.nan
    if frequency == "M":
        columns["x3"] = published(columns["x3"])
    return dataset({"GDP": gdp, **columns}, "YMMM" if frequency == "Y" else "MMMQ")


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "frequency"), CASES)
def test_the_nowcast_agrees_with_the_draws_and_its_news_adds_up(kind, frequency):
    old, new = (build(kind, vintage(frequency, n), **QUICK.get(kind, {})) for n in (232, 233))
    fit = old.fit()
    nowcast = new.nowcast(fit)
    assert nowcast["quarter"].values.tolist() == PERIODS[frequency]
    in_a_year = 1 if frequency == "Y" else 12
    compounded = 100 * (np.exp(nowcast["growth"] / 100) ** in_a_year - 1)
    np.testing.assert_allclose(nowcast["annualised_growth"], compounded)

    draws = new.sample(fit, 600 if new.frequency == "D" else 19).sel(series="GDP").to_pandas().T
    means = draws.groupby(draws.index.to_period(frequency).astype(str)).mean()
    growth = (100 * np.log(means)).diff().loc[PERIODS[frequency]]
    deviation = (nowcast["upper"] - nowcast["lower"]).values / (2 * 1.96)
    assert (abs(growth.mean(axis=1) - nowcast["growth"].values) < 0.2 * deviation + 0.01).all()
    # By quantiles, as a model with outliers may have no variance.
    widths = np.ptp(np.quantile(growth, [0.025, 0.975], axis=1), axis=0)
    np.testing.assert_allclose(widths / (2 * 1.96), deviation, rtol=0.2, atol=0.01)

    table = mfpipe.news(old, new, fit)
    change = nowcast["growth"] - old.nowcast(fit, PERIODS[frequency])["growth"]
    impacts = table[table["kind"] != "nonlinear"].groupby("quarter")["impact"].sum()
    np.testing.assert_allclose(impacts, change, atol=0.05 * abs(change).max().item())


@pytest.mark.parametrize(
    ("frequency", "period", "message"),
    [
        ("Y", "2019Q4", "not a year, but 'GDP' is annual. Ask for years, such as 2019"),
        ("Y", "2019-12", "not a year"),
        ("M", "2019Q2", "not a month, but 'GDP' is monthly. Ask for months, such as 2019-06"),
        ("M", "2019", "not a month"),
        ("Y", "2000", "starts in 2000"),
        ("M", "2999-01", "Ask for earlier months"),
    ],
)
def test_a_wrong_period_is_refused(frequency, period, message):
    with pytest.raises(InputError, match=message):
        build("var", vintage(frequency)).quarter_numbers([period])


def test_a_year_asked_of_a_quarterly_target_gets_a_warning():
    model = build("var", economy()[0])
    with pytest.warns(mfpipe.DataWarning, match="read as 2005Q4"):
        assert model.quarter_numbers(["2005"]) == model.quarter_numbers(["2005Q4"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frequency", "dated", "last"),
    [("M", "2019-06", "2019-09"), ("M", "2019-07", "2019-12"), ("Y", "2020-01", "2021")],
)
def test_a_late_vintage_reaches_further(frequency, dated, last):
    model = build("var", vintage(frequency), starts=1)
    assert nowcast_study(model, model.fit(), dated)["quarter"].values[-1] == last
