"""The briefing's figures, against plain arithmetic and the algebra of a joint normal."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mfpipe
from mfpipe.analysis.nowcasting import rates
from mfpipe.analysis.nowcasting.briefing import Briefing, brief
from mfpipe.analysis.nowcasting.paths import Paths, Today
from mfpipe.analysis.nowcasting.releases import Timing
from mfpipe.analysis.nowcasting.track_record import from_backtest, last_nowcasts
from mfpipe.data.dataset import Series, to_series
from tests.models.every_model import build, every_model
from tests.samples import Economy, changed, dataset, economy, published

# GDP is published to 2009Q2, x1 to July and x2 to August.
DATA = changed(economy(months=116)[0], "x1", "2009-08")
TODAY, MONTHS = 115, 132  # August 2009, and the months to the end of 2010, from January 2000
TRIANGLE = np.array([1, 2, 3, 2, 1]) / 3


def briefed(model, fit=None, **keys):
    fit = model.fit() if fit is None else fit
    return brief(model, fit, model.estimate(fit), **keys)


@pytest.fixture(scope="module")
def var():
    model = mfpipe.MFVAR(DATA, "GDP", starts=1)
    return model, model.fit()


@pytest.fixture(scope="module")
def made(var):
    return briefed(*var)


def rows(made, measure):
    return made.rates[made.rates["measure"] == measure].set_index("period")


class Normal(NamedTuple):
    """The VAR(1)'s monthly changes, from February 2000, as one long vector."""

    mean: np.ndarray
    covariance: np.ndarray
    changes: np.ndarray  # (month, series), as observed

    @classmethod
    def of(cls, model, fit):
        phi, sigma = model.as_var(fit)
        count, scale = MONTHS - 1, np.tile(fit["scale"].values, MONTHS - 1)
        response = np.linalg.inv(np.eye(3 * count) - np.kron(np.eye(count, k=-1), phi[0]))
        covariance = response @ np.kron(np.eye(count), sigma) @ response.T * np.outer(scale, scale)
        return cls(np.tile(fit["mean"].values / [3, 1, 1], count), covariance, model.changes.values)

    def weights(self, month, series=0, pattern=(1,)):
        """The change of a series in a month or, with a `pattern`, in the months up to it."""
        weights = np.zeros((MONTHS - 1, 3))
        weights[month - len(pattern) : month, series] = pattern
        return weights.ravel()

    def gains(self, wanted, more=(), last=(TODAY,) * 3):
        """The effect of each observation, their series, and the covariance that is left."""
        cells = [(t + 1, s) for t, s in np.argwhere(~np.isnan(self.changes)) if t < last[s]]
        seen = np.array([self.weights(t, s, (1,) if s else TRIANGLE) for t, s in [*cells, *more]])
        gain = np.linalg.solve(seen @ self.covariance @ seen.T, seen @ self.covariance @ wanted.T).T
        surprises = (
            np.array([self.changes[t - 1, s] for t, s in cells]) - seen[: len(cells)] @ self.mean
        )
        left = (wanted - gain @ seen) @ self.covariance @ wanted.T
        return gain[..., : len(cells)] * surprises, np.array(cells)[:, 1], left

    def given(self, wanted, **which):
        effects, _, left = self.gains(wanted, **which)
        return wanted @ self.mean + effects.sum(axis=-1), left

    def quarter(self, label):
        return self.weights(3 * (pd.Period(label) - pd.Period("2000Q1")).n + 2, 0, TRIANGLE)


@pytest.fixture(scope="module")
def normal(var):
    return Normal.of(*var)


def figures_of(mean, variance):
    band = stats.norm(mean, np.sqrt(variance))
    return [*rates.percent(band.ppf([0.5, 0.025, 0.975])), band.cdf(0)]


def test_published_periods_are_plain_arithmetic(made):
    gdp = DATA["value"].sel(series="GDP").to_series().dropna().to_period("Q")
    years = gdp[:"2008"].groupby(gdp[:"2008"].index.year).mean()
    expected = {
        "quarter": gdp.pct_change(),
        "three_months": gdp.pct_change().set_axis(gdp.index.asfreq("M")),
        "year_on_year": gdp.pct_change(4),
        "year": years.pct_change(),
        "carry_over": pd.Series({2009: (gdp["2009Q1"] + 3 * gdp["2009Q2"]) / 4 / years[2008] - 1}),
    }
    for measure, change in expected.items():
        known, change = rows(made, measure).query("basis == 'published'"), 100 * change.rename(str)
        assert known.index[-1] == change.index[-1]
        for column in ("value", "lower", "upper"):
            np.testing.assert_allclose(known[column], change[known.index], atol=1e-9)
        assert known["chance_negative"].tolist() == (change[known.index] < 0).tolist()


