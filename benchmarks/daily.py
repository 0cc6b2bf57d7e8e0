"""The daily index beside statsmodels' filter on the paper's state of 95 elements."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import mfpipe
from benchmarks import SHARED
from benchmarks.filters import (
    their_likelihood,
    their_smoother,
)
from benchmarks.table import Row
from mfpipe.models.common.bands import BAND_WIDTH
from tests.references import daily as reference

SEEDS = range(20)
DECADE = ("1997-01-01", "2006-12-31")  # the peer's smoother keeps 0.1 GB a year


def rows() -> Iterator[Row]:
    if not SHARED.is_dir():
        yield Row("Daily index", None, ["needs the reference data in ../shared/data"])
        return
    data = reference.paper_data(SHARED)
    for lag, label in ((91, "likelihood"), (0, "likelihood without the distributed lag")):
        model = mfpipe.DailyIndex(data, **reference.PAPER_SETTINGS | {"distributed_lag": lag})
        fit = reference.paper_parameters(lag > 0)
        form = reference.paper_state_space(model, fit)
        theirs = their_likelihood(form)
        yield Row(f"Daily index, 16,397 days, {label}", partial(model.loglike, fit), [theirs])
    yield _smoother()

    def fit_in_stages() -> None:
        fit = mfpipe.DailyIndex(data, **reference.PAPER_SETTINGS).fit()
        assert fit.attrs["converged"], fit.attrs["stop_reason"]

    too_slow = "not run: each gradient needs a likelihood for each parameter"
    yield Row("Daily index, 16,397 days, staged fit", fit_in_stages, [too_slow])


def _smoother() -> Row:
    model = mfpipe.DailyIndex(reference.paper_data(SHARED, DECADE), **reference.PAPER_SETTINGS)
    fit = reference.paper_parameters()

    def smooth() -> tuple[np.ndarray, np.ndarray]:
        index = model.index(fit)
        mean = index["factors"].values
        return mean, ((index["factors_upper"].values - mean) / BAND_WIDTH) ** 2

    form = reference.paper_state_space(model, fit)
    theirs = their_smoother(form, slice(1))
    return Row("Daily index, 3,652 days, smoother", smooth, [theirs])


def report() -> None:
    """Repeat the paper's simulation over many seeds, and print the accuracy of the estimates."""
    correlations, errors = np.empty(len(SEEDS)), []
    for seed in SEEDS:
        correlations[seed], standardised_errors = reference.recover_simulation(seed)
        errors.append(standardised_errors)
    inside = np.mean(np.abs(errors) < 1.96)
    print(
        f"\nDaily simulation over {len(SEEDS)} seeds: the factor's correlation has the median "
        f"{np.median(correlations):.4f} and the minimum {correlations.min():.4f}; {inside:.1%} of "
        "the estimates lie within 1.96 standard errors of the truth, and all within "
        f"{np.abs(errors).max():.1f}."
    )
