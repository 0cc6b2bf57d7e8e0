"""The factor model beside statsmodels' filter on the paper's state space form."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import mfpipe
from mfpipe.models.arguments import defaults
from mfpipe.studies.fitting import fit_batch
from tests.references.factor import PaperFactor
from tests.samples import coincident

Work = Callable[[], object]


def comparisons() -> Iterator[tuple[str, Work, Work]]:
    """The peer has its matrices set beforehand. Its univariate filter is about as fast here."""
    data = coincident(mfpipe.bundled())
    for orders in ((1, 1, 2), (2, 1, 1), (2, 1, 3), (2, 5, 5)):
        model = mfpipe.MFFactor(data, "GDPC1", *orders, starts=1, max_iterations=5)
        fit = model.fit()
        peer = PaperFactor(model.transformed.values, fit)
        np.testing.assert_allclose(model.loglike(fit), peer.loglike(), rtol=1e-8)
        yield f"{model.label} likelihood", partial(model.loglike, fit), peer.loglike


def budgets() -> Iterator[tuple[str, Work]]:
    data = coincident(mfpipe.bundled())
    settings = defaults(mfpipe.MFFactor) | {"exclude": []}
    batch = [
        settings | dict(zip(mfpipe.MFFactor.orders, orders, strict=True))
        for orders in itertools.product((1, 2), range(6), range(6))
    ]
    yield "Factor model, default fit", lambda: mfpipe.MFFactor(data).fit()
    yield (
        "Factor model, search of 72 (budget: 120 s on two cores)",
        lambda: list(fit_batch("factor", data, batch, [], 1)),
    )