def test_the_bands_and_chances_are_those_of_the_joint_normal(made, normal):
    for quarter in ("2009Q3", "2010Q2"):
        expected = figures_of(*normal.given(normal.quarter(quarter)))
        assert rows(made, "quarter").loc[quarter, rates.COLUMNS[2:]].tolist() == pytest.approx(
            expected
        )
    year = sum(map(normal.quarter, ("2008Q4", "2009Q1", "2009Q2", "2009Q3")))
    found = rows(made, "year_on_year").loc["2009Q3", rates.COLUMNS[2:]].tolist()
    assert found == pytest.approx(figures_of(*normal.given(year)), abs=1e-3)
    found = rows(made, "month").loc["2009-08", rates.COLUMNS[2:]].tolist()
    expected = figures_of(*normal.given(normal.weights(TODAY)))
    assert found[:3] == pytest.approx(expected[:3]) and found[3] == pytest.approx(
        expected[3], abs=0.04
    )


def test_the_years_and_two_falls_agree_with_a_large_simulation(made, normal):
    quarters = np.array(
        [normal.quarter(str(q)) for q in pd.period_range("2009Q1", "2010Q4", freq="Q")]
    )
    growth = np.random.default_rng(1).multivariate_normal(
        *normal.given(quarters), 100_000, check_valid="ignore"
    )
    levels = np.exp(growth.cumsum(axis=1) / 100)
    for measure, level in (("year", levels[:, 4:].mean(axis=1)), ("carry_over", levels[:, 3])):
        change = 100 * (level / levels[:, :4].mean(axis=1) - 1)
        found = rows(made, measure).loc["2010", ["value", "lower", "upper"]].tolist()
        # Three standard errors of a tail's quantile from 250 pairs of draws.
        assert found == pytest.approx(
            np.quantile(change, [0.5, 0.025, 0.975]), abs=0.35 * change.std()
        )
    both = (growth[:, 1:-1] < 0) & (growth[:, 2:] < 0)
    np.testing.assert_allclose(made.two_falls["chance"], both.mean(axis=0), atol=0.04)
    assert made.two_falls["by_then"].iloc[-1] == pytest.approx(both.any(axis=1).mean(), abs=0.05)


def test_a_period_without_data_is_a_forecast(made):
    basis = rows(made, "quarter")["basis"]
    assert basis["2009Q2":"2009Q4"].tolist() == ["published", "estimate", "forecast"]


def test_underlying_growth_keeps_a_slow_cycle_and_loses_the_fast_ones():
    today = Today(Series("GDP", "Q", np.arange(120, 158), np.ones(38)), 475)
    months = np.arange(*today.span)
    slow = 0.2 + np.sin(2 * np.pi * months / 60)
    growth = slow + np.sin(2 * np.pi * months / 6) + (-1.0) ** months
    levels = np.tile(np.exp(growth.cumsum() / 100), (3, 1))
    found = rates.underlying(Paths(months[0], 1, levels, False, None, None), today)
    np.testing.assert_allclose(found["value"], slow[months <= 475][-25:], atol=0.04)


def test_the_contributions_are_each_series_share_of_the_normal_update(made, normal):
    cases = [
        (made.contributions, "quarter", "2009Q3", normal.quarter("2009Q3")),
        (made.month_contributions, "month", "2009-08", normal.weights(TODAY)),
        (made.month_contributions, "month", "2009-02", normal.weights(TODAY - 6)),
    ]
    for table, measure, period, weights in cases:
        parts = table[table["period"] == period].set_index("source")["contribution"]
        effects, series, _ = normal.gains(weights)
        expected = [weights @ normal.mean, *(effects[series == index].sum() for index in range(3))]
        # Plain percent changes are up to a hundredth larger than 100·Δlog here.
        assert parts[["", "GDP", "x1", "x2"]].tolist() == pytest.approx(
            expected, rel=0.015, abs=2e-3
        )
        assert parts.sum() == pytest.approx(rows(made, measure).loc[period, "value"])


