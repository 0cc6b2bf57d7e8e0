"""Files in, one Dataset out."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset


def read(*sources: str | Path) -> xr.Dataset:
    """Read plain CSV files: dates in the first column, then a column a series."""
    columns = []
    for source in sources:
        table = pd.read_csv(source, index_col=0, float_precision="round_trip")
        days = np.array([calendar.span_of(period)[1] for period in table.index])
        for name, cells in table.items():
            seen = cells.notna().to_numpy()
            step = np.diff(calendar.period_of(days[seen], "M")).min()
            frequency = {0: "D", 3: "Q", 12: "Y"}.get(step, "M")
            periods = calendar.period_of(days[seen], frequency)
            columns.append(Series(name, frequency, periods, cells.to_numpy(float)[seen]))
    return to_dataset(columns)
