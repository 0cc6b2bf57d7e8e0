"""The compiled kernels alone, with their counted floating-point operations.

The inputs are random and dense, so no zero is skipped and no steady state is reached: every
operation that is counted is done.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.table import Row
from mfpipe.statespace.kalman import tape_filter, univariate
from mfpipe.statespace.kalman.tape import OBSERVE, Steps, assemble
from mfpipe.statespace.panel import collapse
from mfpipe.statespace.panel.ar_precision import build_ar_precision
from mfpipe.statespace.precision import banded, kernels, moments
from mfpipe.statespace.precision.observations import Aggregated, observe
from mfpipe.statespace.precision.posterior import UNWEIGHTED

MONTHS = 528


def rows() -> Iterator[Row]:
    random = np.random.default_rng(0)
    for group in (_banded, _paths, _collapse, _filters):
        for label, work, flops in group(random):
            yield Row(f"Kernel: {label}", work, flops=flops)


def _banded(random: np.random.Generator) -> Iterator[tuple]:
    """Yield the banded kernels, at the sizes of a factor model and of the accounts."""
    for count, deepest in ((1400, 15), (2600, 70)):
        depth, size = np.minimum(deepest, np.arange(count)[::-1]), f"{count:,} rows of {deepest}"
        band = random.uniform(0.1, 1, (count, deepest + 1))
        band[:, 0] += 2 * deepest
        factor, right = band.copy(), random.normal(size=count)
        banded.factorise(factor, depth)
        products = int(depth @ (depth + 1))
        yield (
            f"banded factor, {size}",
            lambda band=band, depth=depth: banded.factorise(band.copy(), depth),
            products + depth.sum(),
        )
        yield (
            f"band of the inverse, {size}",
            partial(banded.inverse_band, factor, depth),
            2 * products,
        )
        yield (
            f"banded solve, {size}",
            lambda factor=factor, depth=depth, right=right: banded.solve(
                factor, depth, right.copy()
            ),
            4 * depth.sum(),
        )


def _paths(random: np.random.Generator) -> Iterator[tuple]:
    """Yield the kernels of a VAR(12) with five series, one of them quarterly."""
    size, order, ends = 5, 12, np.arange(2, MONTHS, 3)
    slow = Aggregated(ends, np.full((len(ends), 3), 1 / 3), random.normal(size=len(ends)), 1)
    path, null_basis, *_ = observe([slow, *random.normal(size=(size - 1, MONTHS))], MONTHS)
    filters = random.normal(size=(1, size, size * (order + 1)))
    band, depth = kernels.assemble(filters, UNWEIGHTED, MONTHS, *null_basis)
    flops = 2 * filters.size * MONTHS
    yield "shocks of a VAR(12)", partial(kernels.whiten, filters, UNWEIGHTED, path), flops
    yield (
        "their slopes",
        partial(kernels.pull, filters, UNWEIGHTED, path, *null_basis),
        flops / size,
    )
    work = partial(moments.summed_moment, path, order, band, depth, *null_basis)
    yield "lagged moments of a VAR(12)", work, flops


def _collapse(random: np.random.Generator) -> Iterator[tuple]:
    """Yield the kernels that collapse 130 series with AR(1) errors onto seven factors."""
    values, factors = random.normal(size=(130, MONTHS)), random.normal(size=(7, MONTHS))
    ar_precision = build_ar_precision(np.ones(values.shape, bool), 1)
    runs, terms, width = ar_precision.runs, len(ar_precision.term_stencil), len(factors) + 1
    flops = 2 * (runs[:, 3] - runs[:, 2]) @ (1 + (runs[:, 4] > 0))
    yield "weighing a panel", partial(collapse.weigh, runs, np.ones(terms), values), flops
    sums = np.zeros((terms, width, width))
    work = partial(collapse.add_data_moments, runs, values, factors, sums)
    yield "moments of a panel", work, flops * width


def _filters(random: np.random.Generator) -> Iterator[tuple]:
    """Yield the Kalman filters of the daily index and of a dense model.

    The daily state holds the last 92 days, and each observation is the average of them all.
    """
    size, time = 92, np.arange(5000)
    ring = Steps(time, time % size, 1, (time - 1) % size, 0.9, noise=1.0)
    window = (time[:, None] - np.arange(size)).ravel() % size
    tape = assemble([ring, Steps(time, OBSERVE, size, window, 1 / size, noise=1.0)])
    arguments, values = (tape, np.ones(1)), random.normal(size=(len(time), 1))
    a_pass = 2 * size * (size + 1) * len(time)  # over [P | a] or [N | r], on each day
    yield (
        "daily filter, 92 states",
        partial(tape_filter.innovations, *arguments, values),
        2 * a_pass,
    )
    yield "daily score", partial(tape_filter.joint_score, *arguments, values[:, 0]), 6 * a_pass

    states, series = 25, 5
    transition = random.normal(size=(states, states)) / states
    design, identity = random.normal(size=(series, states)), np.eye(states)
    model = univariate.StateSpace(design, np.ones(series), transition, identity, identity)
    work = partial(univariate.run_filter, model, random.normal(size=(MONTHS, series)))
    yield "Kalman filter, 25 states", work, 4 * states**2 * (series + states) * MONTHS
