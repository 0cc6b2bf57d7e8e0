"""The rule `continue_history`: bring today's data to the fit of the last run."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from mfpipe.models.base import settings_of
from mfpipe.registry import MODELS
from mfpipe.storage import load
from mfpipe.studies.history.comparing import same_values
from mfpipe.studies.history.records import Record
from mfpipe.studies.steps.load_data import read_study
from mfpipe.studies.steps.prepare_data import with_transformed
from mfpipe.studies.steps.update_vintage import fit_for


def continued(
    step: Mapping[str, Any], last: Record, workers: int
) -> tuple[xr.Dataset | None, xr.Dataset | None]:
    """Return today's data and fit. Each is None if the last run's still holds.

    `step` is `StudyPlan.update`.
    """
    old_data, old_fit = (load(last.file(name)) for name in ("data.nc", "fit.nc"))
    data = read_study(step["reading"], old_data)
    is_switched_on = step["reestimate"] is True and last.facts["settings"]["reestimate"] is not True
    if same_values(old_data, data) and not is_switched_on:
        return None, None
    kind = MODELS[step["model"]].load()
    model = kind(data, **settings_of(old_fit, kind))
    fit = fit_for(step, data, old_data, old_fit, workers)
    return with_transformed(model, model.prepared()), None if fit is old_fit else fit
