"""The panel model beside statsmodels' DynamicFactorMQ, its scaling, and the paper's Table 1."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import xarray as xr
from numba import njit

import mfpipe
from mfpipe.data.dataset import cut
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.parameters import Parameters
from mfpipe.models.panel.posterior import PanelPosterior
from mfpipe.models.panel.regression import Regression
from mfpipe.statespace.kalman import StateSpace, run_filter
from mfpipe.statespace.observations import observe
from tests.references import panel as references

Work = Callable[[], object]

SHARED = Path(__file__).parents[2] / "shared" / "data"
PEER_STEPS = 300
TABLE_MONTHS = 100  # the paper does not say
TABLE_STATES = (1, 5, 10, 25, 50)
PRINTED_GAINS = {  # by the number of series: the likelihood, then the marginal likelihood
    10: ((2.0, 1.3), (10.4, 2.3)),
    50: ((5.7, 4.7, 3.1, 1.5), (50.6, 40.0, 18.0, 3.4)),
    100: ((6.7, 7.5, 5.6, 2.5, 1.5), (55.0, 62.0, 47.2, 13.5, 3.2)),
    250: ((8.7, 14.8, 12.4, 5.5, 3.0), (79.0, 82.2, 82.9, 63.6, 22.6)),
    500: ((12.5, 15.9, 21.2, 10.2, 5.4), (107.5, 108.9, 109.5, 108.7, 69.7)),
}


def comparisons() -> Iterator[tuple[str, Work, Work]]:
    us = mfpipe.bundled()
    data = references.paper_panel(SHARED) if SHARED.is_dir() else us.drop_sel(series="GDPC1")
    build = partial(mfpipe.PanelFactor, data, **references.IN_PAPER)
    size = data.sizes["series"]
    yield _em_step(f"Model I, {size} series", build(factors=7, error_order=0))
    yield _em_step(f"Model II, {size} series", build(factors=4, error_order=1))
    ragged = mfpipe.PanelFactor(cut(us, ("1982-01", "2026-07")), "GDPC1", 2, 2, 1)
    yield _em_step("GDP and 117 ragged series, AR(1) errors", ragged)

    def theirs() -> object:
        peer = references.statsmodels_twin(build(factors=7, error_order=0))
        return peer.fit_em(maxiter=PEER_STEPS, tolerance=0, disp=False, return_params=True)

    label = f"Panel Model I: a whole fit, against {PEER_STEPS} EM steps"
    yield label, lambda: build(factors=7, error_order=0).fit(), theirs


def _em_step(name: str, model: mfpipe.PanelFactor) -> tuple[str, Work, Work]:
    """Both step from the same parameters, at which they find the same likelihood."""
    fit = type(model)(model.data, **model.settings | {"starts": 1, "max_iterations": 2}).fit()
    fit["intercept"][:] = 0
    likelihood, starts = model.likelihood_and_starts([fit])
    peer = references.statsmodels_twin(model)
    theirs = references.statsmodels_parameters(model, fit)
    np.testing.assert_allclose(model.loglike(fit), peer.loglike(theirs), rtol=1e-8)
    ours = partial(likelihood.em_step, *starts.values())
    return f"Panel EM step: {name}", ours, partial(peer._em_iteration, theirs)


def budgets() -> Iterator[tuple[str, Work]]:
    for name, order, options in (
        ("7 factors", 0, {"factors": 7}),
        ("4 factors, AR(1), gaps, GDP", 1, {"factors": 4, "missing": 0.02, "quarterly": True}),
    ):
        for series, months in ((130, 500), (1300, 500), (130, 5000)):
            data: xr.Dataset = references.simulated_panel(series, months + 1, **options)[0]
            model = mfpipe.PanelFactor(data, None, options["factors"], 1, order, starts=1)
            likelihood, starts = model.likelihood_and_starts()
            label = f"Panel EM step, {series} × {months}: {name}"
            yield label, partial(likelihood.em_step, *starts.values())


def report() -> None:
    """Table 1: how many times faster the collapse is than our own compiled plain filter."""
    gains = {
        series: [_gains(series, states) for states in TABLE_STATES[: len(printed[0])]]
        for series, printed in PRINTED_GAINS.items()
    }
    for half, name in enumerate(("likelihood", "marginal likelihood")):
        print(f"\nJungbacker and Koopman's Table 1, {name}: gain (printed), {TABLE_MONTHS} months")
        print("series \\ states" + "".join(f"{states:>16}" for states in TABLE_STATES))
        for series, row in gains.items():
            pairs = zip(row, PRINTED_GAINS[series][half], strict=True)
            cells = (f"{ours[half]:.1f} ({printed})" for ours, printed in pairs)
            print(f"{series:>15}" + "".join(f"{cell:>16}" for cell in cells))
    print()


def _gains(series: int, states: int) -> list[float]:
    random = np.random.default_rng(0)
    data, loadings = (random.normal(size=(series, width)) for width in (TABLE_MONTHS, states))
    identity, ones = np.eye(states), np.ones(series)
    form = StateSpace(loadings, ones, identity / 2, identity, identity * 4 / 3)
    parameters = Parameters(
        loadings[:, None],
        np.empty((0, states, states)),
        form.transition[None],
        identity,
        np.empty((0, series)),
        ones,
        0 * ones,
    )
    layout = Layout(
        data,
        np.empty(0, np.int64),
        observe([], TABLE_MONTHS, states),
        ones,
        np.empty((0, *data.shape)),
        parameters.orders,
    )

    def collapsed() -> float:
        return PanelPosterior(layout, parameters).settle(parameters.coefficients).loglike

    def collapsed_marginal() -> float:
        posterior = PanelPosterior(layout, parameters)
        regression = Regression(posterior)
        return posterior.settle(regression.coefficients).loglike - regression.log_determinant / 2

    ratios = []
    for plain, ours in (
        (lambda: run_filter(form, data.T).loglike, collapsed),
        (lambda: _augmented_filter(form, data.T), collapsed_marginal),
    ):
        np.testing.assert_allclose(ours(), plain(), rtol=1e-9)
        ratios.append(_least_time(plain) / _least_time(ours))
    return ratios


def _augmented_filter(form: StateSpace, data: np.ndarray) -> float:
    """De Jong's marginal likelihood: the filter also runs on a column for each intercept."""
    filtered = run_filter(form, data)
    scale = 1 / np.sqrt(filtered.innovation_var.ravel())
    columns = _filter_constants(form.design, form.transition, filtered.gain) * scale[:, None]
    information, slope = columns.T @ columns, (filtered.innovation.ravel() * scale) @ columns
    gain = slope @ np.linalg.solve(information, slope) - np.linalg.slogdet(information)[1]
    return filtered.loglike + gain / 2


@njit(cache=True, fastmath=True)
def _filter_constants(design: np.ndarray, transition: np.ndarray, gain: np.ndarray) -> np.ndarray:
    periods, size, states = gain.shape
    innovations, mean = np.zeros((periods * size, size)), np.zeros((states, size))
    for t in range(periods):
        for series in range(size):
            own = innovations[t * size + series]
            own[series] = 1.0
            for state in range(states):
                for column in range(size):
                    own[column] -= design[series, state] * mean[state, column]
            for state in range(states):
                for column in range(size):
                    mean[state, column] += gain[t, series, state] * own[column]
        mean = transition @ mean
    return innovations


def _least_time(work: Work) -> float:
    times: list[float] = []
    while sum(times) < 0.05:
        start = process_time()
        work()
        times.append(process_time() - start)
    return min(times)