@pytest.mark.slow
def test_many_indicators_contribute_by_group():
    data = economy(months=80, indicators=14)[0]
    data = data.assign_coords(group=("series", ["", *"aabbccddeeffgg"]))
    made = briefed(mfpipe.Bridge(data, "GDP"))
    alone = made.indicator_contributions.set_index("source")["contribution"]
    grouped = made.contributions.query("kind == 'group'").set_index("source")["contribution"]
    assert made.contributions["kind"].tolist() == ["mean", *["group"] * 5, "others", "target"]
    for group, total in grouped.items():
        assert total == pytest.approx(alone[data["series"].values[data["group"] == group]].sum())
    assert made.releases["series"].nunique() <= 12 and len(made.releases) > 6


def test_a_release_moves_the_nowcast_by_the_root_of_the_fall_in_its_variance(made, normal):
    def variance(*more):
        return normal.gains(normal.quarter("2009Q3"), more)[2]

    august, september = (TODAY, 1), (TODAY + 1, 1)
    expected = {
        ("x1", "2009-08"): variance() - variance(august),
        ("x1", "2009-09"): variance(august) - variance(august, september),
        ("x2", "2009-09"): variance() - variance((TODAY + 1, 2)),
    }
    found = made.releases.set_index(["series", "period"])["move"]
    assert (found**2).to_dict() == pytest.approx(expected) and found.is_monotonic_decreasing


def test_a_series_that_comes_out_with_the_target_is_no_release_to_wait_for():
    data = Economy(months=98, indicators=4, two_slow=True).data()
    made = briefed(mfpipe.Bridge(data, "GDP"))
    assert set(made.releases["series"]) == {"x1", "x2", "x4"}


def test_release_dates_come_from_the_config_or_else_from_the_shortest_delay_seen(var):
    seen = Timing().seeing("2009-07-12", DATA.sel(time=slice("2009-06"))).seeing("2009-09-05", DATA)
    assert Timing().seeing("2010-01-01", DATA).delays == {}  # such old files show no delay
    given = {"x1": {"2009-09": "2009-10-20"}, "x2": 3}
    found = briefed(*var, releases=given, timing=seen).releases.set_index(["series", "period"])
    assert found[["date", "dated_by"]].apply(tuple, axis=1).to_dict() == {
        ("x1", "2009-08"): ("2009-09-12", "earlier data"),
        ("x1", "2009-09"): ("2009-10-20", "config"),
        ("x2", "2009-09"): ("2009-10-03", "config"),
    }


def test_the_replay_uses_only_the_data_that_were_as_late_as_today(made, normal):
    record = made.track_record.set_index("period")
    assert made.record_kind == "replay" and len(record) == 20
    for quarter, back in (("2009Q2", 3), ("2007Q1", 30)):
        last = [TODAY - back - 2, TODAY - back - 1, TODAY - back]
        mean, _ = normal.given(normal.quarter(quarter), last=last)
        assert record.loc[quarter, "nowcast"] == pytest.approx(rates.percent(mean))
    growth = 100 * np.diff(np.log(to_series(DATA)[0].values))
    rival = np.polyval(np.polyfit(growth[:-1], growth[1:], 1), growth[-2])
    expected = rates.percent(np.array([rival, growth[-1]]))
    assert record.loc["2009Q2", ["autoregression", "outcome"]].tolist() == pytest.approx(expected)


def test_real_nowcasts_take_the_place_of_the_replay_once_there_are_enough(var):
    quarters = pd.period_range("2007Q3", "2009Q3", freq="Q").astype(str)
    said = pd.DataFrame({"quarter": quarters.repeat(3), "growth": [0.1, 0.2, 9] * 9, "lower": 0})
    said = last_nowcasts(said.assign(upper=[1, 1, 0] * 9))  # the third is the published figure
    made = briefed(*var, records={"runs": said[1:], "vintages": said})
    assert made.record_kind == "vintages" and len(made.track_record) == 8
    np.testing.assert_allclose(made.track_record["nowcast"], rates.percent(0.2))
    np.testing.assert_allclose(made.track_record["outcome"], rates.percent(9))


def test_a_backtest_gives_the_horizon_most_like_today(var):
    columns = ["vintage", "quarter", "horizon", "method", "nowcast", "truth"]
    made = [
        (f"2005-0{horizon}", "2005Q1", horizon, method, size * horizon, 8.0)
        for horizon in (1, 3, 4)
        for method, size in (("var", 4.0), ("AR(1)", 2.0))
    ]
    found = from_backtest(pd.DataFrame(made, columns=columns).to_xarray(), "var", Today.of(var[0]))
    assert found.loc["2005Q1"].to_dict() == {"nowcast": 3, "outcome": 2, "autoregression": 1.5}


def test_it_is_stored_without_loss(made):
    again = Briefing.from_json(made.to_json())
    assert again.to_json() == made.to_json() and again.table.equals(made.table)


