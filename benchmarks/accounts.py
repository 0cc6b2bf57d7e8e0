"""The monthly accounts at the paper's size, beside statsmodels on the paper's 57 states."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import xarray as xr

import mfpipe
from benchmarks.filters import (
    their_smoother,
)
from benchmarks.table import Row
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


def rows() -> Iterator[Row]:
    model, nonlinear = _model(), ["none has the nonlinear constraints"]
    fit = model.fit()
    yield Row("Accounts, likelihood", partial(model.loglike, fit), nonlinear)
    yield _smoothing_pass(model, fit)
    for estimator in ("pca", "em"):
        work = partial(_estimate, estimator=estimator)
        yield Row(f"Accounts, fit and estimate by {estimator.upper()}", work, nonlinear)


def _smoothing_pass(model: mfpipe.Accounts, fit: xr.Dataset) -> Row:
    """Compare one pass of the smoother with statsmodels.

    Both compute the means and variances of the factors, the levels and their changes.
    """
    parameters, scale = parameters_of(model.monthly, fit)[0], fit["scale"].values
    smoother = System.of(model.monthly, fit["mean"].values, scale).smoother(FACTORS)
    levels = smoother.smooth(parameters).levels

    def smooth() -> tuple[np.ndarray, ...]:
        smoothed = smoother.smooth(parameters, levels, passes=1)
        changes = smoothed.change_covariances[1]
        return smoothed.levels, changes, smoothed.level_variances(), smoothed.factor_covariances()

    def check(ours: tuple[np.ndarray, ...], theirs: tuple[np.ndarray, ...]) -> None:
        (our_levels, our_variances, *_), (states, variances) = ours, theirs
        logs = states[:, :QUARTERLY] + states[:, QUARTERLY:]
        np.testing.assert_allclose(our_levels / 3, np.exp(logs / 100), rtol=1e-6)
        np.testing.assert_allclose(
            our_variances[6:] * scale[:QUARTERLY] ** 2, variances[6:, QUARTERLY:], rtol=1e-4
        )

    form = reference.paper_smoother(model, fit, levels / 3)
    theirs = their_smoother(form, slice(QUARTERLY, 3 * QUARTERLY), check)
    return Row("Accounts, a pass of the smoother", smooth, [theirs])


def _estimate(**arguments: object) -> xr.Dataset:
    model = _model(**arguments)
    fit = model.fit()
    assert fit.attrs["converged"]
    return model.estimate(fit)


def report() -> None:
    print("\nSimulated accounts, 20 samples: error of monthly growth over Chow–Lin's, and coverage")
    variants = {
        "PCA": {},
        "EM": {"estimator": "em"},
        "PCA, no identity": {"identities": ()},
        "EM, no identity": {"estimator": "em", "identities": ()},
        "PCA, GDP's equation": {"aggregate_equations": True},
        "PCA, as in the paper": {"aggregate_equations": True, "months_as_data": True},
    }
    for name, arguments in variants.items():
        table = reference.recovery(range(20), **arguments)
        gdp, rest = table.iloc[0], table.iloc[1:].mean()
        print(
            f"  {name:<22} GDP {gdp['error']:.2f}, {gdp['coverage']:.0%}; "
            f"components {rest['error']:.2f}, {rest['coverage']:.0%}"
        )
