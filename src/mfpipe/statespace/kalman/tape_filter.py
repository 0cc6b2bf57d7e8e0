"""The Kalman filter, smoother and exact score of a `Tape`.

The filter keeps [P | a]: the state's covariance, and beside it the mean for each column of data.
One pass over a step's terms then gives its *row*, [P c | c'a]. The backward pass keeps de Jong's [N
| r] in the same layout. It needs only those rows, so no matrix is stored for any date. Where the
score needs P, it recovers P by reversing the filter step by step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.statespace.jit import kernel
from mfpipe.statespace.kalman.tape import OBSERVE, ONE, Tape

LARGE_STATE = 48


class Innovations(NamedTuple):
    standardised: Floats  # (observation, column)
    log_det: float  # of the covariance of all observations

    def loglike(self) -> float:
        """Of the first column."""
        errors = self.standardised[:, 0]
        return -float(len(errors) * math.log(2 * math.pi) + self.log_det + errors @ errors) / 2


class Readings(NamedTuple):
    """The mean and variance of each reading: given the earlier observations, and given all."""

    filtered: Floats  # (reading, column)
    filtered_var: Floats  # (reading,)
    smoothed: Floats
    smoothed_var: Floats


class _Record(NamedTuple):
    # The rows of the observations (with c'a − y instead of c'a), then those of the readings.
    # Without `whole_rows`, the part P c is left out.
    rows: Floats
    variances: Floats
    replaced: Floats  # the rows of [P | a] that storing steps overwrote, if `undoable`
    moments: Floats  # [P | a] at the end, if `replaced` is kept


def innovations(tape: Tape, coefficients: Floats, values: Floats) -> Innovations:
    """Filter each column of `values(observation, column)`."""
    return _innovations(tape, _record(tape, coefficients, values, whole_rows=False))


def smooth(tape: Tape, coefficients: Floats, values: Floats) -> Readings:
    record = _record(tape, coefficients, values)
    filtered = record.rows[tape.observations :, tape.size :].copy()
    filtered_var = record.variances[tape.observations :].copy()
    _backward(tape, coefficients, *record, np.empty(0))
    smoothed = record.rows[tape.observations :, tape.size :]
    smoothed_var = record.variances[tape.observations :]
    return Readings(filtered, filtered_var.clip(0), smoothed, smoothed_var.clip(0))


def joint_score(tape: Tape, coefficients: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood of `values(observation)`, and its gradients in `coefficients` and them."""
    record = _record(tape, coefficients, values[:, None], undoable=True)
    loglike, gradient = _innovations(tape, record).loglike(), np.zeros(len(coefficients))
    _backward(tape, coefficients, *record, gradient)
    return loglike, gradient, record.rows[: tape.observations, -1]


def _record(
    tape: Tape,
    coefficients: Floats,
    values: Floats,
    whole_rows: bool = True,
    undoable: bool = False,
) -> _Record:
    width, count = tape.size + values.shape[1], tape.observations + tape.readings
    record = _Record(
        np.empty((count, width if whole_rows else values.shape[1])),
        np.empty(count),
        np.empty((len(tape.target) - count if undoable else 0, width)),
        _aligned_zeros(tape.size, width),
    )
    _forward(tape, coefficients, np.ascontiguousarray(values), *record)
    if not (record.variances[: tape.observations] > 0).all():
        raise np.linalg.LinAlgError("an observation has no variance left")
    return record


