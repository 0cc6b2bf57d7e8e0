"""An order or a size that cannot be estimated is refused before fitting, with the counts."""

import re

import pytest

from mfpipe import InputError
from mfpipe.analysis.cycles.leading_lagging import leading_and_lagging
from mfpipe.analysis.structure.impulse_responses import impulse_responses
from mfpipe.models.arguments import defaults
from mfpipe.registry import MODELS
from tests.models.every_model import build, every_model
from tests.samples import Economy, dataset, published

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.FitWarning", "ignore::mfpipe.DataWarning")

FURTHER_ORDERS = ("ma_order", "loading_lags", "lags")
ORDERS = [
    (kind, name)
    for kind, entry in MODELS.items()
    for name in defaults(entry.load())
    if name in (*entry.load().orders, *FURTHER_ORDERS)
]


def refusal(kind, data, **arguments):
    """The message. `check_size` and `fit` must agree on it."""
    messages = set()
    for step in ("check_size", "fit"):
        with pytest.raises(InputError) as error:
            getattr(build(kind, data, **arguments), step)()
        messages.add(str(error.value))
    (message,) = messages
    return message


@pytest.mark.slow
@pytest.mark.parametrize("size", [70, 10**10])
@pytest.mark.parametrize(("kind", "order"), ORDERS)
def test_an_order_beyond_the_data(kind, order, size):
    message = refusal(kind, Economy().data(), **{order: size})
    assert re.search(r"\b(19|20|59|4)\b", message)  # the quarters, the months or the series


@every_model
def test_a_sample_of_one_year(kind):
    message = refusal(kind, Economy(months=12).data(), **{"accounts": {"factors": 2}}.get(kind, {}))
    assert re.search(r"(has|only) [234] ", message), message


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bvar", "var", "factor", "disaggregation", "switching"])
def test_a_wide_panel_in_a_model_for_few_series(kind):
    message = refusal(kind, Economy(indicators=200).data())
    assert "201" in message, message


@pytest.mark.parametrize(
    ("kind", "argument"),
    [(kind, "starts") for kind in ("var", "factor", "panel")]
    + [(kind, argument) for kind in ("bvar", "switching") for argument in ("draws", "warm_up")],
)
def test_a_search_or_a_chain_that_would_exhaust_the_memory(kind, argument):
    message = refusal(kind, Economy().data(), **{argument: 10**9})
    assert f"`{argument}`" in message and "limit" in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "slow", "arguments"), [("accounts", 450, {}), ("panel", 90, {"error_order": 100})]
)
def test_more_unseen_months_than_the_memory_holds(kind, slow, arguments):
    months = Economy(months=480, indicators=slow).data()["value"].values.T
    columns = {"GDP": months[0], **{f"q{n}": published(months[n]) for n in range(1, slow)}}
    data = dataset({**columns, "x": months[-1]}, "Q" * slow + "M")
    assert "numbers in memory" in refusal(kind, data, **arguments)


def test_errors_of_so_high_an_order_that_their_slopes_would_exhaust_the_memory():
    message = refusal("panel", Economy(months=300, indicators=30).data(), error_order=40)
    assert "on 31 series of 299 months" in message and "numbers in memory" in message


def test_a_distributed_lag_that_would_exhaust_the_memory():
    days = Economy(months=500).data()["value"].values.T
    data = dataset({"GDP": days[1], "x": days[2]}, "DD", step="D")
    assert "in the 500 values" in refusal("daily", data, distributed_lag=10**10)


@pytest.mark.slow
@every_model
def test_a_horizon_beyond_a_century(kind):
    model = build(kind, Economy().data())
    fit = model.fit()
    with pytest.raises(InputError, match=r"10,000,000,000 (month|day)s.*100 years"):
        model.estimate(fit, 10**10)
    with pytest.raises(InputError, match=r"end in 2004Q4.*100 years"):
        model.nowcast(fit, ["9999Q1"])


def test_analyses_that_would_exhaust_the_memory():
    model = build("var", Economy(months=900).data(), starts=1)
    fit = model.fit()
    with pytest.raises(InputError, match="4 series over 1,000,000 months"):
        impulse_responses(model, fit, 10**6)
    with pytest.raises(InputError, match="over 899 months, with a state of 821"):
        leading_and_lagging(model, fit, 800)
