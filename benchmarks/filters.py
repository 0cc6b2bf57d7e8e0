"""Run statsmodels with each of its variants of the Kalman filter.

A `model` here is an `MLEModel` or a bare representation. Each filter works on a separate copy.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.table import Check, Peer, agree, same_maximum
from benchmarks.timing import least_times

FILTERS = {  # (univariate, collapsed)
    "conventional": (False, False),
    "univariate": (True, False),
    "collapsed": (False, True),
    "collapsed univariate": (True, True),
}


def each_filter(model: Any, work: Callable[[Any], object], check: Check) -> Peer:
    settings = {name: partial(work, variant) for name, variant in _copies(model).items()}
    return Peer("statsmodels", settings, check)


def quickest_filter(
    model: Any, step: Callable[[Any], object], work: Callable[[Any], object], check: Check
) -> Peer:
    """Return a peer that does long `work` with two filters only.

    They are the default filter and the one that is fastest at a single `step` of the work.
    """
    copies = _copies(model)
    times = least_times([partial(step, variant) for variant in copies.values()])
    names = (next(iter(copies)), list(copies)[np.argmin(times)])
    return Peer("statsmodels", {name: partial(work, copies[name]) for name in names}, check)


def their_likelihood(form: Any) -> Peer:
    """Return a peer that evaluates the log-likelihood, with the system matrices already set."""
    return each_filter(form, lambda variant: variant.loglike(), agree(1e-8))


def their_smoother(form: Any, states: slice, check: Check | None = None) -> Peer:
    """Return a peer that computes only the smoothed means and variances of `states`.

    Both have the shape (time, state).
    """

    def smooth(variant: Any) -> tuple[np.ndarray, np.ndarray]:
        variant.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
        result = variant.smooth(update_representation=False, update_filter=False)
        return result.smoothed_state[states].T, result.smoothed_state_cov.diagonal()[:, states]

    return each_filter(form, smooth, check or agree(1e-6))


def their_fit(model: Any, start: np.ndarray) -> Peer:
    """Return a peer that maximises the log-likelihood by BFGS."""

    def maximise(variant: Any) -> float:
        best = variant.fit(start, method="bfgs", maxiter=1000, disp=False, return_params=True)
        return variant.loglike(best)

    return quickest_filter(model, lambda variant: variant.score(start), maximise, same_maximum)


def _copies(model: Any) -> dict[str, Any]:
    """Return a copy of the model for each filter that applies to it.

    The collapsed filters need more series than states, and measurement noise in every series.
    """
    form, copies = getattr(model, "ssm", model), {}
    collapsible = form.k_endog > form.k_states and (form.obs_cov.diagonal() > 0).all()
    for name, (univariate, collapsed) in FILTERS.items():
        if collapsible or not collapsed:
            copies[name] = variant = copy.deepcopy(model)
            form = getattr(variant, "ssm", variant)
            form.filter_univariate, form.filter_collapsed = univariate, collapsed
    return copies
