"""A linear Gaussian model as a list of steps, or *tape*, on a state vector that starts at zero.

Each step forms c's + N(0, h) from a few elements of the state s. It then stores the result in one
element, or observes it, or *reads* it, which asks for its estimate and changes nothing. Lags and
cumulated sums are both kept by steps that store. So there is no transition matrix, and the calendar
may be irregular.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfpipe.arrays import Floats, Integers

OBSERVE, READ = -1, -2  # the `target` of a step that stores nothing
ONE = 0  # the index, among the coefficients, of a constant 1

Places = NDArray[np.uint32]  # indices; unsigned, so Numba does not test for negative ones


class Steps(NamedTuple):
    """Steps of one kind. A single number holds for every step, or for every term.

    A term is weight × coefficients[source] × state[element], and a step's variance h is
    noise × coefficients[noise_source]. The terms of all steps follow one another.
    """

    time: Integers
    target: Integers | int
    terms: Integers | int  # how many each step has
    element: Integers
    weight: Floats | float = 1.0
    source: Integers | int = ONE
    noise: Floats | float = 0.0
    noise_source: Integers | int = ONE


class Tape(NamedTuple):
    """Steps in the order of time, as the kernels take them."""

    size: int  # of the state
    observations: int
    readings: int
    target: Integers
    number: Places  # before sorting: among the storing steps, or the observations then readings
    first_term: Places  # with one more at the end
    element: Places
    weight: Floats
    source: Places
    noise: Floats
    noise_source: Places


def assemble(groups: Sequence[Steps]) -> Tape:
    """Sort steps by time. Those of the same time stay in the order in which they are listed."""

    def joined(field: str, like: str) -> np.ndarray:
        return np.concatenate(
            [np.broadcast_to(getattr(group, field), len(getattr(group, like))) for group in groups]
        )

    time, target, terms, noise, noise_source = (
        joined(field, "time") for field in ("time", "target", "terms", "noise", "noise_source")
    )
    element, weight, source = (joined(f, "element") for f in ("element", "weight", "source"))
    observed, read = target == OBSERVE, target == READ
    number = np.select(
        [observed, read],
        [observed.cumsum(), observed.sum() + read.cumsum()],
        (target >= 0).cumsum(),
    )

    order = np.argsort(time, kind="stable")
    first_term = np.pad(terms[order].cumsum(), (1, 0))
    moved_by = (terms.cumsum() - terms)[order] - first_term[:-1]
    term_order = np.arange(len(element)) + np.repeat(moved_by, terms[order])
    return Tape(
        int(max(target.max(), element.max())) + 1,
        int(observed.sum()),
        int(read.sum()),
        target[order],
        (number[order] - 1).astype(np.uint32),
        first_term.astype(np.uint32),
        element.astype(np.uint32)[term_order],
        weight[term_order],
        source.astype(np.uint32)[term_order],
        noise[order],
        noise_source[order].astype(np.uint32),
    )
