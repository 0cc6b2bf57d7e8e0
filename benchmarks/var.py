"""The VAR beside statsmodels on the paper's state space form: five series, 528 months."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

import mfpipe
from benchmarks.filters import (
    their_fit,
    their_likelihood,
    their_smoother,
)
from benchmarks.paths import smoother
from benchmarks.table import Row
from mfpipe.models.var.likelihood import VarLikelihood
from mfpipe.models.var.starts import starting_points
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import start_at_zero, structural_form
from tests.references.var import PaperVAR
from tests.samples import coincident


def rows() -> Iterator[Row]:
    data = coincident(mfpipe.bundled())
    for order in (1, 4, 5, 8, 12):  # the peer's state has five lags at least, so 5 is the closest
        yield from _inference(data, order, smooth=order in (1, 12))
    yield _one_start(data)
    yield Row("VAR(1), fit from 40 starts", lambda: mfpipe.MFVAR(data).fit(), ["not run"])


def _inference(data: xr.Dataset, order: int, smooth: bool) -> Iterator[Row]:
    """Yield the rows for the likelihood and, with `smooth`, for the smoother.

    Our time includes reading the fit, whereas the peer's system matrices are already set.
    """
    model = mfpipe.MFVAR(data, "GDPC1", order, starts=1, max_iterations=5)
    fit, peer = model.fit(), PaperVAR(model.transformed.values, order)
    phi, sigma = model.as_var(fit)
    peer.update(peer.pack(phi, sigma))
    theirs = their_likelihood(peer.ssm)
    yield Row(f"VAR({order}), likelihood", partial(model.loglike, fit), [theirs])
    if smooth:
        seen = model.monthly.for_fit(*model.monthly.location_and_scale(fit))
        ours = smoother(
            lambda: Posterior(start_at_zero(structural_form(phi, sigma)), seen), seen, [0]
        )
        theirs = their_smoother(peer.ssm, slice(1))
        yield Row(f"VAR({order}), smoother", ours, [theirs])


def _one_start(data: xr.Dataset) -> Row:
    """Compare fits that both begin at the Chow–Lin starting values.

    Our time is that of a whole `fit`, including the starting values and the standard errors.
    """
    model = mfpipe.MFVAR(data)
    monthly, peer = model.monthly, PaperVAR(model.transformed.values, 1)
    likelihood = VarLikelihood(monthly.for_fit(monthly.mean, monthly.scale), 1, "zero")
    starts = starting_points(likelihood, monthly, model.prepared()["start"].values.T, None, 1, 0)
    start = peer.pack(*likelihood.unpack(starts["Chow-Lin"]))
    return Row(
        "VAR(1), fit from one start",
        lambda: float(mfpipe.MFVAR(data, starts=1).fit()["loglik"]),
        [their_fit(peer, start)],
    )
