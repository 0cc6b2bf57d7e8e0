import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe.data.dataset import cut
from mfpipe.models.monthly.components import principal_components
from tests.samples import changed, dataset, economy, published


def components_of(data, *arguments, **settings):
    found = principal_components(data, "GDP", *arguments, **settings)
    return found["value"].sel(series=found["group"] != "").dropna("time", how="all")


def test_they_equal_the_singular_vectors_whatever_the_units():
    data, _ = economy(indicators=12)
    growth = np.diff(np.log(data["value"].values[:, 1:]), axis=0)
    vectors = np.linalg.svd((growth - growth.mean(axis=0)) / growth.std(axis=0))[0][:, :2]
    found = components_of(data.assign(value=data["value"] * 10.0 ** np.arange(13)), 2)
    np.testing.assert_allclose(np.abs(found), np.sqrt(119) * np.abs(vectors), atol=1e-8)
    assert np.corrcoef(found[:, 0], growth.mean(axis=1))[0, 1] > 0.99


def test_a_var_on_them_recovers_the_months_better_than_one_on_a_single_indicator():
    data, truth = economy(months=360, indicators=30)
    errors = []
    for own in (principal_components(data, "GDP", 1), data.isel(series=[0, 1])):
        model = mfpipe.MFVAR(own, starts=1)
        growth = model.estimate(model.fit())["growth"].values[1:, 0]
        errors.append(np.std(growth - 100 * np.diff(np.log(truth))))
    assert errors[0] < errors[1]


def test_excluded_months_have_no_say_in_the_earlier_components():
    data, _ = economy(indicators=12)
    early = components_of(cut(data, (None, "2007-12")), 2)
    later = components_of(data, 2, exclude=[("2008-01", None)])
    xr.testing.assert_allclose(
        later.sel(time=early["time"]).drop_vars("description"), early.drop_vars("description")
    )
    assert later.sizes["time"] == 119


def test_a_ragged_edge_is_used_until_too_few_series_are_left():
    data, _ = economy(indicators=30)
    names = data["series"].values
    ragged = changed(changed(data, names[16:], "2009-11-01"), names[4:], "2009-12-01")
    with pytest.warns(mfpipe.DataWarning, match="Too few of the 30 series have a value in 2009-12"):
        found = components_of(ragged, 1)
    np.testing.assert_allclose(found, components_of(data, 1)[:-1], atol=0.4)


def test_quarterly_series_get_their_own_and_chosen_ones_are_kept():
    values = economy(indicators=9)[0]["value"]
    columns = {str(name.item()): values.sel(series=name).values for name in values["series"]}
    columns |= {name: published(columns[name]) for name in ("x1", "x2", "x3")}
    found = principal_components(dataset(columns, "QQQQMMMMMM"), "GDP", 1, keep=["x9"])
    assert found["series"].values.tolist() == ["GDP", "x9", "QPC1", "PC1"]
    model = mfpipe.MFVAR(found, starts=1)
    assert model.changes.sel(series="QPC1").std() == pytest.approx(1)
    assert np.isfinite(model.estimate(model.fit())["level"]).all()


@pytest.mark.parametrize("count", [0, 4])
def test_a_count_that_the_panel_cannot_give_is_refused(count):
    with pytest.raises(mfpipe.InputError, match=f"{count} principal components cannot stand for 4"):
        principal_components(economy(indicators=4)[0], "GDP", count)