def test_a_model_without_draws_gives_its_own_periods_and_says_so(var, made):
    class Plain(mfpipe.MFVAR):
        sample = mfpipe.Model.sample

    plain = briefed(Plain(DATA, "GDP"), var[1])
    assert set(plain.rates.query("basis != 'published'")["measure"]) == {"quarter"}
    pd.testing.assert_frame_equal(
        *(rows(one, "quarter")[rates.COLUMNS[2:]] for one in (plain, made))
    )
    assert "gives no draws" in plain.lacking[0] and plain.two_falls.empty


@pytest.mark.parametrize("how", ["sum", "last"])
def test_the_years_of_sums_and_of_stocks_are_their_own(how):
    data, months = economy(months=116)
    quarters = published(months, 3, np.sum if how == "sum" else lambda rows, axis: rows[:, -1])
    data = dataset({"GDP": quarters, "x1": data["value"][:, 1]}, "QM")
    made = briefed(mfpipe.MFVAR(data, "GDP", starts=1, aggregation={"GDP": how}))
    before, after = (
        year.sum() if how == "sum" else year[-1] for year in months[84:108].reshape(2, 12)
    )
    assert rows(made, "year").loc["2008", "value"] == pytest.approx(100 * (after / before - 1))
    assert rows(made, "month")["value"].abs().max() < 5


@pytest.mark.parametrize("shift", [500, to_series(DATA)[0].values[3]])
def test_a_target_that_is_not_always_positive_has_no_briefing(shift):
    data = DATA.assign(value=DATA["value"] - shift)
    with warnings.catch_warnings(action="ignore"):
        model = mfpipe.MFVAR(data, "GDP", starts=1, transform="diff")
        made = briefed(model, scenarios={"a": {"x1": {"2009-08": {"level": 1}}}})
    assert not made.period and made.table.empty and "not positive" in made.lacking[0]
    assert "`scenarios` are left out" in made.warnings[0]


@pytest.mark.parametrize(("fewest_cases", "period"), [(1, ""), (2, "2009Q3")])
def test_no_error_of_a_users_model_loses_the_study(var, fewest_cases, period):
    class Mine(mfpipe.MFVAR):
        def project(self, fit, values, quarters, cells):
            if len(values) >= fewest_cases:
                raise NotImplementedError("not that")
            return super().project(fit, values, quarters, cells)

    made = briefed(Mine(DATA, "GDP"), var[1])
    assert made.period == period and "NotImplementedError: not that" in made.lacking[0]


def test_a_band_without_an_end_is_left_out(var):
    class Vague(mfpipe.MFVAR):
        def distribution(self, fit, quarters):
            found = super().distribution(fit, quarters)
            return found._replace(growth_sd=found.growth_sd * np.where(quarters > 160, 1e6, 1))

    made = briefed(Vague(DATA, "GDP"), var[1])
    assert rows(made, "quarter").index[-1] == "2010Q1" and made.to_json()


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("frequency", ["M", "Q", "Y"])
def test_every_model_briefs_on_every_target(kind, frequency):
    data, months = economy(months=200, indicators=3)
    target = published(months, {"M": 1, "Q": 3, "Y": 12}[frequency])
    target[-2:] = np.nan
    data = dataset(
        {"GDP": target, **dict(data["value"].to_pandas().iloc[:, 1:])}, frequency + "MMM"
    )
    with warnings.catch_warnings(action="ignore"):
        try:
            model = build(kind, data)
        except mfpipe.InputError:
            assert frequency == "M"  # some models only split slower series
            return
        nowcast = model.nowcast(fit := model.fit())
        made = briefed(model, fit, scenarios={"fall": {"x1": {"2016-09": -1}}})
    assert not made.lacking and set(made.rates["measure"]) == set(rates.MEASURES)
    row = rows(made, rates.OWN_MEASURE[frequency]).loc[made.period]
    expected = nowcast.sel(quarter=made.period)[["growth", "lower", "upper"]].to_array().values
    assert row[["value", "lower", "upper"]].tolist() == pytest.approx(
        rates.percent(expected), abs=2e-3
    )
    assert (made.rates["lower"] <= made.rates["value"]).all()
    assert (made.rates["value"] <= made.rates["upper"]).all()
    assert made.contributions["contribution"].sum() == pytest.approx(row["value"])
    assert made.month_contributions.query("kind == 'series'")["contribution"].abs().max() > 0.01
    assert len(made.track_record) >= 7 and len(made.scenarios) and len(made.underlying)
    assert made.to_json()
