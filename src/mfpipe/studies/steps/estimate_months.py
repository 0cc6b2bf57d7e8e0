"""The rules `estimate_months` and `update_vintage`: a study's estimate and nowcast."""

from contextlib import suppress

import numpy as np
import xarray as xr

from mfpipe.data import calendar
from mfpipe.errors import InputError, warn
from mfpipe.models.base import Model
from mfpipe.models.common.periods import end_of_next, period_labels


def estimate_study(model: Model, fit: xr.Dataset, horizon: int | str) -> xr.Dataset:
    """Return the model's estimate, with forecasts up to `horizon`.

    `horizon` is a number of periods, or "next-quarter" to forecast to the end of the quarter after
    that of the last observation.
    """
    if isinstance(horizon, int):
        return model.estimate(fit, horizon)
    times = model.transformed["time"].values
    end = calendar.last_day(calendar.period_of(times[-1:], "Q") + 1, "Q")
    last, wanted = (calendar.period_of(day, model.frequency)[0] for day in (times[-1:], end))
    return model.estimate(fit, int(wanted - last))


def nowcast_study(model: Model, fit: xr.Dataset, vintage: str | None) -> xr.Dataset:
    """Return the nowcast of the target's growth in its latest periods.

    The model chooses them. If the vintage is a date in their last quarter (or year), the next one
    is added. The result is empty if the model has no target that it can nowcast.
    """
    label = vintage or "latest"
    if not model.has_nowcast:
        if model.target:
            warn(
                f"There is no nowcast, as the target '{model.target}' is not monthly, quarterly "
                "or annual."
            )
        return xr.Dataset(attrs={"vintage": label, **model.provenance()})
    periods, frequency = model.nowcast_quarters(), model.target_frequency
    further = end_of_next(calendar.last_day(periods[-1:], frequency), frequency)
    with suppress(InputError):  # a vintage may have any name
        # Data are published within a quarter, so a larger gap means that `sample` cut them.
        if end_of_next(np.array([calendar.span_of(label)[1]]), frequency) == further:
            periods = np.arange(periods[0], further + 1)
    return model.nowcast(fit, period_labels(periods, frequency)).assign_attrs(vintage=label)
