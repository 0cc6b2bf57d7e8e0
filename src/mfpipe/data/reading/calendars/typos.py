"""Notice a mistyped year, such as 2219 for 2019, by its distance from all the other dates."""

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data.reading.dates import distinct, typical_step
from mfpipe.data.reading.table import Stamps, Table
from mfpipe.errors import InputError, warn

# The distances in years at which a date is doubted, and refused. Annual tables need more room,
# because they may end with a projection for 2050 or 2100.
_ANNUAL_DISTANCES = (40, 85)
_OTHER_DISTANCES = (8, 30)


def check_far_dates(table: Table, rows: Integers, column: int, stamps: Stamps) -> None:
    """Refuse or point out a few dates that lie many years before or after the rest."""
    days = distinct(stamps.days)
    if len(days) < 3:
        return
    steps = np.diff(days).astype(np.int64)
    widest, typical = int(steps.argmax()), typical_step(steps)
    years, is_annual = round(steps[widest] / 365.25), typical > 300
    doubted, refused = _ANNUAL_DISTANCES if is_annual else _OTHER_DISTANCES
    before, after = widest + 1, len(days) - widest - 1
    few = max(1, min(12, len(days) // 3))
    if years < doubted or steps[widest] < 8 * typical or min(before, after) > few:
        return
    is_late = after <= before
    far = stamps.days > days[widest] if is_late else stamps.days <= days[widest]
    # A history may start with a few early values, but then these stand at its old end.
    others = stamps.days[~far]
    is_history = not is_late and far[0 if others[0] <= others[-1] else -1]
    if is_history and is_annual:
        return
    row = rows[far.argmax()]
    message = (
        f"{table.place(row, column)}: '{table.text(row, column)}' lies {years} years "
        f"{'after' if is_late else 'before'} the other dates, which run from {others.min()} to "
        f"{others.max()}. If the year is mistyped, correct it, or {table.how_to_skip}."
    )
    if years >= refused and not is_history:
        raise InputError(message)
    warn(message)
