"""Jungbacker and Koopman's Table 1: the gain from collapsing a panel onto its factors."""

import numpy as np
from numba import njit

from benchmarks.table import print_header, print_line, rounded
from benchmarks.timing import least_times
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.parameters import Parameters
from mfpipe.models.panel.posterior import PanelPosterior
from mfpipe.models.panel.regression import Regression
from mfpipe.statespace.kalman.univariate import StateSpace, run_filter
from mfpipe.statespace.precision.observations import observe

TABLE_MONTHS = 100  # the paper does not say
TABLE_STATES = (1, 5, 10, 25, 50)
PRINTED_GAINS = {  # by the number of series: the likelihood, then the marginal likelihood
    10: ((2.0, 1.3), (10.4, 2.3)),
    50: ((5.7, 4.7, 3.1, 1.5), (50.6, 40.0, 18.0, 3.4)),
    100: ((6.7, 7.5, 5.6, 2.5, 1.5), (55.0, 62.0, 47.2, 13.5, 3.2)),
    250: ((8.7, 14.8, 12.4, 5.5, 3.0), (79.0, 82.2, 82.9, 63.6, 22.6)),
    500: ((12.5, 15.9, 21.2, 10.2, 5.4), (107.5, 108.9, 109.5, 108.7, 69.7)),
}


def report() -> None:
    """Print how many times faster the collapsed filter is than our standard Kalman filter."""
    gains = {
        series: [_gains(series, states) for states in TABLE_STATES[: len(printed[0])]]
        for series, printed in PRINTED_GAINS.items()
    }
    print(
        f"\nJungbacker and Koopman's Table 1 on {TABLE_MONTHS} months: our gain (the printed one)"
    )
    print_header("Series", "1 state", *TABLE_STATES[1:])
    for half, name in enumerate(("**Likelihood**", "**Marginal likelihood**")):
        print_line(name, *[""] * len(TABLE_STATES))
        for series, row in gains.items():
            pairs = zip(row, PRINTED_GAINS[series][half], strict=True)
            cells = [f"{rounded(ours[half])} ({printed})" for ours, printed in pairs]
            print_line(series, *cells, *[""] * (len(TABLE_STATES) - len(cells)))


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
        slow, quick = least_times([plain, ours], seconds=0.1)
        ratios.append(slow / quick)
    return ratios


def _augmented_filter(form: StateSpace, data: np.ndarray) -> float:
    """Return de Jong's marginal likelihood, by filtering one more column for each intercept."""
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
            innovation = innovations[t * size + series]
            innovation[series] = 1.0
            for state in range(states):
                for column in range(size):
                    innovation[column] -= design[series, state] * mean[state, column]
            for state in range(states):
                for column in range(size):
                    mean[state, column] += gain[t, series, state] * innovation[column]
        mean = transition @ mean
    return innovations
