"""The rules `update_vintage` and `refit_vintage`: update a study to a new vintage of data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.news import COLUMNS, decompose
from mfpipe.data import calendar
from mfpipe.data.dataset import choices_of, to_series, with_choices
from mfpipe.data.revisions import corrected
from mfpipe.errors import listed, warn
from mfpipe.models.base import Model, settings_of
from mfpipe.models.common.projection import headline_period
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
    """Return the fit for the new data, which is the old one unless `reestimate` asks for another.

    `step` is `StudyPlan.update`.
    """
    return fit_for(step, read_study(step["reading"], old_data), old_data, old_fit, workers)


def fit_for(
    step: Mapping[str, Any],
    data: xr.Dataset,
    old_data: xr.Dataset,
    old_fit: xr.Dataset,
    workers: int,
) -> xr.Dataset:
    """A new fit has the same orders, and starts from the old parameters."""
    is_due = step["reestimate"]
    if is_due == "new-quarter":
        target = old_fit.attrs["target"]
        is_due = _last_published(data, target) > _last_published(old_data, target)
    typos = corrected(old_data, data)  # they may have spoilt the old fit
    if typos and not step["reestimate"]:
        warn(
            f"An extreme value of {listed(typos)} has been corrected. If the model was fitted "
            "while it was in the data, fit it again: mfpipe run --refit"
        )
    if not (is_due or (typos and step["reestimate"])):
        return old_fit
    fit = rebuild(step["model"], data, old_fit).fit([] if typos else [old_fit], workers)
    return with_choices(fit, **choices_of(data))


def _last_published(data: xr.Dataset, target: str) -> int:
    """The target's last period. A model without one counts the quarters of its data instead."""
    if target:
        return max(to_series(data.sel(series=target))[0].periods, default=0)
    return int(calendar.period_of(data["time"].values[-1:], "Q")[0])


def same_parameters(fit: xr.Dataset, other: xr.Dataset) -> bool:
    return fit is other or fit.equals(other)


def update(step: Mapping[str, Any], old: Vintage, fit: xr.Dataset) -> Update:
    """Return the new vintage's data, estimate and nowcast, and the news since the `old` one."""
    kind = MODELS[step["model"]].load()
    model = kind(read_study(step["reading"], old.data), **settings_of(fit, kind))
    nowcast = nowcast_study(model, fit, step["vintage"])
    news = news_since(old, step["model"], model, nowcast, not same_parameters(fit, old.fit))
    data = with_transformed(model, xr.Dataset())
    return Update(data, estimate_study(model, fit, step["horizon"]), nowcast, news)


def news_since(
    old: Vintage, kind: str, model: Model, nowcast: xr.Dataset, refitted: bool
) -> pd.DataFrame:
    """Explain the periods that both vintages nowcast, and always the new headline's."""
    if "growth" not in nowcast or "growth" not in old.nowcast:
        return pd.DataFrame(columns=COLUMNS)
    previous, before = rebuild(kind, old.data, old.fit), growth_before(old, kind, nowcast)
    return decompose(previous, model, old.fit, before, nowcast["growth"], refitted)


def growth_before(old: Vintage, kind: str, nowcast: xr.Dataset) -> xr.DataArray:
    """What the `old` vintage said, and what it would have said of the new `nowcast`'s headline."""
    before = old.nowcast["growth"]
    if (headline := headline_period(nowcast)) in before["quarter"]:
        return before
    further = rebuild(kind, old.data, old.fit).nowcast(old.fit, [headline])["growth"]
    return xr.concat([before, further], "quarter")
