"""Our smoother on plain arrays, as the peers' results are."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior


def smoother(
    posterior: Callable[[], Posterior], observations: Observations, rows: Sequence[int]
) -> Callable[[], tuple[Floats, Floats]]:
    """Work that gives the means and variances of these rows of the path, over (time, row)."""
    periods = observations.known.shape[1]
    cells = (np.arange(periods)[:, None] + periods * np.array(rows)).ravel()
    picking = sparse.eye_array(observations.known.size, format="csr")[cells]
    loadings = sparse.csr_array(observations.loadings(picking))

    def smooth() -> tuple[Floats, Floats]:
        own = posterior()
        return own.mean[rows].T, own.variance(loadings).reshape(periods, -1)

    return smooth
