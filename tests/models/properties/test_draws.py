"""What holds of every model's draws of its path."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

from mfpipe import InputError
from tests.models.every_model import PERIODS_IN_A_QUARTER, build, every_model
from tests.samples import Economy

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning"),
]

DATA = Economy(seed=1, months=96, indicators=3, ragged=True).data()


@cache
def drawn(kind, logs=True, aggregation="mean"):
    """The model, its fit, and its estimate and draws up to a year past the data."""
    model = build(kind, DATA, logs, aggregation={"GDP": aggregation})
    fit, horizon = model.fit(), 4 * PERIODS_IN_A_QUARTER[model.frequency]
    return model, fit, model.estimate(fit, horizon), model.sample(fit, horizon)


@every_model
def test_draws_have_the_axes_of_the_estimate(kind):
    *_, estimate, draws = drawn(kind)
    assert (draws.name, draws.dims) == ("level", ("draw", "time", "series"))
    for axis in ("time", "series"):
        np.testing.assert_array_equal(draws[axis], estimate[axis])
    assert (draws.isnull() == estimate["level"].isnull()).all()


@every_model
def test_the_targets_own_draws_are_its_part_of_all(kind):
    model, fit, _, draws = drawn(kind)
    own = model.sample_target(fit, 4 * PERIODS_IN_A_QUARTER[model.frequency])
    xr.testing.assert_identical(own, draws.sel(series=model.target))


@every_model
def test_draws_are_seeded_and_check_the_horizon(kind):
    model, fit, *_ = drawn(kind)
    xr.testing.assert_identical(model.sample(fit), model.sample(fit))
    with pytest.raises(InputError, match="`horizon` cannot be -1"):
        model.sample(fit, -1)


@every_model
@pytest.mark.parametrize(
    ("logs", "aggregation"),
    [
        (True, "mean"),
        pytest.param(True, "sum", marks=pytest.mark.slow),
        pytest.param(False, "sum", marks=pytest.mark.slow),
        pytest.param(True, "last", marks=pytest.mark.slow),
    ],
)
def test_each_draw_adds_up_to_the_published_quarters(kind, logs, aggregation):
    draws = drawn(kind, logs, aggregation)[-1].sel(series="GDP").to_pandas().T
    published = DATA["value"].sel(series="GDP").to_series().resample("QS").last().dropna()
    quarters = draws.resample("QS").agg(aggregation).loc[published.index]
    np.testing.assert_allclose(quarters.div(published, axis=0), 1, rtol=1e-9)


@every_model
@pytest.mark.parametrize("variable", ["level", "growth"])
def test_the_bands_hold_95_percent_of_the_draws(kind, variable):
    """The growth rates pass only if the draws are joint over time."""
    model, _, estimate, draws = drawn(kind)
    estimate, draws = estimate.sel(series="GDP"), draws.sel(series="GDP")
    if variable == "growth":
        draws = 100 * np.log(draws).diff("time")
    inside = (estimate[f"{variable}_lower"] < draws) & (draws < estimate[f"{variable}_upper"])
    history, forecast = np.split(inside.mean("draw").values, [-len(draws["time"]) // 9])
    assert history.mean() == pytest.approx(0.95, abs=0.02), model.label
    assert forecast.mean() == pytest.approx(0.95, abs=0.05), model.label
    assert forecast.min() < 1
