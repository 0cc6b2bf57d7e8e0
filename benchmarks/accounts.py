"""The monthly accounts at the paper's size, beside statsmodels on the paper's 57 states."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import xarray as xr

import mfpipe
from mfpipe.models.accounts.fits import parameters_of
from mfpipe.models.accounts.system import System
from tests.references import accounts as reference

FACTORS, QUARTERLY = 6, 17


@cache
def _data() -> tuple[xr.Dataset, xr.Dataset]:
    return reference.simulated_accounts(months=150, indicators=132, factors=FACTORS, whole=True)[:2]


def _model(**arguments: object) -> mfpipe.Accounts:
    data, prices = _data()
    identities = reference.PAPER_IDENTITIES
    return mfpipe.Accounts(data, "GDP", FACTORS, identities, prices, aggregation="sum", **arguments)


def comparisons() -> Iterator[tuple[str, Callable[[], object], Callable[[], object]]]:
    """Each side gives the means and variances of the factors, the levels and their changes."""
    model = _model()
    fit = model.fit()
    parameters = parameters_of(model.monthly, fit)[0]
    smoother = System.of(model.monthly, fit["mean"].values, fit["scale"].values).smoother(FACTORS)
    levels = smoother.smooth(parameters).levels

    def ours() -> tuple[np.ndarray, ...]:
        own = smoother.smooth(parameters, levels, passes=1)
        return (
            own.levels,
            own.change_covariances[1],
            own.level_variances(),
            own.factor_covariances(),
        )

    for method, univariate in (("univariate", True), ("conventional", False)):
        peer = reference.paper_smoother(model, fit, levels / 3)
        peer.filter_univariate = univariate
        theirs, (own_levels, variances, *_) = peer.smooth(), ours()
        logs = (
            theirs.smoothed_state[QUARTERLY : 3 * QUARTERLY].reshape(2, QUARTERLY, -1).sum(axis=0)
        )
        np.testing.assert_allclose(own_levels / 3, np.exp(logs.T / 100), rtol=1e-6)
        np.testing.assert_allclose(
            variances[6:] * fit["scale"].values[:QUARTERLY] ** 2,
            theirs.smoothed_state_cov.diagonal()[6:, 2 * QUARTERLY : 3 * QUARTERLY],
            rtol=1e-4,
        )
        yield f"Accounts, a smoothing pass; peer's {method} filter", ours, peer.smooth


def _estimate(**arguments: object) -> xr.Dataset:
    model = _model(**arguments)
    fit = model.fit()
    assert fit.attrs["converged"]
    return model.estimate(fit)


def budgets() -> Iterator[tuple[str, Callable[[], object]]]:
    for estimator in ("pca", "em"):
        for as_data, words in ((False, ""), (True, ", months as data")):
            work = partial(_estimate, estimator=estimator, months_as_data=as_data)
            yield f"Accounts, whole estimation by {estimator.upper()}{words} (20 s)", work


def report() -> None:
    print("Simulated accounts, 20 samples: error of monthly growth over Chow–Lin's, and coverage")
    variants = {
        "PCA": {},
        "EM": {"estimator": "em"},
        "PCA, no identity": {"identities": ()},
        "EM, no identity": {"estimator": "em", "identities": ()},
        "PCA, months as data": {"months_as_data": True},
    }
    for name, arguments in variants.items():
        table = reference.recovery(range(20), **arguments)
        gdp, rest = table.iloc[0], table.iloc[1:].mean()
        print(
            f"  {name:<22} GDP {gdp['error']:.2f}, {gdp['coverage']:.0%}; "
            f"components {rest['error']:.2f}, {rest['coverage']:.0%}"
        )
