"""Whether a series is seasonal."""

import numpy as np

from mfpipe.data.dataset import Series
from mfpipe.data.prepare.screening import looks_seasonal


def is_seasonal(series: Series, holidays: str | None = None) -> bool:
    seen = series.observed()
    if seen.frequency not in ("M", "Q") or len(seen.values) < 2:
        return False
    return looks_seasonal(seen._replace(periods=seen.periods[1:], values=np.diff(seen.values)))
