"""Assign series to groups, from a separate CSV file."""

import csv
from pathlib import Path

import pandas as pd
import xarray as xr

from mfpipe.errors import InputError, listed, warn


def with_groups(data: xr.Dataset, path: str | Path) -> xr.Dataset:
    """Set `group` from a CSV file with the names in its first column, and a column `group`."""
    try:
        table = pd.read_csv(
            path, sep=None, engine="python", dtype=str, keep_default_na=False, encoding="utf-8-sig"
        ).rename(columns=lambda heading: heading.strip().lower())
        groups = dict(zip(table.iloc[:, 0].str.strip(), table["group"].str.strip(), strict=True))
    except (OSError, ValueError, KeyError, csv.Error):
        raise InputError(
            f"{path} cannot be read as `groups`. Save it as CSV in UTF-8, with the series' names "
            "in the first column and a column headed 'group'."
        ) from None
    names = data["series"].values.tolist()
    if absent := [name for name in names if name not in groups]:
        warn(f"Without a group, as {Path(path).name} does not list them: {listed(absent)}.")
    return data.assign_coords(group=("series", [groups.get(name, "") for name in names]))
