"""The rules `update_vintage` and `refit_vintage`: update a study to a new vintage of data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.news import COLUMNS, decompose
from mfpipe.data.dataset import choices_of, with_choices
from mfpipe.models.base import settings_of
from mfpipe.registry import MODELS
from mfpipe.studies.steps.estimate_months import estimate_study, nowcast_study
from mfpipe.studies.steps.fit_model import rebuild
from mfpipe.studies.steps.load_data import read_study
from mfpipe.studies.steps.prepare_data import with_transformed


class Vintage(NamedTuple):
    data: xr.Dataset
    fit: xr.Dataset
    nowcast: xr.Dataset


class Update(NamedTuple):
    data: xr.Dataset
    estimate: xr.Dataset
    nowcast: xr.Dataset
    news: pd.DataFrame


def refit(
    step: Mapping[str, Any], old_data: xr.Dataset, old_fit: xr.Dataset, workers: int
) -> xr.Dataset:
    """Fit the same orders to the new data, starting from the previous parameters.

    `step` is `StudyPlan.update`.
    """
    data = read_study(step["reading"], old_data)
    fit = rebuild(step["model"], data, old_fit).fit([old_fit], workers)
    return with_choices(fit, **choices_of(data))


def update(step: Mapping[str, Any], old: Vintage, fit: xr.Dataset) -> Update:
    """Return the new vintage's data, estimate and nowcast, and the news since the `old` one."""
    kind = MODELS[step["model"]].load()
    model = kind(read_study(step["reading"], old.data), **settings_of(fit, kind))
    nowcast = nowcast_study(model, fit, step["vintage"])
    news = pd.DataFrame(columns=COLUMNS)
    if "growth" in nowcast:
        previous = rebuild(step["model"], old.data, old.fit)
        before, after = old.nowcast["growth"], nowcast["growth"]
        news = decompose(previous, model, old.fit, before, after, step["reestimate"])
    data = with_transformed(model, xr.Dataset())
    return Update(data, estimate_study(model, fit, step["horizon"]), nowcast, news)
