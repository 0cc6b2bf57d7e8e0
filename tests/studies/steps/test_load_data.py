"""A later vintage is prepared as the first one was."""

import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe.data.dataset import choices_of
from tests.samples import economy

pytestmark = pytest.mark.filterwarnings("ignore:`sample` cuts")
QUICK = {"model": "var", "starts": 1}


def seasonal_economy():
    data = economy(months=146)[0]
    pattern = np.exp(0.05 * np.sin(np.arange(146) * np.pi / 6) + 0.04 * (np.arange(146) % 12 == 11))
    return data, data.assign(
        value=data["value"] * np.column_stack([1 + 0 * pattern, pattern, 1 + 0 * pattern])
    )


def growth(data, name):
    return np.diff(np.log(data["value"].sel(series=name).values))


def test_auto_adjusts_the_seasonal_series_alone_and_keeps_the_original():
    truth, data = seasonal_economy()
    prepared = mfpipe.prepare(data, adjust="auto", holidays="MX")
    assert list(choices_of(prepared)["adjusted"]) == ["x1"]
    assert np.corrcoef(growth(prepared, "x1"), growth(truth, "x1"))[0, 1] > 0.9
    np.testing.assert_array_equal(prepared["unadjusted"][:, 1], data["value"][:, 1])
    np.testing.assert_array_equal(prepared["value"][:, 2], data["value"][:, 2])
    assert "unadjusted" not in mfpipe.prepare(data)


@pytest.mark.slow
def test_the_adjustment_sees_nothing_after_the_sample():
    data = seasonal_economy()[1]
    other = data.copy(deep=True)
    other["value"][120:, 1] *= np.arange(26) % 3 + 1
    one, two = (mfpipe.fit(d, sample=[None, "2009-12"], **QUICK).data for d in (data, other))
    assert "unadjusted" in one
    xr.testing.assert_equal(one, two)


@pytest.mark.slow
def test_an_update_adjusts_again_and_the_changed_history_is_a_revision(tmp_path):
    data = seasonal_economy()[1]
    first = mfpipe.fit(data.isel(time=slice(145)), **QUICK)
    renamed = data.assign_coords(series=["GDP", "sales", "x2"])
    later = first.update(renamed, renamed={"x1": "sales"})
    expected = mfpipe.prepare(data, adjust=["x1"])["value"].sel(series="x1")
    np.testing.assert_allclose(later.data["value"].sel(series="x1").dropna("time"), expected)
    news = later.news.groupby("kind")
    assert set(news.get_group("revision")["series"]) == {"x1"}
    assert news.get_group("nonlinear")["impact"].abs().max() < 1e-8
    assert "Seasonal adjustment" in later.report(tmp_path / "page.html").read_text("utf-8")


def test_an_adjusted_target_is_named_as_such():
    data = economy()[0]
    data["value"][:, 0] *= 1 + 0.05 * (np.arange(120) % 12 == 11)
    assert "GDP was seasonally adjusted by mfpipe" in mfpipe.fit(data, **QUICK).summary()


@pytest.mark.slow
def test_components_keep_the_first_vintages_means_scales_and_loadings():
    data = economy(months=123, indicators=8)[0]
    data["value"][121:, 1:5] *= 0.8  # a crash, which would change all three
    first = mfpipe.fit(data.isel(time=slice(121)), components=1, **QUICK)
    later = first.update(data.isel(time=slice(122)))
    assert choices_of(first.fit)["components"] == choices_of(later.data)["components"]
    before, after = (r.data["value"].sel(series="PC1").dropna("time") for r in (first, later))
    np.testing.assert_allclose(after[:-1], before, atol=1e-12)
    assert after[-1] < -10 and "revision" not in set(later.news["kind"])

    with pytest.warns(mfpipe.DataWarning, match="components rest on the other series: x8"):
        fewer = first.update(data.isel(series=slice(8)))
    assert np.isfinite(fewer.nowcast["growth"]).all()


def test_data_that_were_adjusted_by_hand_keep_their_record_in_a_fit_and_an_update():
    data = seasonal_economy()[1]
    result = mfpipe.fit(mfpipe.prepare(data, adjust="auto"), **QUICK)
    assert "unadjusted" in result.data
    xr.testing.assert_allclose(result.update(data).nowcast, result.nowcast)
