"""Horizons in days, and outside forecasts."""

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe.analysis.evaluation.backtest import as_published
from mfpipe.analysis.evaluation.outside import read_outside
from mfpipe.analysis.evaluation.scoring import score
from mfpipe.data.dataset import to_series
from tests.samples import economy

HORIZONS = ["day 46", "1 day before release"]
YEAR = ("2009Q1", "2009Q4")
VAR = {"VAR": {"model": "var", "starts": 1}}


def log_of_changes():
    """Indicators come out 10 days after their month, and GDP 25 days after its quarter.

    GDP is first published 1% too high, and corrected two days later.
    """
    parts = []
    for column in to_series(economy(months=132)[0]):
        periods = pd.PeriodIndex.from_ordinals(column.periods, freq=column.frequency)
        releases = [(25, np.exp(0.01)), (27, 1)] if column.name == "GDP" else [(10, 1)]
        for wait, error in releases:
            days = periods.end_time + pd.Timedelta(days=wait)
            table = {
                "realtime_start": days.strftime("%Y-%m-%d"),
                "series": column.name,
                "date": periods.asfreq("M").astype(str),
                "value": error * column.values,
            }
            parts.append(pd.DataFrame(table))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def archive():
    return mfpipe.Archive(log_of_changes())


def test_days_count_from_the_quarters_start_and_back_from_its_first_release(archive):
    horizons = ["3 days before release", "day 46", 1]
    rows = mfpipe.backtest(archive, "GDP", ("2009Q2", "2009Q2"), {}, horizons=horizons)
    assert rows["vintage"].tolist() == ["2009-04", "2009-05-16", "2009-07-22"]
    assert score(rows)["horizon"].tolist() == ["month 1", "day 46", "3 days before release"]
    final = to_series(archive.at("2009-08", ["GDP"]))[0].values
    np.testing.assert_allclose(rows["truth"], 400 * np.log(final[-1] / final[-2]) + 4)


@pytest.mark.slow
def test_a_nowcast_early_in_the_refits_month_does_not_use_a_later_fit(archive):
    log = log_of_changes()
    log.loc[log["realtime_start"] > "2009-02-05", "value"] *= 1.5
    first, second = (
        mfpipe.backtest(version, "GDP", ("2009Q1", "2009Q1"), VAR, horizons=["day 36"])
        for version in (archive, mfpipe.Archive(log))
    )
    pd.testing.assert_frame_equal(first.drop(columns="truth"), second.drop(columns="truth"))
    model = mfpipe.MFVAR(archive.at("2009-02-05"), starts=1)
    nowcast = model.nowcast(model.fit(), ["2009Q1"])[["growth", "lower", "upper"]]
    np.testing.assert_allclose(
        first.loc[1, ["nowcast", "lower", "upper"]].astype(float), 4 * nowcast.to_dataarray()[:, 0]
    )


def test_without_vintages_a_value_is_unknown_until_its_month_of_publication_ends():
    data = economy()[0]
    assert as_published(data, "2008-05-30").equals(as_published(data, "2008-04"))
    assert not as_published(data, "2008-05-31").equals(as_published(data, "2008-04"))


@pytest.mark.slow
def test_an_outside_forecast_is_the_last_one_by_the_day_of_our_data(archive, tmp_path):
    (file := tmp_path / "bank.csv").write_text(
        "forecast_date,quarter,nowcast\n2009-02-09,2009Q1,1\n2009-02-10,2009Q1,2\n"
        "2009-02-11,2009Q1,3\n2009-05-10,2009Q3,9\n2009-05-11,2009Q2,4\n"
    )
    arguments = {"horizons": ["day 46"], "outside": {"Bank": file}}
    with pytest.warns(mfpipe.DataWarning, match="Bank has no forecast of 2009Q2 by 2009-05-16"):
        logs, compounded = (
            mfpipe.backtest(archive, "GDP", ("2009Q1", "2009Q2"), {}, rate=rate, **arguments)
            for rate in ("log", "compounded")
        )
    assert compounded.query("method == 'Bank'")["nowcast"].tolist() == pytest.approx([2])
    numbers = ["nowcast", "truth", "lower", "q25"]
    np.testing.assert_allclose(logs[numbers], 100 * np.log1p(compounded[numbers] / 100))
    scores = score(logs).set_index("method")
    assert scores["quarters"].to_dict() == {"AR(1)": 2, "Bank": 1}
    assert scores.loc["Bank", ["crps", "coverage", "coverage_50"]].isna().all()


