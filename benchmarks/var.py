"""The VAR beside statsmodels' filter on the paper's state space form."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

import mfpipe
from mfpipe.models.var.likelihood import VarLikelihood
from mfpipe.models.var.starts import starting_points
from tests.references.var import PaperVAR
from tests.samples import coincident

Comparison = tuple[str, Callable[[], object], Callable[[], object]]


def comparisons() -> Iterator[Comparison]:
    data = coincident(mfpipe.bundled())
    for order in (1, 4, 8, 12):
        yield _likelihood(data, order)
    yield _one_start(data)


def _likelihood(data: xr.Dataset, order: int) -> Comparison:
    model = mfpipe.MFVAR(data, "GDPC1", order, starts=1, max_iterations=5)
    fit, peer = model.fit(), PaperVAR(model.transformed.values, order)
    parameters = peer.pack(fit["phi"].values, fit["sigma"].values)
    np.testing.assert_allclose(model.loglike(fit), peer.loglike(parameters), rtol=1e-8)
    return (
        f"VAR({order}) likelihood",
        partial(model.loglike, fit),
        partial(peer.loglike, parameters),
    )


def _one_start(data: xr.Dataset) -> Comparison:
    """Both climb from the Chow–Lin start. Ours is a whole `fit`, with that start and errors."""

    def ours() -> float:
        return float(mfpipe.MFVAR(data, "GDPC1", 1, starts=1).fit()["loglik"])

    model = mfpipe.MFVAR(data, "GDPC1", 1)
    monthly, peer = model.monthly, PaperVAR(model.transformed.values, 1)
    likelihood = VarLikelihood(monthly.for_fit(monthly.mean, np.ones(5)), 1, "zero")
    starts = starting_points(likelihood, monthly, model.prepared()["start"].values.T, None, 1, 0)
    start = peer.pack(*likelihood.unpack(starts["Chow-Lin"]))

    def theirs() -> np.ndarray:
        return peer.fit(start, method="bfgs", maxiter=1000, disp=False, return_params=True)

    np.testing.assert_allclose(ours(), peer.loglike(theirs()), atol=0.05)
    return "VAR(1), one start to convergence", ours, theirs
