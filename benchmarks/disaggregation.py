"""Chow–Lin beside the same regression in statsmodels' state space form: 528 months."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

import mfpipe
from benchmarks.filters import (
    their_fit,
    their_likelihood,
    their_smoother,
)
from benchmarks.paths import smoother
from benchmarks.table import Row
from mfpipe.models.disaggregation.regression import autoregressive
from mfpipe.statespace.precision.observations import Aggregated, observe
from mfpipe.statespace.precision.posterior import Posterior
from tests.samples import economy, published


class ChowLin(MLEModel):
    """The state holds three months of the error. Its variance is concentrated out."""

    def __init__(self, quarters: np.ndarray, indicators: np.ndarray) -> None:
        super().__init__(quarters, k_states=3, k_posdef=1, initialization="stationary")
        means = np.column_stack([np.ones(len(quarters)), *map(published, indicators.T)])
        self.regressors = np.nan_to_num(means)
        self["design"], self["selection"] = np.full((1, 3), 1 / 3), np.eye(3, 1)
        self["transition"], self["state_cov"] = np.eye(3, k=-1), np.eye(1)
        self.ssm.filter_concentrated = True

    def update(self, params: np.ndarray, **options: object) -> None:
        *coefficients, free = super().update(params, **options)
        self["transition", 0, 0] = np.tanh(free)
        self["obs_intercept"] = (self.regressors @ coefficients)[None]


def rows() -> Iterator[Row]:
    data = economy(months=528, indicators=4)[0]
    model, values = mfpipe.Disaggregation(data), data["value"].values
    fit, peer = model.fit(), ChowLin(values[:, 0], values[:, 1:])
    coefficients, rho, form = fit["coefficients"].values, float(fit["rho"]), peer.ssm
    peer.update(np.append(coefficients, np.arctanh(rho)))
    theirs = their_likelihood(form)
    yield Row("Chow–Lin, likelihood", partial(model.loglike, fit), [theirs])

    ends = np.flatnonzero(~np.isnan(values[:, 0]))
    left = (values[:, 0] - peer.regressors @ coefficients)[ends]
    seen = observe([Aggregated(ends, np.full((len(ends), 3), 1 / 3), left)], len(values))
    ours = smoother(lambda: Posterior(autoregressive(rho), seen), seen, [0])
    form.filter_concentrated = False  # both smooth at a variance of 1
    theirs = their_smoother(form, slice(1))
    yield Row("Chow–Lin, smoother", ours, [theirs])

    peer = ChowLin(values[:, 0], values[:, 1:])
    start = np.append(np.linalg.lstsq(peer.regressors[ends], values[ends, 0])[0], 1.0)
    yield Row(
        "Chow–Lin, fit",
        lambda: float(mfpipe.Disaggregation(data).fit()["loglik"]),
        [their_fit(peer, start)],
    )
