"""The estimate and nowcast of a study."""

from contextlib import suppress

import numpy as np
import xarray as xr

from mfpipe.analysis.evaluation.schedule import quarter_label
from mfpipe.data import calendar
from mfpipe.errors import InputError, warn
from mfpipe.models.base import Model


def estimate_study(model: Model, fit: xr.Dataset, horizon: int | str) -> xr.Dataset:
    """`horizon` counts periods, or is "next-quarter": the one after that of the last data."""
    if isinstance(horizon, int):
        return model.estimate(fit, horizon)
    times = model.transformed["time"].values
    end = calendar.last_day(calendar.period_of(times[-1:], "Q") + 1, "Q")
    last, wanted = (calendar.period_of(day, model.frequency)[0] for day in (times[-1:], end))
    return model.estimate(fit, int(wanted - last))


def nowcast_study(model: Model, fit: xr.Dataset, vintage: str | None) -> xr.Dataset:
    """The model's own latest quarters, up to the one after the vintage's if that is a date."""
    label = vintage or "latest"
    if not model.has_nowcast:
        if model.target:
            warn(f"There is no quarterly nowcast, as the target '{model.target}' is not quarterly.")
        return xr.Dataset(attrs={"vintage": label, **model.provenance()})
    quarters = model.nowcast_quarters()
    with suppress(InputError):  # a vintage may have any name
        own = calendar.period_of(np.array([calendar.span_of(label)[1]]), "Q")[0]
        if own == quarters[-1]:  # data are out within a quarter, unless `sample` cuts them
            quarters = np.append(quarters, own + 1)
    return model.nowcast(fit, list(map(quarter_label, quarters))).assign_attrs(vintage=label)
