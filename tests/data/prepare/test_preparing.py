import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe import MFVAR, DataWarning, InputError
from mfpipe.data.dataset import Series, combine, cut, select, to_series
from mfpipe.data.prepare import transforms
from mfpipe.data.prepare.aggregation import aggregate
from mfpipe.data.prepare.derived import derive, parse_sum
from mfpipe.data.revisions import reconcile
from tests.samples import changed, coincident, economy


def test_the_snapshot_has_its_series_and_their_facts(us):
    assert (us["frequency"] == "M").sum() == 117
    gdp = us.sel(series="GDPC1")
    assert (gdp["frequency"], gdp["code"], gdp["value"].sel(time="1959-03-01")) == (
        "Q",
        5,
        3352.129,
    )
    assert (us["description"] != "").all() and (us["group"] != "").all()
    with pytest.raises(InputError, match="Did you mean 'us_fred_md'"):
        mfpipe.bundled("fred_md")


@pytest.mark.parametrize("code", range(1, 8))
def test_the_seven_codes_across_a_hole(code):
    x = pd.Series([3.0, 4, 6, 5, np.nan, 7, 9, 8, 12, 11])
    logs = 100 * np.log(x)
    expected = [
        x,
        x.diff(),
        x.diff().diff(),
        logs,
        logs.diff(),
        logs.diff().diff(),
        (x / x.shift() - 1).diff(),
    ]
    found = transforms.parse(code).apply(Series("x", "M", np.arange(10), x.values).observed())
    np.testing.assert_array_equal(found.periods, expected[code - 1].dropna().index)
    np.testing.assert_allclose(found.values, expected[code - 1].dropna())


@given(st.sampled_from([-0.5, 0, 0.25, 1]), st.floats(0.01, 1e4))
def test_box_cox_is_scipys_times_100_and_inverts(power, value):
    from scipy.special import boxcox

    transform = transforms.parse(f"boxcox({power})")
    rescaled = transform.rescale(np.array([value]))
    np.testing.assert_allclose(rescaled, 100 * boxcox(value, power), atol=1e-9)
    np.testing.assert_allclose(transform.restore(rescaled), value)


def test_the_files_own_code_is_the_default_transform(us):
    seen = MFVAR(select(us, ["GDPC1", "UNRATE", "CPIAUCSL"]), transform={"CPIAUCSL": 5}).transformed
    assert seen["transform"].values.tolist() == ["dlog", "diff", "dlog"]


def test_a_sample_cuts_the_levels_and_names_a_split_quarter(us):
    with pytest.warns(DataWarning, match="cuts through 1990Q1 of 'GDPC1'"):
        gdp, payrolls = to_series(cut(select(us, ["GDPC1", "PAYEMS"]), ("1990-02", "1991Q2")))
    assert [gdp.label(p) for p in gdp.periods[[0, -1]]] == ["1990Q2", "1991Q2"]
    assert [payrolls.label(p) for p in payrolls.periods[[0, -1]]] == ["1990-02", "1991-06"]
    with pytest.raises(InputError, match="run from 1959-01 to 2026-07"):
        cut(us, ("1900", "1910"))


def test_series_may_start_late_and_end_early():
    data = changed(
        changed(economy()[0], "x1", slice(None, "2002-04")), "x2", slice("2008-02", None)
    )
    model = MFVAR(changed(data, "GDP", slice(None, "2000-12")), starts=2)
    assert model.estimate(model.fit())["level"].count() == 120


def test_the_outlier_rule_lists_what_it_touched():
    with pytest.warns(DataWarning, match="as missing: 'x1' in 2004-07, 2004-08"):
        model = MFVAR(changed(economy()[0], "x1", "2004-07-01", 300), outliers=10)
    assert model.transformed.sel(series="x1").isnull().sum() == 2


def test_seasonal_and_trending_series_are_named():
    data = economy()[0]
    data["value"][:, 1] *= 1 + 0.05 * np.sin(np.arange(120) * np.pi / 6)
    with pytest.warns(DataWarning) as caught:
        MFVAR(data, transform={"x2": "log"})
    assert [str(w.message).split(".")[0] for w in caught] == [
        "Looks seasonal: x1",
        "Still trending after its transform: x2",
    ]


@pytest.mark.filterwarnings("error")
def test_adjusted_growth_rates_get_no_warning(us):
    assert MFVAR(coincident(us, ("1959", "2026"))).transformed.sizes["time"] == 810


def test_sums_are_parsed_and_never_evaluated():
    assert parse_sum("- a-b + `x - y` - S&P 500") == [(-1, "a-b"), (1, "x - y"), (-1, "S&P 500")]
    data = changed(economy()[0], "x2", "2001-01-01")
    gap = derive(data, {"gap": "x1 - x2"})["value"].to_pandas()
    pd.testing.assert_series_equal(gap["gap"], gap["x1"] - gap["x2"], check_names=False)
    for text, message in (
        ("x1 * 2", "Unknown series"),
        ("x1 - GDP", "mixes"),
        ("x1 - `x2", "Cannot read"),
    ):
        with pytest.raises(InputError, match=message):
            derive(data, {"bad": text})


def test_a_new_vintage_is_reconciled_and_every_change_named():
    old = economy(indicators=4)[0]
    new = old.assign(value=old["value"] * [1, 1, 1.5, 2, 1]).assign_coords(
        series=["GDP", "alias", "x2", "told", "x4"]
    )
    new = combine(
        [
            new.isel(series=[0, 1, 2, 3]),
            economy(9)[0].isel(series=[1]).assign_coords(series=["extra"]),
        ]
    )
    with pytest.warns(DataWarning) as caught:
        result = reconcile(old, new, {"x3": "told"}, name_added=True)
    said = " ".join(str(warning.message) for warning in caught)
    for words in (
        "'x1' is now called 'alias'",
        "'x2' was rebased",
        "'x4' is no longer",
        "model: extra",
    ):
        assert words in said
    np.testing.assert_allclose(result["value"], old["value"] * [1, 1, 1.5, 2, 1])


def test_a_weekly_sum_does_not_jump_with_the_number_of_weeks():
    saturdays = np.arange("2020-01-04", "2020-04-01", 7, dtype="datetime64[D]").astype(int)
    with pytest.warns(DataWarning, match="its days over 7"):
        months = aggregate(Series("claims", "W", saturdays, np.full(13, 7.0)), "M", "sum")
    np.testing.assert_allclose(months.values, [31, 29, 31])
