import numpy as np
import pytest

import mfpipe
from tests.samples import changed, economy


def derived(data, text):
    return mfpipe.prepare(data, derived={"new": text})["value"].sel(series="new").values


def test_products_and_ratios_come_before_sums():
    data = economy(indicators=3)[0]
    _, a, b, c = data["value"].values.T
    np.testing.assert_allclose(derived(data, "x1 / x2 * x3"), a / b * c)
    np.testing.assert_allclose(derived(data, "- x1 + x2 * `x3` - x3 / x1"), -a + b * c - c / a)


def test_a_name_that_holds_an_operator_is_still_one_series():
    data = economy()[0].assign_coords(series=["GDP", "jobs / people", "x2"])
    _, a, b = data["value"].values.T
    np.testing.assert_allclose(derived(data, "x2 - jobs / people"), b - a)
    np.testing.assert_allclose(derived(data, "`jobs / people` / x2"), a / b)


def test_a_division_by_zero_is_refused_with_its_date():
    with pytest.raises(mfpipe.InputError, match="divides by 'x2', which is 0 in 2003-04"):
        derived(changed(economy()[0], "x2", "2003-04", 0.0), "x1 / x2")