def _aligned_zeros(rows: int, columns: int) -> Floats:
    """Zeros aligned to a 64-byte cache line. It saves a large filter up to a third of its time."""
    room = np.zeros(rows * columns + 8)
    return room[-room.ctypes.data % 64 // 8 :][: rows * columns].reshape(rows, columns)


def _innovations(tape: Tape, record: _Record) -> Innovations:
    columns = record.moments.shape[1] - tape.size
    variances = record.variances[: tape.observations]
    errors = record.rows[: tape.observations, -columns:] / -np.sqrt(variances)[:, None]
    return Innovations(errors, float(np.log(variances).sum()))


@kernel
def _forward(
    tape: Tape,
    coefficients: Floats,
    values: Floats,
    rows: Floats,
    variances: Floats,
    replaced: Floats,
    moments: Floats,
) -> None:
    """The filter. A large [P | a] exceeds the fastest cache, so four updates are applied at once.

    Until then the true matrix is `moments` less the outer product of each row of `waiting`.
    """
    size, width = moments.shape
    row, waiting, waits = np.zeros(width), np.zeros((4, width)), 0
    batched = size >= LARGE_STATE and not len(replaced)

    def factor(term: Any) -> float:
        return tape.weight[np.uint64(term)] * coefficients[tape.source[np.uint64(term)]]

    def term_at(term: Any, stop: Any) -> tuple[float, np.uint32]:
        """The term's coefficient and element. From `stop` on, the coefficient is zero."""
        return (factor(term), tape.element[np.uint64(term)]) if term < stop else (0.0, np.uint32(0))

    for step in range(len(tape.target)):
        first, last = np.int64(tape.first_term[step]), np.int64(tape.first_term[step + 1])
        # Four terms in one pass save most reads and writes of `row`. The remainder goes first.
        whole = first + (last - first) % 4
        (a, w), (b, x) = term_at(first, whole), term_at(first + 1, whole)
        c, y = term_at(first + 2, whole)
        for j in range(width):
            row[j] = a * moments[w, j] + b * moments[x, j] + c * moments[y, j]
        for term in range(whole, last, 4):
            (a, w), (b, x) = term_at(term, last), term_at(term + 1, last)
            (c, y), (d, z) = term_at(term + 2, last), term_at(term + 3, last)
            for j in range(width):
                row[j] += (
                    a * moments[w, j] + b * moments[x, j] + c * moments[y, j] + d * moments[z, j]
                )
        variance = tape.noise[step] * coefficients[tape.noise_source[step]]
        for term in range(first, last):
            variance += factor(term) * row[tape.element[np.uint64(term)]]

        target, number = tape.target[step], tape.number[step]
        for update in range(waits):
            along = 0.0
            for term in range(first, last):
                along += factor(term) * waiting[update, tape.element[term]]
            if target >= 0:
                waiting[update, target] = along
            else:
                variance -= along**2
                for j in range(width):
                    row[j] -= along * waiting[update, j]

        if target >= 0:
            stored = np.uint64(target)
            if len(replaced):
                for j in range(width):
                    replaced[number, j] = moments[stored, j]
            row[stored] = variance
            for i in range(size):
                moments[i, stored] = moments[stored, i] = row[i]
            for j in range(size, width):
                moments[stored, j] = row[np.uint64(j)]
            continue
        if target == OBSERVE:
            for column in range(width - size):
                row[np.uint64(size + column)] -= values[number, column]
            if batched:
                scale = 1 / np.sqrt(variance)
                for j in range(width):
                    waiting[waits, j] = row[j] * scale
                waits = (waits + 1) % 4
                if not waits:
                    _subtract_four(moments, waiting)
            else:
                for i in range(size):
                    gain = row[i] / variance
                    for j in range(width):
                        moments[i, j] -= gain * row[j]
        variances[number] = variance
        for j in range(rows.shape[1]):
            rows[number, j] = row[np.uint64(width - rows.shape[1] + j)]


@kernel
def _subtract_four(moments: Floats, rows: Floats) -> None:
    """Take the outer product of each of four rows from `moments`."""
    for i in range(len(moments)):
        a, b, c, d = rows[0, i], rows[1, i], rows[2, i], rows[3, i]
        for j in range(moments.shape[1]):
            moments[i, j] -= a * rows[0, j] + b * rows[1, j] + c * rows[2, j] + d * rows[3, j]


@kernel
def _backward(
    tape: Tape,
    coefficients: Floats,
    rows: Floats,
    variances: Floats,
    replaced: Floats,
    moments: Floats,
    gradient: Floats,
) -> None:
    """Smooth the readings in `rows` and `variances`, and fill `gradient` unless it is empty.

    After any step, the derivatives of the log-likelihood in a and P are r and (r r' − N)/2.
    Going back through a step takes c w' + w c' from N and adds c u to r, for a vector w and a
    number u for each column; `pull` holds [w | −u].
    """
    size, width = moments.shape
    adjoint = np.zeros((size, width))
    pull, form, slope = np.zeros(width), np.zeros(width), np.zeros(width)
    for step in range(len(tape.target) - 1, -1, -1):
        first, last = tape.first_term[step], tape.first_term[step + 1]
        target, number = tape.target[step], tape.number[step]
        if target >= 0:
            curvature = adjoint[target, target]
            for j in range(width):
                pull[j] = -adjoint[target, j]
                adjoint[target, j] = 0.0
            for i in range(size):
                adjoint[i, target] = 0.0
            pull[target] = 0.0
        else:
            for j in range(width):
                pull[j] = 0.0
            for i in range(size):
                for_row = rows[number, i]
                for j in range(width):
                    pull[j] += for_row * adjoint[i, j]
            curvature = 0.0
            for i in range(size):
                curvature += rows[number, i] * pull[i]
            if target != OBSERVE:
                variances[number] -= curvature
                for j in range(size, width):
                    rows[number, j] += pull[j]
                continue
            precision = 1 / variances[number]
            curvature = (curvature * precision + 1) * precision
            for j in range(width):
                pull[j] = (pull[j] + (rows[number, j] if j >= size else 0.0)) * precision

        if len(gradient):
            surprise = -pull[size]
            gradient[tape.noise_source[step]] += tape.noise[step] * (surprise**2 - curvature) / 2
            if target >= 0:
                for j in range(width):
                    moments[target, j] = replaced[number, j]
                for i in range(size):
                    moments[i, target] = replaced[number, i]
            else:
                for i in range(size):
                    gain = rows[number, i] / variances[number]
                    for j in range(width):
                        moments[i, j] += gain * rows[number, j]
                rows[number, size] = -surprise  # the derivative in the observed value
            constant = True
            for term in range(first, last):
                constant &= tape.source[term] == ONE
            if not constant:
                # The derivative in c is [P | a] `slope`, with P and a from before the step.
                for i in range(size):
                    slope[i] = surprise * adjoint[i, size] + pull[i]
                slope[size] = surprise
                for term in range(first, last):
                    c = tape.weight[term] * coefficients[tape.source[term]]
                    slope[tape.element[term]] += c * (surprise**2 - curvature)
                for term in range(first, last):
                    total, element = 0.0, tape.element[term]
                    for j in range(width):
                        total += moments[element, j] * slope[j]
                    gradient[tape.source[term]] += tape.weight[term] * total

        for term in range(first, last):
            c = tape.weight[term] * coefficients[tape.source[term]]
            pull[tape.element[term]] -= c * curvature / 2
        if 4 * (last - first) < size + 16:
            for term in range(first, last):
                c, element = tape.weight[term] * coefficients[tape.source[term]], tape.element[term]
                for j in range(width):
                    adjoint[element, j] -= c * pull[j]
                for i in range(size):
                    adjoint[i, element] -= c * pull[i]
        else:  # with many terms, whole rows are quicker than columns
            for j in range(width):
                form[j] = 0.0
            for term in range(first, last):
                form[tape.element[term]] += tape.weight[term] * coefficients[tape.source[term]]
            for i in range(size):
                form_i, pull_i = form[i], pull[i]
                for j in range(width):
                    adjoint[i, j] -= form_i * pull[j] + pull_i * form[j]
