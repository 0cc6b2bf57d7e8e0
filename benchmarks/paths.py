"""Our smoother, returning plain arrays that can be compared with those of other packages."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior


def smoother(
    posterior: Callable[[], Posterior], observations: Observations, rows: Sequence[int]
) -> Callable[[], tuple[Floats, Floats]]:
    """Return a function that computes the smoothed means and variances of `rows` of the path.

    Both have the shape (time, row).
    """
    periods = observations.known.shape[1]
    cells = (np.arange(periods)[:, None] + periods * np.array(rows)).ravel()
    picking = sparse.eye_array(observations.known.size, format="csr")[cells]
    loadings = sparse.csr_array(observations.loadings(picking))

    def smooth() -> tuple[Floats, Floats]:
        smoothed = posterior()
        return smoothed.mean[rows].T, smoothed.variance(loadings).reshape(periods, -1)

    return smooth