def test_undated_quarterly_rates_with_decimal_commas(tmp_path):
    (file := tmp_path / "poll.csv").write_text("Quarter;mean;median\n2009Q1;9;0,5\n2009Q2;9;\n")
    options = {"path": file, "column": "median", "day": 32, "rate": "quarterly"}
    ((quarter, day, value),) = read_outside({"Poll": options})["Poll"].to_numpy()
    assert (quarter, str(np.datetime64(day, "D"))) == ("2009Q1", "2009-02-01")
    assert value == pytest.approx(400 * np.log(1.005))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("quarter,a\n2009Q1,1", {}, "or the option `day`"),
        ("quarter,a,b\n2009Q1,1,2", {"day": 3}, "Choose from: a, b"),
        ("quarter,a\n2009,1", {"day": 3}, "'2009' cannot be read"),
        ("quarter,a\n2009Q1,high", {"day": 3}, "'high' cannot be read"),
        ("quarter,date,a\n2009Q1,01/02/2009,1", {}, "like 2020-01-31"),
        ("quarter,a\n2009Q1,1\n2009Q1,2", {"day": 3}, "different forecasts of 2009Q1"),
        ("period,a\n2009Q1,1", {"day": 3}, "headed 'quarter'"),
        ("quarter,a\n2009Q1,1", {"days": 3}, "Did you mean 'day'"),
    ],
)
def test_a_faulty_file_of_forecasts_is_refused(tmp_path, text, options, message):
    (file := tmp_path / "poll.csv").write_text(text + "\n")
    with pytest.raises(mfpipe.InputError, match=message):
        read_outside({"Poll": {"path": file, **options}})


@pytest.mark.parametrize("horizon", ["eve", "0 days before release", "day 999"])
def test_an_unknown_horizon_is_refused(archive, horizon):
    with pytest.raises(mfpipe.InputError, match="write 'day 46'"):
        mfpipe.backtest(archive, "GDP", YEAR, {}, horizons=[horizon])


@pytest.mark.slow
def test_the_published_us_nowcasts_get_their_known_scores(shared):
    folder = shared / "us/nowcasts"
    log = pd.read_csv(folder / "weekly_vintages.csv.xz")
    weekly = mfpipe.Archive(log.rename(columns={"vintage": "realtime_start"}))
    outside = {name: folder / f"{name}.csv" for name in ("gdpnow", "nyfed")}
    outside["spf"] = {"path": folder / "spf.csv", "column": "median", "day": 32}
    with pytest.warns(mfpipe.DataWarning, match="gdpnow has no forecast of 2019Q1"):
        rows = mfpipe.backtest(
            weekly,
            "GDPC1",
            ("2017Q1", "2019Q4"),
            {},
            horizons=HORIZONS,
            outside=outside,
            rate="compounded",
        )
    errors = score(rows).groupby("method")["rmse"].agg(lambda rmse: rmse.round(2).tolist())
    assert (errors["gdpnow"], errors["nyfed"], errors["spf"][0]) == (
        [1.09, 0.51],
        [1.23, 1.19],
        0.8,
    )
    first = pd.read_csv(folder / "gdp_releases.csv", index_col="quarter")["first"]
    np.testing.assert_allclose(rows["truth"], first[rows["quarter"]], atol=1e-4)
