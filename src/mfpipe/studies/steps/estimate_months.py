"""The rules `estimate_months` and `update_vintage`: a study's estimate and nowcast."""

from contextlib import suppress

import numpy as np
import xarray as xr

from mfpipe.analysis.evaluation.schedule import quarter_label
from mfpipe.data import calendar
from mfpipe.errors import InputError, warn
from mfpipe.models.base import Model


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
    """Return the nowcast of the target's growth in the latest quarters.

    The model chooses the quarters. If the vintage is a date in the last of them, the next quarter
    is added. The result is empty if the model has no quarterly target.
    """
    label = vintage or "latest"
    if not model.has_nowcast:
        if model.target:
            warn(f"There is no quarterly nowcast, as the target '{model.target}' is not quarterly.")
        return xr.Dataset(attrs={"vintage": label, **model.provenance()})
    quarters = model.nowcast_quarters()
    with suppress(InputError):  # a vintage may have any name
        vintage_quarter = calendar.period_of(np.array([calendar.span_of(label)[1]]), "Q")[0]
        # Data are published within a quarter, so a larger gap means that `sample` cut them.
        if vintage_quarter == quarters[-1]:
            quarters = np.append(quarters, vintage_quarter + 1)
    return model.nowcast(fit, list(map(quarter_label, quarters))).assign_attrs(vintage=label)
