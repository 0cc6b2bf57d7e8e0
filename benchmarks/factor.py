"""The factor model beside statsmodels on the paper's state space form: five series, 528 months."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

import mfpipe
from benchmarks.filters import (
    their_fit,
    their_likelihood,
    their_smoother,
)
from benchmarks.paths import smoother
from benchmarks.table import Row, agree
from mfpipe.models.arguments import defaults
from mfpipe.models.factor.parameters import DIMENSIONS, Orders, with_unit_shocks
from mfpipe.models.factor.starts import computed_start
from mfpipe.models.monthly.starting_path import chow_lin_path
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import start_at_zero
from mfpipe.studies.steps.fit_model import fit_batch
from tests.references.factor import OneFactor, PaperFactor
from tests.samples import coincident


def rows() -> Iterator[Row]:
    data = coincident(mfpipe.bundled())
    for orders in (Orders(1, 1, 2), Orders(2, 1, 1), Orders(2, 1, 3), Orders(2, 5, 5)):
        yield from _inference(data, orders, smooth=orders == (2, 1, 1))
    yield _one_start(data)
    settings = defaults(mfpipe.MFFactor) | {"exclude": []}
    batch = [
        settings | Orders(*orders)._asdict()
        for orders in itertools.product((1, 2), range(6), range(6))
    ]
    yield Row(
        "Factor model, search of 72 candidates from 20 starts each",
        lambda: list(fit_batch("factor", data, batch, [], 1)),
        ["not run"],
    )


def _inference(data: xr.Dataset, orders: Orders, smooth: bool) -> Iterator[Row]:
    model = mfpipe.MFFactor(data, "GDPC1", *orders, starts=1, max_iterations=5)
    fit, monthly = model.fit(), model.monthly
    form = PaperFactor(model.transformed.values, fit).ssm
    theirs = their_likelihood(form)
    yield Row(f"{model.label}, likelihood", partial(model.loglike, fit), [theirs])
    if smooth:
        # The peer's first factor is ours times a number, since our basis is triangular.
        parameters, basis = with_unit_shocks(monthly.parameters(fit, DIMENSIONS))
        seen = monthly.for_fit(*monthly.location_and_scale(fit), orders.factors)
        ours = smoother(
            lambda: Posterior(start_at_zero(parameters.structure()), seen),
            seen,
            [len(monthly.names)],
        )

        def check(moments: tuple[np.ndarray, ...], theirs: tuple[np.ndarray, ...]) -> None:
            agree(1e-6)((moments[0] * basis[0, 0], moments[1] * basis[0, 0] ** 2), theirs)

        yield Row(f"{model.label}, smoother", ours, [their_smoother(form, slice(1), check)])


def _one_start(data: xr.Dataset) -> Row:
    """Compare fits that both start from principal components.

    Our time includes fitting the three models nested in this one.
    """
    model = mfpipe.MFFactor(data)
    peer = OneFactor(model.transformed.values)
    start = peer.pack(*computed_start(chow_lin_path(model.monthly), Orders(1, 1, 1)).normalised())
    return Row(
        f"{model.label}, fit from one start",
        lambda: float(mfpipe.MFFactor(data, starts=1).fit()["loglik"]),
        [their_fit(peer, start)],
    )
