import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from mfpipe.statespace.panel.ar_precision import build_ar_precision, from_partial, to_partial
from mfpipe.statespace.panel.collapse import weigh
from tests.references.panel import autocovariances


@pytest.mark.slow
@given(
    st.lists(st.booleans(), min_size=5, max_size=25).filter(any),
    st.lists(st.floats(-0.9, 0.9), max_size=3),
)
def test_lag_patterns_give_the_inverse_covariance_of_what_is_seen(seen, partial):
    seen, partial = np.array(seen), np.reshape(partial, (-1, 1))
    phi = from_partial(partial)[0]
    np.testing.assert_allclose(to_partial(phi), partial, atol=1e-10)
    covariance = linalg.toeplitz(autocovariances(phi, [], np.eye(1), len(seen)).ravel())
    patterns = build_ar_precision(seen[None], len(phi))
    filters = patterns.filters(partial)
    weights = patterns.products(filters, filters)
    precision = np.vstack([weigh(patterns.runs, weights, unit[None]) for unit in np.eye(len(seen))])
    inside = np.ix_(seen, seen)
    np.testing.assert_allclose(precision[inside], np.linalg.inv(covariance[inside]), atol=1e-8)
    assert not precision[~seen].any()
    np.testing.assert_allclose(
        -2 * patterns.total(np.log(filters[:, 0])),
        np.linalg.slogdet(covariance[inside])[1],
        atol=1e-8,
    )
