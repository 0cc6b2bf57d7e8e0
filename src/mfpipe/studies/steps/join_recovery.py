"""Join the recovery tests of several methods."""

from collections.abc import Sequence

import xarray as xr


def join_recovery(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    return xr.concat(parts, "estimator", coords="minimal", compat="override", join="exact")
