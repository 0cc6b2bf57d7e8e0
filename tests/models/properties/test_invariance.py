"""No model's results depend on the units of the series, or on the order of the indicators."""

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import mfpipe
from tests.models.every_model import NO_CLEAR_MAXIMUM, economies, every_model, examples, run
from tests.samples import Economy

pytestmark = pytest.mark.slow

# In standard deviations of the estimate. A search stops within 1e-8 of its highest log-likelihood,
# which is 1e-4 standard errors from the peak. The sampler's 200 draws are worth about 25
# independent ones, so two runs differ by up to √(2/25) = 0.28.
SEARCH_ERROR, MONTE_CARLO_ERROR = 0.01, 0.28

units = st.lists(st.sampled_from([1e-8, 1e-3, 7.0, 1e9]), min_size=8, max_size=8)


def assert_agree(one, other, factor=1.0):
    """`other` has the target in units that are `factor` times smaller."""
    assume(not NO_CLEAR_MAXIMUM.search(one.said + other.said))
    tolerance = MONTE_CARLO_ERROR if "draw" in one.fit.dims else SEARCH_ERROR
    own, others = (outcome.estimate.sel(series="GDP") for outcome in (one, other))
    unpublished = {"quarter": slice(-2, None)}
    now, others_now = (outcome.nowcast.isel(unpublished) for outcome in (one, other))
    for mean, upper, others_mean in (
        (own["level"], own["level_upper"], others["level"] / factor),
        (now["growth"], now["upper"], others_now["growth"]),
    ):
        np.testing.assert_array_equal(others_mean.isnull(), mean.isnull())
        gap, deviation = others_mean - mean, (upper - mean) / 1.96
        assert (gap**2).sum() <= tolerance**2 * (deviation**2).sum()
    widths = [(e["level_upper"] - e["level_lower"]).values.mean() for e in (own, others)]
    assert widths[1] / factor == pytest.approx(widths[0], rel=tolerance)


@every_model
@examples(2)
@given(economy=economies, units=units)
@example(economy=Economy(1, root=0.999, apart=0.01, ragged=True), units=[1e9, 1e-8, 7.0, 1e-3])
def test_the_units_do_not_matter(kind, economy, units):
    data = economy.data()
    rescaled = data.assign(value=data["value"] * units[: data.sizes["series"]])
    assert_agree(run(kind, data, logs=False), run(kind, rescaled, logs=False), units[0])


@every_model
@examples(2)
@given(economy=economies, order=st.permutations(range(7, -1, -1)))
@example(economy=Economy(265, 62, root=0.999), order=[0, 3, 1, 2])  # the VAR has two close peaks
def test_the_order_of_the_series_does_not_matter(kind, economy, order):
    data = economy.data()
    shuffled = data.isel(series=[place for place in order if place < data.sizes["series"]])
    assert_agree(run(kind, data, logs=False), run(kind, shuffled, logs=False))


def test_the_order_of_a_wide_panel_does_not_move_bai_and_ngs_criteria():
    data = Economy(indicators=30).data()  # far more than Chow–Lin can regress 20 quarters on
    one, other = (
        mfpipe.Accounts(data.isel(series=slice(None, None, step)), "GDP").fit() for step in (1, -1)
    )
    assert one.sizes["factor_count"] > 1
    for name in ("icp1", "icp2"):
        np.testing.assert_allclose(one[name], other[name], atol=1e-7)
