"""Reading a FRED-MD file, against pandas.read_csv."""

import atexit
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import mfpipe


def write_fred_md(path: Path) -> None:
    """Write the bundled monthly series in the publisher's layout."""
    data = mfpipe.bundled("us_fred_md")
    monthly = data.isel(series=(data["frequency"] == "M").values)
    table = monthly["value"].to_pandas()
    table.index = [f"{day.month}/1/{day.year}" for day in table.index]
    codes = pd.DataFrame([monthly["code"].values], ["Transform:"], table.columns)
    pd.concat([codes, table]).to_csv(path, index_label="sasdate", float_format="%.10g")


def comparisons() -> list[tuple[str, Callable[[], object], Callable[[], object]]]:
    """A label, our call and the peer's, for each thing to time."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    path = folder / "fred_md.csv"
    write_fred_md(path)
    return [
        (
            "Read a FRED-MD file (pandas.read_csv)",
            lambda: mfpipe.read(path),
            lambda: pd.read_csv(path),
        )
    ]
