"""What holds of every model's estimate, however hard the data."""

import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.models.every_model import economies, every_model, examples, run
from tests.samples import Economy, changed, published

pytestmark = pytest.mark.slow

AGGREGATIONS = ["mean", "sum", "last"]
# The variables that may have blanks, and what must then be said.
EXPLANATIONS = {
    r"error_var_se": "variance of .* went to zero|no standard errors",
    r".*_se": "no standard errors|not identified",
    r"(annualised_)?(growth|lower|upper)": "no nowcast for",
    r"(common_|yearly_)?growth.*|level.*": "zero or negative|without levels until",
}


def assert_adds_up(estimate, data, aggregation):
    quarters = getattr(estimate["level"].sel(series="GDP").to_series().resample("QS"), aggregation)
    published = data["value"].sel(series="GDP").to_series().resample("QS").last().dropna()
    np.testing.assert_allclose(quarters()[published.index], published, rtol=1e-9)


def assert_bands_nest(outcome):
    triples = [
        [outcome.estimate[name.replace("_lower", end)] for end in ("_lower", "", "_upper")]
        for name in outcome.estimate
        if name.endswith("_lower")
    ]
    assert len(triples) >= 2
    triples.append([outcome.nowcast[name] for name in ("lower", "growth", "upper")])
    for lower, mean, upper in triples:
        assert (((lower <= mean) & (mean <= upper)) | mean.isnull()).all(), mean.name


def assert_bands_widen(outcome):
    """A quarter at a time, since a band swells and shrinks inside each."""
    own = outcome.estimate.sel(series="GDP")
    widths = (own["level_upper"] - own["level_lower"]).values
    inside, beyond = np.split(widths, [-4 * outcome.quarter])
    by_quarter = [np.median(inside), *beyond.reshape(4, -1).mean(axis=1)]
    assert (np.diff(by_quarter) > 0).all()


def assert_blanks_are_explained(outcome):
    """Growth needs a level before it, so its first period or year is blank."""
    estimate = outcome.estimate.isel(time=slice(1, None))
    for result in (outcome.fit, estimate, outcome.nowcast):
        for name, values in result.items():
            values = values[11:] if name.startswith("yearly_") else values
            assert not np.isinf(values).any(), name
            if values.isnull().any() and "blank" not in values.attrs.get("comment", ""):
                said = [text for names, text in EXPLANATIONS.items() if re.fullmatch(names, name)]
                assert any(re.search(text, outcome.said) for text in said), name


@every_model
@examples(4)
@given(economy=economies, logs=st.booleans(), aggregation=st.sampled_from(AGGREGATIONS))
@example(economy=Economy(1, root=0.999, apart=0.001, ragged=True), logs=True, aggregation="sum")
def test_months_add_up_inside_bands_that_widen(kind, economy, logs, aggregation):
    data = economy.data()
    outcome = run(kind, data, logs, aggregation={"GDP": aggregation})
    assert_adds_up(outcome.estimate, data, aggregation)
    assert_bands_nest(outcome)
    assert_bands_widen(outcome)
    assert_blanks_are_explained(outcome)


@every_model
def test_a_negative_target_has_no_growth_and_that_is_said(kind):
    data = Economy().data()
    data["value"][:, 0] -= 200
    outcome = run(kind, data, logs=False)
    assert outcome.nowcast["growth"].isnull().all()
    assert_adds_up(outcome.estimate, data, "mean")
    assert_blanks_are_explained(outcome)


@every_model
def test_series_that_start_late_leave_no_silent_blanks(kind):
    data = changed(Economy(months=96).data(), "GDP", slice(None, "2001-06"))
    outcome = run(kind, changed(data, "x2", slice(None, "2000-12")))
    assert_bands_nest(outcome)
    assert_blanks_are_explained(outcome)


@pytest.mark.parametrize("kind", ["var", "disaggregation"])
def test_models_that_regress_on_all_indicators_name_the_collinear_ones(kind):
    data = Economy(months=96, indicators=4).data()
    assert "Collinear" not in run(kind, data, logs=False).said
    values = data["value"].values
    values[:, 4] = values[:, 1] + values[:, 3] + 1e-4 * np.random.default_rng(0).normal(size=96)
    assert "nearly so: x1, x3, x4." in run(kind, data, logs=False).said


def test_a_daily_index_that_copies_two_series_names_them():
    assert "The index copies x1, x2," in run("daily", Economy(apart=0.001).data()).said
    assert "copies" not in run("daily", Economy().data()).said


def test_a_var_that_fits_the_quarters_exactly_says_so():
    data = Economy().data()
    data["value"][:, 0] = published(data["value"].values[:, 1])
    outcome = run("var", data, logs=False)
    assert "almost no shock of its own in GDP" in outcome.said
