"""The draws of `PanelFactor`, against its closed-form bands and the published values."""

import numpy as np
import pytest
import xarray as xr

from mfpipe import InputError, PanelFactor
from mfpipe.models.common import levels
from mfpipe.models.common.bands import BAND_WIDTH
from tests.samples import dataset, economy, published

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning")

MONTHS = 96
QUICK = {"starts": 1, "max_iterations": 5}


@pytest.fixture(scope="module")
def data():
    """The yearly series comes last, so its row in the path differs from its row in the panel."""
    data, truth = economy(months=MONTHS, indicators=2)
    columns = {name: data["value"].sel(series=name).values.copy() for name in ("GDP", "x1", "x2")}
    columns["GDP"][50] = columns["x1"][70] = np.nan
    columns["year"] = published(np.sqrt(truth * columns["x2"]), 12)
    return dataset(columns, "QMMY")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"likelihood": "marginal"},
        {"likelihood": "marginal", "covariates": {"oil": "x2"}},
        {"ma_order": 1, "loading_lags": 1, "transform": {"year": "diff"}},
    ],
    ids=str,
)
def test_the_draws_have_the_mean_and_spread_of_the_estimate(data, options, monkeypatch):
    monkeypatch.setattr(levels, "SAMPLED_PATHS", 8000)  # a deviation then has an error of 1.1%
    model = PanelFactor(data, "GDP", aggregation="last", **QUICK, **options)
    fit = model.fit()
    estimate, draws = model.estimate(fit, 60), model.sample(fit, 60)
    xr.testing.assert_equal(draws.coords.to_dataset(), estimate["level"].coords.to_dataset())
    for name in ("GDP", "year"):
        bands, paths = estimate.sel(series=name), draws.sel(series=name).values
        in_logs = name not in options.get("transform", {})
        scaled = np.log if in_logs else np.asarray
        np.testing.assert_allclose(scaled(paths).mean(axis=0), scaled(bands["level"]))
        margin = scaled(bands["level_upper"]) - scaled(bands["level"])
        np.testing.assert_allclose(
            BAND_WIDTH * scaled(paths).std(axis=0), margin, rtol=0.05, atol=1e-7
        )
        if in_logs:  # the spread of growth is right only if the months are drawn jointly
            growth = 100 * np.diff(np.log(paths))
            margin = (bands["growth_upper"] - bands["growth"])[1:]
            np.testing.assert_allclose(BAND_WIDTH * growth.std(axis=0), margin, rtol=0.05)


@pytest.mark.parametrize("aggregation", ["mean", "sum"])
def test_every_draw_adds_up_to_the_published_values(data, aggregation):
    model = PanelFactor(data, "GDP", aggregation=aggregation, likelihood="marginal", **QUICK)
    draws = model.sample(model.fit())
    assert draws.dims == ("draw", "time", "series")
    for name, width in (("GDP", 3), ("year", 12)):
        months = draws.sel(series=name).values.reshape(-1, MONTHS // width, width)
        known = data["value"].sel(series=name).values[width - 1 :: width]
        ratios = getattr(months, aggregation)(axis=2) / known
        np.testing.assert_allclose(ratios[:, ~np.isnan(known)], 1)


def test_the_seed_fixes_the_draws(data):
    fit = PanelFactor(data, "GDP", **QUICK).fit()
    first, again, other = (PanelFactor(data, "GDP", seed=seed).sample(fit) for seed in (1, 1, 2))
    xr.testing.assert_identical(first, again)
    assert not np.allclose(first, other)


def test_a_monthly_panel_has_draws_only_of_a_target():
    data = economy(months=MONTHS, indicators=3)[0].drop_sel(series="GDP")
    model = PanelFactor(data, **QUICK)
    fit = model.fit()
    with pytest.raises(InputError, match=r"no path to draw\. Name a `target`"):
        model.sample(fit)
    spread = PanelFactor(data, "x2").sample(fit, 2).sel(series="x2").std("draw")
    assert np.flatnonzero(spread > 1e-6).tolist() == [MONTHS, MONTHS + 1]
