"""The band of a long sample, most of whose rows are copied, against dense algebra."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mfpipe.statespace.precision import assembly, kernels
from mfpipe.statespace.precision.observations import Aggregated, observe
from mfpipe.statespace.precision.posterior import UNWEIGHTED
from mfpipe.statespace.process import start_at_zero, start_stationary, structural_form
from tests.references.var import random_var


@given(
    periods=st.integers(120, 200),
    order=st.integers(1, 5),
    blanks=st.lists(st.integers(0, 119), max_size=3),
    late=st.sampled_from([0, 0, 17, 100]),
    start=st.sampled_from([start_at_zero, start_stationary]),
)
def test_the_band_is_that_of_the_basis_vectors_shocks(periods, order, blanks, late, start):
    monthly, ends = np.zeros(periods), np.arange(2, periods, 3)
    monthly[:late] = monthly[blanks] = np.nan
    quarterly = Aggregated(ends, np.full((len(ends), 3), 1 / 3), np.zeros(len(ends)), 1)
    seen = observe([quarterly, monthly], periods, latent=1)
    filters = start(structural_form(*random_var(np.random.default_rng(order), 3, order))).filters
    band, _ = assembly.assemble(filters, UNWEIGHTED, periods, *seen.moves)

    vectors = seen.loadings(sparse.eye_array(3 * periods)).T.reshape(-1, 3, periods).copy()
    shocks = np.array([kernels.whiten(filters, UNWEIGHTED, vector).ravel() for vector in vectors])
    precision = shocks @ shocks.T
    expected = [np.pad(precision.diagonal(r), (0, r)) for r in range(band.shape[1])]
    np.testing.assert_allclose(band, np.transpose(expected), atol=1e-10)
