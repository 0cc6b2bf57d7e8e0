"""The paper's simulation, and real data."""

import numpy as np
import pytest

import mfpipe
from mfpipe import DailyIndex
from mfpipe.analysis.cycles.chronology import peaks_and_troughs
from mfpipe.data.dataset import combine, select, to_series
from mfpipe.models.daily import simulation
from tests.references import daily as reference
from tests.samples import COINCIDENT

pytestmark = pytest.mark.slow


def test_the_simulation_publishes_weekdays_month_ends_and_quarterly_sums():
    dates, _, values = simulation.simulated_truth(3)
    daily, monthly, quarterly = to_series(simulation.simulated_data(3))
    assert [len(own.values) for own in (daily, monthly, quarterly)] == [10_435, 480, 160]
    np.testing.assert_array_equal(daily.values, values[np.is_busday(dates), 0])
    assert monthly.values[1] == values[58, 1]
    assert quarterly.values[4] == pytest.approx(values[365 : 365 + 91, 2].sum())


def test_the_simulated_economy_is_recovered():
    correlations, errors = zip(*map(reference.recover_simulation, range(3)), strict=True)
    assert np.median(correlations) >= 0.96
    assert np.abs(errors).max() < 3.5
    assert 0.6 < np.std(errors) < 1.4


def test_with_claims_it_follows_the_philadelphia_feds_index(us, shared):
    folder = shared / "us" / "daily_weekly"
    data = combine([select(us, COINCIDENT), mfpipe.read(folder / "ICSA.csv")])
    model = DailyIndex(data, "GDPC1", exclude=("2020-03", "2020-12"))
    fit = model.fit()
    assert fit.attrs["converged"] == 1
    ours = model.index(fit)["factors"][:, 0].to_pandas()
    theirs = mfpipe.read(folder / "ADS_Index_Most_Current_Vintage.xlsx")["value"]
    assert ours["1970":"2019"].corr(theirs.sel(series="ADS_Index").to_pandas()) >= 0.85
    assert "2020-03" < str(ours.idxmin()) < "2020-05"


def test_the_papers_model_converges_and_falls_in_each_recession(shared):
    """Without the distributed lag, whose stage takes too long for a test; the benchmark has it."""
    with pytest.warns(mfpipe.DataWarning, match="cuts through"):
        data = reference.paper_data(shared)
    model = DailyIndex(data, **reference.PAPER_SETTINGS | {"distributed_lag": 0})
    fit = model.fit()
    assert (fit.attrs["converged"], model.transformed.sizes["time"]) == (1, 16_397)
    assert fit["loadings_se"].notnull().all()
    index = model.index(fit)["factors"][:, 0].to_pandas() / fit["factor_sd"].item()
    for peak, trough in peaks_and_troughs("nber")[2:8]:
        assert index[peak:trough].min() < -1
