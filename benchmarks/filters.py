"""statsmodels under each of its filters.

A `model` here is an `MLEModel` or a bare representation. Each filter works on a copy of its own.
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
    settings = {name: partial(work, own) for name, own in _copies(model).items()}
    return Peer("statsmodels", settings, check)


def quickest_filter(
    model: Any, step: Callable[[Any], object], work: Callable[[Any], object], check: Check
) -> Peer:
    """For long `work`: only under the default filter, and the quickest at one `step` of it."""
    copies = _copies(model)
    times = least_times([partial(step, own) for own in copies.values()])
    names = (next(iter(copies)), list(copies)[np.argmin(times)])
    return Peer("statsmodels", {name: partial(work, copies[name]) for name in names}, check)


def their_likelihood(form: Any) -> Peer:
    """With the matrices set beforehand."""
    return each_filter(form, lambda own: own.loglike(), agree(1e-8))


def their_smoother(form: Any, states: slice, check: Check | None = None) -> Peer:
    """The means and variances of these states, over (time, state), and no other output."""

    def smooth(own: Any) -> tuple[np.ndarray, np.ndarray]:
        own.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
        result = own.smooth(update_representation=False, update_filter=False)
        return result.smoothed_state[states].T, result.smoothed_state_cov.diagonal()[:, states]

    return each_filter(form, smooth, check or agree(1e-6))


def their_fit(model: Any, start: np.ndarray) -> Peer:
    """The highest log-likelihood, by BFGS."""

    def climb(own: Any) -> float:
        best = own.fit(start, method="bfgs", maxiter=1000, disp=False, return_params=True)
        return own.loglike(best)

    return quickest_filter(model, lambda own: own.score(start), climb, same_maximum)


def _copies(model: Any) -> dict[str, Any]:
    """Collapsing needs more series than states, and noise in each series."""
    form, copies = getattr(model, "ssm", model), {}
    collapsible = form.k_endog > form.k_states and (form.obs_cov.diagonal() > 0).all()
    for name, (univariate, collapsed) in FILTERS.items():
        if collapsible or not collapsed:
            copies[name] = own = copy.deepcopy(model)
            form = getattr(own, "ssm", own)
            form.filter_univariate, form.filter_collapsed = univariate, collapsed
    return copies
