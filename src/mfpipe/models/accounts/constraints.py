"""The set of monthly levels that meet the published totals and the identities.

Both kinds of constraint are linear in the levels, so the set is `known` + `moves` · z. The columns
of `moves` are a basis of the null space of the constraints. A basis vector transfers output between
two adjacent months of a published period, or raises one month that is in no published total. Under
identities, it changes a component and its aggregates together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.models.accounts.identities import Identities
from mfpipe.models.accounts.latent import Latent


class Feasible(NamedTuple):
    """One solution of the constraints, and a basis of their null space."""

    known: Floats  # (month, series)
    moves: sparse.csr_array  # (month × series, basis vector)
    after: Integers  # (basis vector,): in z, it is placed after the factors of this month


class _BasisVectors(NamedTuple):
    """Basis vectors. Each adds its direction in its month; a transfer subtracts it in the next."""

    months: Integers  # (basis vector,)
    directions: Floats  # (basis vector, series)
    transfer: bool


def feasible(
    latents: Sequence[Latent], months: int, identities: Identities | None = None
) -> Feasible:
    """Solve the constraints of the `latents` over `months` months."""
    size = len(latents)
    known = np.empty((months, size))
    # A month is `held` if it is in a published total, and `joined` if the next is in the same one.
    held, joined = np.zeros((2, months, size), bool)
    for series, latent in enumerate(latents):
        known[:, series] = latent.flat_levels(months)
        cells = latent.months_of(latent.ends)[:, latent.weights > 0]
        held[cells, series] = joined[cells[:, :-1], series] = True

    groups, alone = [], np.ones((months, size), bool)
    if identities is not None and identities.texts:
        bound = identities.bound
        width = latents[int(bound.argmax())].width
        for period, levels, vectors in _balanced_periods(identities, known, held, width):
            known[period, bound], alone[period, bound] = levels[bound], False
            groups += vectors
    for transfer, movable in ((True, joined), (False, ~held)):
        when, which = np.nonzero(movable & alone)
        groups.append(_BasisVectors(when, np.eye(size)[which], transfer))
    return Feasible(known, *_tabulate(groups, known.shape))


def _balanced_periods(
    identities: Identities, known: Floats, held: Flags, width: int
) -> Iterator[tuple[slice, Floats, list[_BasisVectors]]]:
    """Yield the months, constant levels and basis vectors of each period under an identity.

    The discrepancy is that of the published totals. Where one is missing, the last one is kept.
    """
    starts = np.arange(-identities.first % width, len(known), width)
    prices, published = identities.monthly_prices(len(known))[starts], held[starts]
    gaps = identities.discrepancy(np.where(published, known[starts] * prices, np.nan))
    gaps = pd.DataFrame(gaps).ffill().bfill().fillna(0).to_numpy()
    bound, sizes = identities.bound, np.abs(known).mean(axis=0)
    bases: dict[bytes, Floats] = {}

    def directions(signs: Floats, free: Flags) -> Floats:
        if (key := signs.tobytes() + free.tobytes()) not in bases:
            bases[key] = _null_space(signs, free, sizes)
        return bases[key]

    for start, period_prices, fixed, gap in zip(starts, prices, published, gaps, strict=True):
        applies = ~np.isnan(identities.discrepancy(period_prices))
        if not applies.any():
            continue
        signs, price = identities.signs[applies], np.nan_to_num(period_prices, nan=1.0)
        stop = min(int(start) + width, len(known))
        levels, free = known[start], bound & ~fixed
        if free.any():
            levels = _closest(levels * price, free, signs, gap[applies]) / price
            levels = np.where(free, levels, known[start])
        transfers, shifts = directions(signs, bound) / price, directions(signs, free) / price
        months = np.arange(start, stop - 1)
        yield (
            slice(start, stop),
            levels,
            [
                _BasisVectors(
                    months.repeat(len(transfers)), np.tile(transfers, (len(months), 1)), True
                ),
                _BasisVectors(np.full(len(shifts), start), shifts, False),
            ],
        )


def _closest(values: Floats, free: Flags, signs: Floats, gap: Floats) -> Floats:
    """Change the `free` values, each in proportion to its size, until signs · values = gap."""
    room = np.where(free, np.abs(values) + 1e-6 * np.abs(values).max(), 0)
    return values + room * np.linalg.lstsq(signs * room, gap - signs @ values, rcond=1e-12)[0]


def _null_space(signs: Floats, free: Flags, sizes: Floats) -> Floats:
    """Return a basis (direction, series) of the changes in `free` series that keep the identities.

    Each direction raises one series, and the largest series adjust to it. Redundant identities do
    no harm, because only the rank matters.
    """
    order = np.flatnonzero(free)
    if not len(order):
        return np.empty((0, len(free)))
    order = order[linalg.qr((signs * sizes)[:, order], mode="r", pivoting=True)[1]]
    following, leading = np.split(order, [np.linalg.matrix_rank(signs[:, order])])
    basis = np.eye(len(free))[leading]
    basis[:, following] = -np.linalg.lstsq(signs[:, following], signs[:, leading])[0].T.round(14)
    return basis


def _tabulate(
    groups: Sequence[_BasisVectors], shape: tuple[int, ...]
) -> tuple[sparse.csr_array, Integers]:
    """Return the basis vectors as a sparse matrix, and the month by which each is ordered."""
    months = np.concatenate([group.months for group in groups])
    transfers = np.concatenate([np.full(len(group.months), group.transfer) for group in groups])
    directions = np.concatenate([group.directions for group in groups])
    vector, series = np.nonzero(directions)
    cells = months[vector] * shape[1] + series
    amounts, back = directions[vector, series], transfers[vector]
    null_basis = sparse.csr_array(
        (
            np.append(amounts, -amounts[back]),
            (np.append(cells, cells[back] + shape[1]), np.append(vector, vector[back])),
        ),
        shape=(shape[0] * shape[1], len(months)),
    )
    # The precision's band is narrowest if the two transfers of a quarter are ordered apart.
    return null_basis, months + (transfers & np.isin(months - 1, months[transfers]))
