"""The daily index beside statsmodels' filter on the paper's state of 95 elements."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr

import mfpipe
from benchmarks.var import Comparison
from mfpipe.data.dataset import select
from tests.references import daily as reference
from tests.samples import COINCIDENT

SHARED = Path(__file__).parents[2] / "shared" / "data"
SEEDS = range(20)


@cache
def _paper_data() -> xr.Dataset:
    return reference.paper_data(SHARED)


def comparisons() -> Iterator[Comparison]:
    if not SHARED.is_dir():
        return
    for lag, label in ((91, "full model"), (0, "no distributed lag")):
        model = mfpipe.DailyIndex(
            _paper_data(), **reference.PAPER_SETTINGS | {"distributed_lag": lag}
        )
        fit = reference.paper_parameters(lag > 0)
        peer = reference.paper_state_space(model, fit)
        np.testing.assert_allclose(model.loglike(fit), peer.loglike(), rtol=1e-8)
        yield f"Daily likelihood, 16,397 days, {label}", partial(model.loglike, fit), peer.loglike


def budgets() -> Iterator[tuple[str, Callable[[], object]]]:
    def us_daily() -> None:
        data = select(mfpipe.bundled(), COINCIDENT)
        model = mfpipe.DailyIndex(data, exclude=("2020-03", "2020-12"))
        model.estimate(model.fit())

    yield "Daily index of five US series, fit and estimate", us_daily
    if SHARED.is_dir():
        yield "Daily index, full model, staged fit (budget 180 s, 1 GB)", _fit_full_model


def _fit_full_model() -> None:
    fit = mfpipe.DailyIndex(_paper_data(), **reference.PAPER_SETTINGS).fit()
    assert fit.attrs["converged"], fit.attrs["stop_reason"]


def report() -> None:
    """The paper's simulation over many seeds."""
    correlations, errors = np.empty(len(SEEDS)), []
    for seed in SEEDS:
        correlations[seed], own = reference.recover_simulation(seed)
        errors.append(own)
    inside = np.mean(np.abs(errors) < 1.96)
    print(
        f"Daily simulation over {len(SEEDS)} seeds: the factor's correlation has the median "
        f"{np.median(correlations):.4f} and the minimum {correlations.min():.4f}; {inside:.1%} of "
        "the estimates lie within 1.96 standard errors of the truth, and all within "
        f"{np.abs(errors).max():.1f}."
    )
