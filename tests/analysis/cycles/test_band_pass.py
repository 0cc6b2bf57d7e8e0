import numpy as np
from statsmodels.tsa.filters.bk_filter import bkfilter

from mfpipe.analysis.cycles.band_pass import baxter_king


def test_the_cycles_equal_statsmodels():
    values = np.random.default_rng(0).normal(size=(200, 2)).cumsum(axis=0)
    cycles = baxter_king(values)
    np.testing.assert_allclose(cycles[36:-36], bkfilter(values, 18, 96, 36), atol=1e-12)
    assert np.isnan(cycles[:36]).all() and np.isnan(cycles[-36:]).all()


def test_a_short_series_has_no_cycle():
    assert np.isnan(baxter_king(np.arange(72.0))).all()
