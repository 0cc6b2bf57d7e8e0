"""Scales, weights and covariances of data with blanks and extreme values."""

from collections.abc import Iterator

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers

CLIP = 3.5  # in standard deviations
CALM = 2.0  # up to this mean square of the standardised series, a period has its full weight
EM_STEPS = 4


def robust_scale(values: Floats) -> Floats:
    """The root mean square of each column, in which an extreme value counts as a large one."""
    squares, counts = np.nan_to_num(values) ** 2, np.maximum((~np.isnan(values)).sum(axis=0), 1)
    variance = first = squares.sum(axis=0) / counts
    for _ in range(8):
        variance = np.minimum(squares, CLIP**2 * variance).sum(axis=0) / counts
    # Clipping would take the scale of a series that seldom moves to zero.
    return np.sqrt(np.where(first > 0, np.maximum(variance, first / 100), 1.0))


def turbulence(standard: Floats) -> Floats:
    """For each row, the factor on its variance: 1 in calm periods, and up to hundreds in 2020."""
    counts = (~np.isnan(standard)).sum(axis=-1)
    # The added terms keep one large value among few series from passing for a crisis.
    return np.maximum((np.nansum(standard**2, axis=-1) + 2) / (counts + 2) / CALM, 1.0)


def discount(ages: Floats, half_life: float) -> Floats:
    return 0.5 ** (ages / half_life)


def _patterns(blank: Flags) -> Iterator[tuple[Integers, Integers]]:
    """The rows that share a pattern of blanks, and the blank columns."""
    groups: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(blank.any(axis=1)):
        groups.setdefault(blank[row].tobytes(), []).append(int(row))
    for rows in groups.values():
        yield np.array(rows), np.flatnonzero(blank[rows[0]])


def fill(values: Floats, covariance: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Replace each blank by its expectation given its row, for zero-mean normal rows.

    Also returns each entry's variance, and the sum of the rows' covariances under `weights`.
    """
    filled, variances, total = np.nan_to_num(values), np.zeros_like(values), 0 * covariance
    precision = np.linalg.inv(covariance)
    for rows, blank in _patterns(np.isnan(values)):
        left = np.linalg.inv(precision[np.ix_(blank, blank)])
        filled[np.ix_(rows, blank)] = -filled[rows] @ precision[:, blank] @ left
        variances[np.ix_(rows, blank)] = left.diagonal()
        total[np.ix_(blank, blank)] += weights[rows].sum() * left
    return filled, variances, total


def shrunk_covariance(values: Floats, weights: Floats, strength: float = 0.5) -> Floats:
    """The covariance of zero-mean columns with blanks, by a few steps of EM.

    Correlations shrink towards zero, as if `strength` uncorrelated rows were added for each column.
    """
    seen, size = ~np.isnan(values), values.shape[1]
    filled = np.nan_to_num(values)
    variances = (weights @ filled**2 + 1e-3) / (weights @ seen + 1e-3)
    added = strength * (size + 10)

    def shrunk(moment: Floats) -> Floats:
        moment = moment + np.diag(added * variances)
        scale = np.sqrt(variances / moment.diagonal())
        return moment * np.outer(scale, scale)

    covariance = shrunk((filled.T * weights) @ filled)
    for _ in range(0 if seen.all() else EM_STEPS):
        filled, unseen = fill(values, covariance, weights)[::2]
        covariance = shrunk((filled.T * weights) @ filled + unseen)
    return covariance
