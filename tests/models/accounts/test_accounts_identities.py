"""The months add up over time and across the accounts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mfpipe
from mfpipe.data.dataset import attach, combine, cut, select
from mfpipe.data.prepare.derived import derive
from mfpipe.models.accounts.identities import parse_identity
from tests.references import accounts as reference
from tests.references.accounts import EXPENDITURE, simulated_accounts
from tests.samples import changed

pytestmark = pytest.mark.filterwarnings(
    "ignore:(Still trending|Looks seasonal|`sample` cuts|The estimate of)"
)


@pytest.fixture(scope="module")
def accounts():
    return simulated_accounts(months=72, indicators=4)[:2]


@pytest.fixture(scope="module")
def fit(accounts):
    return build(*accounts).fit()


def build(data, prices, identities=(EXPENDITURE,), **arguments):
    arguments = {"aggregation": "sum", "factors": 2, **arguments}
    return mfpipe.Accounts(data, "GDP", identities=identities, current_prices=prices, **arguments)


def gaps(estimate, text):
    valued = estimate["level_previous_year_prices"]
    return sum(sign * valued.sel(series=name).values for name, sign in parse_identity(text).items())


def assert_adds_up(estimate, data, unpriced=12, how="sum"):
    published = data["value"].sel(series=estimate["series"]).to_pandas()
    totals = estimate["level"].to_pandas().rolling(3).agg(how).reindex(published.index)
    np.testing.assert_allclose(totals.where(published.notna()), published, rtol=1e-11, atol=1e-11)
    size = np.abs(estimate["level"].values).max()
    for text in estimate["identity"].values.tolist():
        carried = estimate["discrepancy"].sel(identity=text).values
        assert np.isnan(carried[:unpriced]).all()
        assert np.abs(gaps(estimate, text) - carried)[unpriced:].max() < 1e-12 * size


# The largest quarterly residuals of the published figures, which are rounded to 0.1.
@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["pca", "em"])
@pytest.mark.parametrize(("area", "rounding"), [("ea", 0.29), ("it", 0.59)])
@pytest.mark.filterwarnings("ignore:.*repeats one value")
def test_the_euro_area_and_italy_converge_and_add_up(shared, area, rounding, estimator):
    data, arguments = reference.euro_accounts(shared, area)
    model = mfpipe.Accounts(data, factors=6, estimator=estimator, **arguments)
    fit = model.fit()
    assert fit.attrs["converged"] and fit.sizes["iteration"] < 200
    estimate = model.estimate(fit, horizon=4)
    assert_adds_up(estimate, data)
    for text in reference.EURO_IDENTITIES:
        assert np.abs(gaps(estimate, text)[12:]).max() < rounding / 3


@pytest.mark.slow
def test_the_us_accounts_carry_their_fisher_discrepancy(us):
    volumes, prices = mfpipe.bundled("us_accounts"), mfpipe.bundled("us_accounts_current_prices")
    data = cut(combine([volumes, select(us, ["INDPRO", "PAYEMS", "RETAILx"])]), ("2007", None))
    identity = "gdp = cons_hh + cons_gov + capform + exports - imports"
    model = mfpipe.Accounts(data, "gdp", 1, identity, prices, aggregation="sum")
    estimate = model.estimate(model.fit())
    assert_adds_up(estimate, data)
    quarters = mfpipe.dechain(volumes, prices)["value"].values @ [1, -1, -1, -1, -1, 1]
    carried = estimate["discrepancy"].values[:, 0]
    np.testing.assert_allclose(carried[:-1], np.repeat(quarters / 3, 3), atol=1e-7)
    assert carried[-1] == pytest.approx(carried[-2])  # the nowcast keeps the last one


@pytest.mark.slow
@settings(max_examples=15)
@given(
    blanks=st.lists(st.tuples(st.integers(0, 4), st.integers(4, 23)), max_size=5),
    horizon=st.integers(0, 15),
    aggregation=st.sampled_from(["sum", "mean"]),
)
@pytest.mark.filterwarnings("ignore:The (year before|identity)")
def test_any_pattern_of_blank_quarters_adds_up(accounts, fit, blanks, horizon, aggregation):
    data = accounts[0].copy(deep=True)
    for series, quarter in blanks:
        data["value"][3 * quarter + 2, series] = np.nan
    estimate = build(data, accounts[1], aggregation=aggregation).estimate(fit, horizon)
    assert_adds_up(estimate, data, how=aggregation)


def test_a_blank_component_is_what_the_identity_leaves(accounts, fit):
    data, prices = accounts
    with pytest.warns(mfpipe.DataWarning, match="year before 2004 .* provisional"):
        model = build(changed(data, "I", "2003-06"), prices)
    months = model.estimate(fit)["level"].sel(series="I", time=slice("2003-04", "2003-06"))
    assert months.sum() == pytest.approx(data["value"].sel(series="I", time="2003-06").item())


def test_a_flash_estimate_of_gdp_moves_the_components(accounts, fit):
    data, prices = accounts
    for name in "CIXM":
        data = changed(data, name, "2005-12")
    higher = changed(data, "GDP", "2005-12", data["value"][-1, 0].item() * 1.01)
    low, high = (build(own, prices).estimate(fit) for own in (data, higher))
    assert_adds_up(high, higher)
    assert ((high["level"] > low["level"])[-1].values[:4]).all()
    assert np.abs(high["discrepancy"][12:]).max() < 1e-9


def test_an_unfinished_first_and_last_year(accounts, fit):
    data = cut(accounts[0], ("2000-07", "2005-08"))
    estimate = build(data, accounts[1]).estimate(fit, horizon=9)
    assert_adds_up(estimate, data, unpriced=18)
    assert np.abs(estimate["discrepancy"][18:]).max() < 1e-9


@pytest.mark.slow
def test_redundant_identities_change_nothing():
    data, prices, _ = simulated_accounts(months=60, indicators=3, whole=True)
    prices["value"] = prices["value"].round(2)  # so that there are discrepancies to reconcile
    model = build(data, prices, reference.PAPER_IDENTITIES, factors=1)
    fit = model.fit()
    implied = ["GDP = DD + X - M", "GDP = CH + CG + I + X - M", "GDP + M = C + I + X", EXPENDITURE]
    estimate = build(data, prices, reference.PAPER_IDENTITIES + implied).estimate(fit, 5)
    assert_adds_up(estimate, data)
    np.testing.assert_allclose(estimate["level"], model.estimate(fit, 5)["level"], rtol=1e-8)


def test_a_mistyped_identity_warns_and_is_not_forced_on_the_components(accounts, fit):
    with pytest.warns(mfpipe.DataWarning, match="'GDP = C . I . X' leaves a discrepancy of up to"):
        model = build(*accounts, "GDP = C + I + X")
    estimate = model.estimate(fit, horizon=3)
    assert_adds_up(estimate, accounts[0])
    assert (estimate["discrepancy"][12:] < -20).all()
    assert np.abs(estimate["growth"].sel(series="GDP")).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("chained", [True, False])
def test_a_component_that_changes_sign(accounts, chained, recwarn):
    """Net exports, chain-linked like the rest, or as the difference of two chained volumes."""
    definitions = {"NX": "X - M - SHIFT", "HOME": "C + SHIFT"}

    def with_balance(data):
        balance = (accounts[1]["value"][:, 3] - accounts[1]["value"][:, 4]).median().item()
        shift = select(data, ["C"]).assign_coords(series=["SHIFT"])
        shift["value"] = shift["value"] * 0 + balance
        return derive(combine([data, shift]), definitions)

    names, quarters = ["GDP", "HOME", "I", "NX"], select(accounts[0], ["GDP", "C", "I", "X", "M"])
    prices, volumes = with_balance(accounts[1]), with_balance(quarters)
    if chained:
        volumes = mfpipe.chain_link(with_balance(mfpipe.dechain(quarters, prices)), prices)
    data = combine([select(volumes, names), select(accounts[0], ["x1", "x2"])])
    assert data["value"].sel(series="NX").min() < 0 < data["value"].sel(series="NX").max()
    with pytest.raises(mfpipe.InputError, match=r"'NX' is -.* 'diff'"):
        build(data, prices, "GDP = HOME + I + NX")
    model = build(data, prices, "GDP = HOME + I + NX", transform={"NX": "diff"}, factors=1)
    estimate = model.estimate(model.fit(), horizon=3)
    assert_adds_up(estimate, data, unpriced=24 if chained else 12)
    assert any("prices of 'GDP'" in str(own.message) for own in recwarn) != chained
    assert np.abs(estimate["discrepancy"]).max() < (1e-9 if chained else 5)


def test_without_current_prices_only_the_totals_are_enforced(accounts, fit):
    with pytest.warns(mfpipe.DataWarning, match="Only the published totals are enforced"):
        estimate = build(accounts[0], None).estimate(fit)
    assert estimate["level_previous_year_prices"].isnull().all()
    np.testing.assert_allclose(estimate["level"], build(*accounts, ()).estimate(fit)["level"])


def test_a_study_attaches_the_current_prices_to_the_data(accounts, fit):
    attached = build(attach(accounts[0], "current_prices", accounts[1]), None)
    assert attached.estimate(fit).equals(build(*accounts).estimate(fit))


def test_a_determined_aggregate_has_no_equation_unless_it_is_kept(accounts, fit):
    """From the second year on, the variance of GDP's own error then has next to no effect."""
    other = fit.copy(deep=True)
    other["error_var"][0] /= 100
    widths = {}
    for kept in (False, True):
        model = build(*accounts, aggregate_equations=kept)
        bands = (model.estimate(own).sel(series="GDP", time="2004") for own in (fit, other))
        widths[kept] = [(own["growth_upper"] - own["growth"]).mean().item() for own in bands]
    assert widths[False][1] == pytest.approx(widths[False][0], rel=1e-3)
    assert widths[True][1] < widths[True][0] < 0.9 * widths[False][0]


