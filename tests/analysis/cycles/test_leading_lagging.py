import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe.analysis.cycles.leading_lagging import leading_and_lagging
from mfpipe.data.dataset import cut
from mfpipe.models.common.levels import gaussian_path
from tests.references import factor as reference
from tests.samples import changed, economy

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")


def known_at(data, fit, month, delay, settings):
    """The target's path, from the banded smoother on only the data known in `month`."""
    for name in ("y0", "y1"):
        data = changed(data, name, slice(month - pd.DateOffset(months=delay - 1), None))
    model = mfpipe.MFFactor(cut(data, (None, month.strftime("%Y-%m"))), **settings)
    posterior, scale = model._smooth(fit, 4)
    return gaussian_path(posterior, 0, scale[0]), model.monthly.columns[0].transform


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transform", "aggregation", "delay"),
    [
        ("dlog", "mean", 0),
        ("dlog", "sum", 2),
        ("d2log", "mean", 1),
        ("diff", "last", 0),
        ("log", "mean", 1),
    ],
)
def test_the_indices_equal_estimates_from_the_data_known_then(transform, aggregation, delay):
    random = np.random.default_rng(0)
    fit = reference.random_fit(random, 4, 1, 2, 1)
    data = changed(reference.simulate(random, fit, 48, quarterly=2), "y0", "1902-06-01")
    settings = {"transform": {"y0": transform}, "aggregation": {"y0": aggregation}}
    model = mfpipe.MFFactor(data, **settings)
    fit = fit.assign(mean=("series", model.monthly.mean), scale=("series", [2.0, 1, 0.5, 1]))
    indices = leading_and_lagging(model, fit, months=4, delay=delay)
    per_month = 3 if aggregation == "sum" else 1
    for month in pd.date_range("1902-08", periods=4, freq="MS"):
        path, transform = known_at(data, fit, month, delay, settings)
        found = indices.sel(time=month)
        for name, index in {"leading": -1, "coincident": -5, "lagging": -9}.items():
            level = transform.rescale(found[name].item() * per_month)
            upper = transform.rescale(found[f"{name}_upper"].item() * per_month)
            assert level == pytest.approx(path.level[index], abs=1e-4)
            assert upper - level == pytest.approx(path.level_margin[1, index], abs=1e-2, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")
@pytest.mark.parametrize("kind", ["MFVAR", "BayesianMFVAR"])
def test_at_the_last_date_they_agree_with_the_models_own_estimate(kind):
    data, _ = economy(months=241)
    quick = {"starts": 1} if kind == "MFVAR" else {"draws": 200, "warm_up": 100}
    model = getattr(mfpipe, kind)(data, **quick)
    fit = model.fit()
    last, estimate = leading_and_lagging(model, fit).isel(time=-1), model.estimate(fit, 6)
    for name, index in {"leading": -1, "coincident": -7, "lagging": -13}.items():
        lower, level, upper = (
            estimate[f"level{end}"][index, 0] for end in ("_lower", "", "_upper")
        )
        assert abs(last[name] - level) < 0.1 * (upper - lower)


def test_the_band_of_expected_growth_holds_what_followed():
    random = np.random.default_rng(1)
    fit = reference.random_fit(random, 3, 1, 1, 1)
    state = random.bit_generator.state
    truth = reference.simulate(random, fit, 3000, quarterly=0)["value"][:, 0]
    random.bit_generator.state = state
    indices = leading_and_lagging(mfpipe.MFFactor(reference.simulate(random, fit, 3000)), fit)
    growth = (100 * np.log(truth.shift(time=-6) / truth)).dropna("time")
    held = (indices["leading_growth_lower"] < growth) & (growth < indices["leading_growth_upper"])
    assert 0.93 < held.mean() < 0.97


def test_a_sample_shorter_than_the_lag_is_refused():
    model = mfpipe.MFFactor(economy(months=24)[0])
    fit = reference.random_fit(np.random.default_rng(0), 3, 1, 1, 1)
    with pytest.raises(mfpipe.InputError, match="23 months of data are too few"):
        leading_and_lagging(model, fit, months=30)
