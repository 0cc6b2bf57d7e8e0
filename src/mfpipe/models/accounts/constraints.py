"""All the monthly levels that meet the published totals and the identities.

Both kinds of constraint are linear in the levels, so these are known + moves · z. A move shifts
output between two months of a published period, or raises one month that no total holds. Under
identities it does so in a component and its aggregates at once.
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
    known: Floats  # (month, series)
    moves: sparse.csr_array  # (month × series, move)
    after: Integers  # (move,) the month after whose factors it is best eliminated


class _Moves(NamedTuple):
    """Each adds its direction in its month; a trade takes it off again in the next."""

    months: Integers  # (move,)
    directions: Floats  # (move, series)
    trade: bool


def feasible(
    latents: Sequence[Latent], months: int, identities: Identities | None = None
) -> Feasible:
    size = len(latents)
    known = np.empty((months, size))
    held, joined = np.zeros((2, months, size), bool)  # by a total; to the next month
    for series, latent in enumerate(latents):
        known[:, series] = latent.flat_levels(months)
        cells = latent.months_of(latent.ends)[:, latent.weights > 0]
        held[cells, series] = joined[cells[:, :-1], series] = True

    groups, alone = [], np.ones((months, size), bool)
    if identities is not None and identities.texts:
        bound = identities.bound
        width = latents[int(bound.argmax())].width
        for period, levels, moves in _balanced_periods(identities, known, held, width):
            known[period, bound], alone[period, bound] = levels[bound], False
            groups += moves
    for trade, movable in ((True, joined), (False, ~held)):
        when, which = np.nonzero(movable & alone)
        groups.append(_Moves(when, np.eye(size)[which], trade))
    return Feasible(known, *_tabulate(groups, known.shape))


def _balanced_periods(
    identities: Identities, known: Floats, held: Flags, width: int
) -> Iterator[tuple[slice, Floats, list[_Moves]]]:
    """For each period in which an identity applies: its months, its flat levels and its moves.

    A discrepancy is what the published totals leave, or else the last such value.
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

    for start, own_prices, fixed, gap in zip(starts, prices, published, gaps, strict=True):
        applies = ~np.isnan(identities.discrepancy(own_prices))
        if not applies.any():
            continue
        signs, price = identities.signs[applies], np.nan_to_num(own_prices, nan=1.0)
        stop = min(int(start) + width, len(known))
        levels, free = known[start], bound & ~fixed
        if free.any():
            levels = _closest(levels * price, free, signs, gap[applies]) / price
            levels = np.where(free, levels, known[start])
        trades, shifts = directions(signs, bound) / price, directions(signs, free) / price
        months = np.arange(start, stop - 1)
        yield (
            slice(start, stop),
            levels,
            [
                _Moves(months.repeat(len(trades)), np.tile(trades, (len(months), 1)), True),
                _Moves(np.full(len(shifts), start), shifts, False),
            ],
        )


def _closest(values: Floats, free: Flags, signs: Floats, gap: Floats) -> Floats:
    """Change the `free` values, each in proportion to its size, until signs · values = gap."""
    room = np.where(free, np.abs(values) + 1e-6 * np.abs(values).max(), 0)
    return values + room * np.linalg.lstsq(signs * room, gap - signs @ values, rcond=1e-12)[0]


def _null_space(signs: Floats, free: Flags, sizes: Floats) -> Floats:
    """(direction, series): each raises one `free` series, and the largest ones keep the balance.

    Redundant identities do no harm, as only their rank counts.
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
    groups: Sequence[_Moves], shape: tuple[int, ...]
) -> tuple[sparse.csr_array, Integers]:
    months = np.concatenate([group.months for group in groups])
    trades = np.concatenate([np.full(len(group.months), group.trade) for group in groups])
    directions = np.concatenate([group.directions for group in groups])
    move, series = np.nonzero(directions)
    cells, amounts, back = months[move] * shape[1] + series, directions[move, series], trades[move]
    moves = sparse.csr_array(
        (
            np.append(amounts, -amounts[back]),
            (np.append(cells, cells[back] + shape[1]), np.append(move, move[back])),
        ),
        shape=(shape[0] * shape[1], len(months)),
    )
    # Keeping the two trades of a quarter apart makes the band of the precision narrowest.
    return moves, months + (trades & np.isin(months - 1, months[trades]))
