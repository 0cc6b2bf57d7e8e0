"""The estimate of a study, as far ahead as it asks."""

import xarray as xr

from mfpipe.data import calendar
from mfpipe.models.base import Model


def estimate_study(model: Model, fit: xr.Dataset, horizon: int | str) -> xr.Dataset:
    """`horizon` counts periods, or is "next-quarter": the one after that of the last data."""
    if isinstance(horizon, int):
        return model.estimate(fit, horizon)
    times = model.transformed["time"].values
    end = calendar.last_day(calendar.period_of(times[-1:], "Q") + 1, "Q")
    last, wanted = (calendar.period_of(day, model.frequency)[0] for day in (times[-1:], end))
    return model.estimate(fit, int(wanted - last))
