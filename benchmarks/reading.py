"""Reading a FRED-MD file, beside pandas.read_csv."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mfpipe
from benchmarks.table import Peer, Row


def write_fred_md(path: Path, longer: int = 1, wider: int = 1, months: int | None = None) -> None:
    """Write the bundled monthly series as a FRED-MD file, repeated to be longer or wider."""
    data = mfpipe.bundled("us_fred_md")
    monthly = data.isel(series=(data["frequency"] == "M").values)
    values = np.tile(monthly["value"].values[:months], (longer, wider))
    dates = pd.period_range("1959-01" if longer == 1 else "1680-01", periods=len(values), freq="M")
    names = [f"{name}_{copy}" for copy in range(wider) for name in monthly["series"].values]
    table = pd.DataFrame(values, [f"{date.month}/1/{date.year}" for date in dates], names)
    codes = pd.DataFrame([np.tile(monthly["code"].values, wider)], ["Transform:"], names)
    pd.concat([codes, table]).to_csv(path, index_label="sasdate", float_format="%.10g")


def rows() -> Iterator[Row]:
    def check(ours: xr.Dataset, theirs: pd.DataFrame) -> None:
        np.testing.assert_allclose(ours["value"], theirs.iloc[1:, 1:], rtol=1e-12)

    with tempfile.TemporaryDirectory() as folder:
        write_fred_md(path := Path(folder, "fred_md.csv"))
        theirs = Peer("pandas", {"read_csv": lambda: pd.read_csv(path)}, check)
        yield Row("Reading a FRED-MD file", lambda: mfpipe.read(path), [theirs])
