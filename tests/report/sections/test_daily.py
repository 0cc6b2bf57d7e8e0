"""The exhibits of the daily index, and of its paper."""

import json
from itertools import chain

import numpy as np
import pytest

from mfpipe import DailyIndex, InputError
from mfpipe.data.dataset import cut
from mfpipe.models.daily.simulation import simulated_data
from mfpipe.report.elements.chart import house_style
from mfpipe.report.papers import aruoba_diebold_scotti, aruoba_diebold_scotti_simulation
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import daily
from tests.references.daily import SIMULATION_SETTINGS

pytestmark = pytest.mark.slow


def study(sample, horizon=0, **options):
    data = cut(simulated_data(1), sample)
    data.attrs["settings"] = json.dumps({"sources": [{"simulated": "ads", "seed": 1}]})
    model = DailyIndex(data, **SIMULATION_SETTINGS, draws=5, **options)
    fit, settings = model.fit(), {"recessions": "nber", "figures": {"recent_months": 12}}
    return StudyResults(
        settings, data, None, fit, model.estimate(fit, horizon), [fit], lambda *_: model, {}
    )


def shown(exhibits):
    with house_style():
        return {exhibit.name: exhibit for exhibit in exhibits}


@pytest.fixture(scope="module")
def lagged():
    return study(("1979", "1983"), horizon=30, distributed_lag=6)


def test_the_index_is_shown_in_standard_deviations(lagged):
    exhibits = shown(chain(daily.answer(lagged), daily.history(lagged)))
    assert list(exhibits) == ["latest", "recent", "index", "recessions", "levels"]
    index = lagged.estimate["factors"][:, 0].to_pandas()
    index *= np.sqrt(1 - lagged.fit["factor_phi"].item() ** 2)
    latest = exhibits["latest"].rows.set_index("Day")
    assert latest["Basis"][-2:].to_dict() == {"1983-12-31": "data", "1984-01-30": "forecast"}
    np.testing.assert_allclose(latest["Index"], index[latest.index])
    recessions = exhibits["recessions"].rows.set_index("Peak")
    assert recessions.index.tolist() == ["1980-01", "1981-07"]
    assert recessions["Lowest"]["1980-01"] == pytest.approx(index["1980-01-31":"1980-07-31"].min())


def test_the_papers_figures(lagged):
    exhibits = shown(aruoba_diebold_scotti.exhibits(lagged))
    full, small = (line.get_ydata() for line in exhibits["figure3"].figure.axes[0].lines[:2])
    assert f"{np.corrcoef(full, small)[0, 1]:.2f}" in exhibits["figure3"].caption
    weights = exhibits["figure4"].figure.axes[0].lines[0].get_ydata()
    assert len(weights) == 7
    assert weights.sum() == pytest.approx(lagged.fit["total_effect"].sel(series="y1").item())
    with pytest.raises(InputError, match="no `distributed_lag`"):
        shown(aruoba_diebold_scotti_simulation.exhibits(lagged))


def test_the_simulations_tables():
    exhibits = shown(aruoba_diebold_scotti_simulation.exhibits(study(("1967", "1987"))))
    table = exhibits["table1"].rows.set_index("Parameter")
    assert table["True"][["c1", "beta2", "delta3", "rho"]].tolist() == [0.9, 0.001, 0.02, 0.99]
    assert table["Stage 1"].isna().tolist() == [name.endswith("3") for name in table.index]
    # The paper's own check of its stages.
    logliks = table.loc["log-likelihood"]
    assert logliks["Stage 2"] == pytest.approx(logliks["Stage 1"] + logliks["Auxiliary"], abs=1)
    assert logliks["Stage 2"] > logliks["In sample"]
    assert exhibits["table2"].rows["Correlation"].min() > 0.9