@pytest.mark.parametrize(
    "identities",
    [["C + I + X - M = GDP"], ["GDP + M = C + I + X"], [EXPENDITURE, "C = GDP - I - X + M"]],
)
def test_the_aggregate_is_found_however_the_identity_is_written(accounts, identities):
    flags = build(*accounts, identities).identities.determined(72)
    assert flags[12:, 0].all() and flags.sum() == 60


def test_odd_names_go_in_backticks():
    assert parse_identity("`a = b` = B-E - `x + y`") == {"a = b": 1, "B-E": -1, "x + y": 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"identities": "GDP C + I"}, "Cannot read the identity"),
        ({"identities": "GDP = C = I"}, "Cannot read the identity"),
        ({"identities": "GDP = GDP"}, "relates no two series"),
        ({"identities": "GDP = C+I"}, "Unknown series 'C.I' in the identity"),
        ({"identities": "GDP = print(1)"}, "Unknown series"),
        ({"identities": "GDP = C + x1"}, "all quarterly or all annual, but 'x1'"),
        ({"aggregation": {"GDP": "sum"}}, "all sums or all means"),
    ],
)
def test_bad_identities_are_refused(accounts, arguments, message):
    with pytest.raises(mfpipe.InputError, match=message):
        build(*accounts, **arguments)


@pytest.mark.filterwarnings("ignore:The year before")
def test_current_prices_must_cover_the_identities(accounts):
    data, prices = accounts
    with pytest.raises(mfpipe.InputError, match="`current_prices` has no X, M"):
        build(data, select(prices, ["GDP", "C", "I"]))
    with pytest.raises(mfpipe.InputError, match="a whole year before it"):
        build(data, cut(prices, ("2005-04", None)))
