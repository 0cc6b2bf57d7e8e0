import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe.data.dataset import cut
from tests.references.accounts import simulated_accounts
from tests.samples import changed, dataset


def quarters(values):
    return dataset({"GDP": np.array(values)}, "Q", step="QS")


VOLUMES = quarters([10, 10, 10, 10, 11, 11, 11, 11, 12, 13])
PRICES = quarters([10, 10, 10, 10, 22, 22, 22, 22, 30, 30])


def test_a_year_is_valued_at_the_prices_of_the_one_before():
    expected = [np.nan] * 4 + [11] * 4 + [24, 26]
    np.testing.assert_allclose(mfpipe.dechain(VOLUMES, PRICES)["value"][:, 0], expected)


def test_the_reference_year_equals_its_current_prices():
    linked = mfpipe.chain_link(mfpipe.dechain(VOLUMES, PRICES), PRICES, reference_year=2001)
    np.testing.assert_allclose(linked["value"][:, 0], [22] * 4 + [24, 26])


@pytest.mark.slow
@given(st.lists(st.tuples(st.floats(1, 100), st.floats(1, 100)), min_size=5, max_size=30))
def test_linking_undoes_dechaining(pairs):
    volumes, prices = np.transpose(pairs)
    linked = mfpipe.chain_link(
        mfpipe.dechain(quarters(volumes), quarters(prices)), quarters(prices)
    )
    expected = volumes[4:] * prices[:4].sum() / volumes[:4].sum()
    np.testing.assert_allclose(linked["value"][:, 0], expected)


@pytest.mark.parametrize(("aggregation", "rate"), [("sum", 1), ("mean", 3)])
def test_months_add_up_at_prices_from_the_quarters(aggregation, rate):
    _, prices, truth = simulated_accounts(months=36)
    valued = mfpipe.dechain(dataset(dict(rate * truth), "M" * 5), prices, aggregation)["value"]
    np.testing.assert_allclose(valued.values[12:] @ [1, -1, -1, -1, 1], 0, atol=1e-10)
    np.testing.assert_allclose(valued[12:24], rate * truth[12:24])


def test_published_accounts_add_up_and_link_back(shared):
    volumes, prices = (mfpipe.read(shared / f"eu/qna/ea_{name}.csv") for name in ("clv10", "cp"))
    valued = mfpipe.dechain(volumes, prices)
    terms = valued["value"].sel(series=["B1GQ", "P3", "P5G", "P6", "P7"]).values
    assert np.nanmax(np.abs(terms @ [1, -1, -1, -1, 1])) == pytest.approx(0.28, abs=0.005)
    # Eurostat scales the unadjusted year to its current prices, so a constant remains.
    ratio = mfpipe.chain_link(valued, prices, 2010)["value"] / volumes["value"]
    assert (ratio.std("time") < 1e-12).all() and abs(ratio - 1).max() < 0.005
    with pytest.warns(mfpipe.DataWarning, match="are annual"):
        mfpipe.dechain(volumes, mfpipe.read(shared / "eu/qna/ea_cp_annual.csv"))


def test_an_incomplete_year_gives_no_prices():
    valued = mfpipe.dechain(cut(VOLUMES, ("2000Q2", None)), PRICES)
    assert valued["value"].count() == 2


def test_what_cannot_be_linked_is_refused():
    valued = mfpipe.dechain(VOLUMES, PRICES)
    with pytest.raises(mfpipe.InputError, match="runs from 2000 to 2002"):
        mfpipe.chain_link(valued, PRICES, 1990)
    with pytest.raises(mfpipe.InputError, match="breaks in 2001"):
        mfpipe.chain_link(changed(valued, "GDP", "2001-04"), PRICES)
    with pytest.raises(mfpipe.InputError, match="sums to zero in 2000"):
        mfpipe.dechain(quarters([1, -1, 2, -2, 3]), PRICES)
    with pytest.raises(mfpipe.InputError, match="Unknown series 'GDP' in `current_prices`"):
        mfpipe.dechain(VOLUMES, PRICES.assign_coords(series=["gdp"]))
