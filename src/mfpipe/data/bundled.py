"""The data that ship with the package; `snapshots/README.md` gives their sources and terms."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset
from mfpipe.errors import unknown

SNAPSHOTS = Path(__file__).with_name("snapshots")


def snapshot_files(name: str) -> tuple[Path, Path]:
    """The table of values and the table of series of a snapshot."""
    names = sorted(path.name.removesuffix(".csv.gz") for path in SNAPSHOTS.glob("*.csv.gz"))
    if name not in names:
        raise unknown("bundled data set", name, names)
    return SNAPSHOTS / f"{name}.csv.gz", SNAPSHOTS / f"{name}_series.csv"


def bundled(name: str = "us_fred_md") -> xr.Dataset:
    """Read a bundled snapshot, with each series' description, group and transformation code.

    Parameters
    ----------
    name
        "us_fred_md", "us_accounts" or "us_accounts_current_prices".

    Returns
    -------
    xarray.Dataset
        Series as `read` returns them.

    Examples
    --------
    >>> import mfpipe
    >>> mfpipe.bundled("us_fred_md")["frequency"].sel(series="GDPC1").item()
    'Q'
    """
    values_file, series_file = snapshot_files(name)
    table = pd.read_csv(values_file, index_col="month", dtype=object)  # pandas would round
    months = np.array(table.index.tolist(), dtype="datetime64[M]")
    columns = [
        Series(
            periods=calendar.period_of(months, facts["frequency"]),
            values=table[facts["name"]].to_numpy(float),
            **facts,
        ).observed()
        for facts in pd.read_csv(series_file).to_dict("records")
    ]
    return to_dataset(columns)
