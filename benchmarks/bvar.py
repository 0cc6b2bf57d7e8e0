"""The default model: five series, six lags, 800 months."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import mfpipe
from benchmarks.filters import (
    their_likelihood,
    their_smoother,
)
from benchmarks.paths import smoother
from benchmarks.table import Row
from mfpipe.models.bvar.draws import parameters_of
from mfpipe.models.bvar.equations import Equations, Parameters
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import reduced_form
from tests.references.var import PaperVAR
from tests.samples import coincident


def rows() -> Iterator[Row]:
    """The likelihood and the smoother are given one draw, and a scale for every shock."""
    model = mfpipe.BayesianMFVAR(coincident(mfpipe.bundled(), ("1959-01", "2025-09")), "GDPC1")
    fit, monthly = mfpipe.BayesianMFVAR(model.data, draws=20, warm_up=20).fit(), model.monthly
    equations = Equations(model.order, monthly.slow.tolist(), [1] * len(monthly.names))
    draws = parameters_of(fit, equations, monthly.names)
    process = equations.process(Parameters(*(own[-1] for own in draws)))
    seen = monthly.for_fit(monthly.mean, monthly.scale, equations.latent, equations.leads)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, seen.known.shape)
    posterior = partial(Posterior, process, seen, weights)

    # The peer takes the same path, in which the quarterly series is delayed.
    values = np.pad(
        model.transformed.values,
        ((0, equations.leads), (0, equations.latent)),
        constant_values=np.nan,
    )
    values[:, 0] = np.roll(values[:, 0], equations.leads)
    peer = PaperVAR(values, model.order)
    peer.update(peer.pack(*reduced_form(process.filters[-1])))
    impacts = np.linalg.inv(process.filters[-1, :, : len(weights)]) / weights.T[:, None]
    shocks, form = impacts @ impacts.mT, peer.ssm
    form["state_cov"] = np.asfortranarray(np.roll(shocks, -1, axis=0).T)
    form.initialize_known(
        np.zeros(form.k_states), np.pad(shocks[0], (0, form.k_states - len(weights)))
    )

    theirs = their_likelihood(form)
    yield Row(f"{model.label}, likelihood of a draw", lambda: posterior().loglike, [theirs])
    theirs = their_smoother(form, slice(1))
    yield Row(f"{model.label}, smoother of a draw", smoother(posterior, seen, [0]), [theirs])
    in_full = mfpipe.BayesianMFVAR(model.data, "GDPC1", stop_early=False)
    yield Row(f"{model.label}, fit of 2,000 draws", in_full.fit, ["none has such a sampler"])
