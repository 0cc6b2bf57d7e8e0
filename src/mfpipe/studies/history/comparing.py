"""Why the nowcast differs between two runs: new data, and any change of settings or code."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.news import COLUMNS
from mfpipe.data.dataset import choices_of, to_series
from mfpipe.errors import DataWarning, InputError, listed
from mfpipe.storage import load
from mfpipe.studies.config.nested import rewritten
from mfpipe.studies.history.records import Record
from mfpipe.studies.steps.estimate_months import nowcast_study
from mfpipe.studies.steps.fit_model import rebuild
from mfpipe.studies.steps.load_data import read_study
from mfpipe.studies.steps.update_vintage import Vintage, growth_before, news_since, same_parameters

ROUNDING = 1e-10  # as when a spreadsheet saves the same numbers again


class RunResults(NamedTuple):
    facts: Mapping[str, Any]  # as in run.json
    vintage: Vintage
    sources: Mapping[str, Any]  # its reading's `sources`, `attached` and `groups`, with paths


def results_of(record: Record) -> RunResults:
    vintage = Vintage(*(load(record.file(f"{name}.nc")) for name in Vintage._fields))

    def located(value: Any) -> Any:
        has_path = isinstance(value, dict) and isinstance(value.get("path"), str)
        return value | {"path": str(record.file(value["path"]))} if has_path else value

    return RunResults(record.facts, vintage, rewritten(record.facts["sources"], located))


def same_values(data: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether the stored `data` and `other` hold the same numbers, the attached ones included."""
    attached = json.loads(data.attrs["settings"])["attached"]
    for name in ("value", *attached):
        ours, theirs = (to_series(d.assign(value=d[name])) for d in (data, other))
        if [column.name for column in ours] != [column.name for column in theirs]:
            return False
        for one, two in zip(ours, theirs, strict=True):
            if not np.array_equal(one.periods, two.periods) or not np.allclose(
                one.values, two.values, ROUNDING, 0
            ):
                return False
    return True


def changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """The keys that differ between two runs' facts. A key that a later mfpipe adds does not."""
    before, after = (json.loads(json.dumps(facts["settings"])) for facts in (old, new))
    names = [key for key in after if key in before and before[key] != after[key]]
    if "model" in names:
        return ["model"]
    return list(dict.fromkeys("data" if key in ("sources", "attached") else key for key in names))


def compare(old: RunResults, new: RunResults) -> tuple[list[str], pd.DataFrame]:
    """Return what changed, and the news from the `old` run to the `new`."""
    keys = changed_settings(old.facts, new.facts)
    is_new_code = any(old.facts[key] != new.facts[key] for key in ("code", "mfpipe_version"))
    causes = ["settings"] * bool(keys) + ["code"] * is_new_code
    if old.vintage.fit.attrs["target"] != new.vintage.fit.attrs["target"]:
        return causes or ["settings"], pd.DataFrame(columns=COLUMNS)
    if old.facts["fitting"] != new.facts["fitting"]:
        causes = causes or ["settings"]
    refitted = not same_parameters(old.vintage.fit, new.vintage.fit)
    is_prepared_anew = refitted and _preparation(old) != _preparation(new)
    if is_new_code or old.facts["fitting"] != new.facts["fitting"] or is_prepared_anew:
        news, has_new_data = _news_as_before(old, new)
        causes = causes or ["refit"]
    else:
        has_new_data = not same_values(old.vintage.data, new.vintage.data)
        news = pd.DataFrame(columns=COLUMNS)
        if has_new_data or refitted:
            kind, (data, fit, nowcast) = new.facts["settings"]["model"], new.vintage
            news = news_since(old.vintage, kind, rebuild(kind, data, fit), nowcast, refitted)
        causes = ["refit"] * refitted + causes
    if keys or is_new_code or is_prepared_anew or "settings" in causes:
        what = [*keys, *[f"mfpipe {new.facts['mfpipe_version']}"] * is_new_code]
        kind = next((cause for cause in causes if cause != "refit"), "parameters")
        news = _with_rest(news, old, new.vintage.nowcast, kind, listed(what))
    return ["data"] * has_new_data + causes, news


def _preparation(run: RunResults) -> tuple[list[str], dict[str, Any]]:
    return run.vintage.data["series"].values.tolist(), choices_of(run.vintage.data)


def _news_as_before(old: RunResults, new: RunResults) -> tuple[pd.DataFrame, bool]:
    """The news that the new files bring under the old settings and fit; and whether there is any.

    If the old settings cannot read them, the whole change counts as one of settings.
    """
    nothing = pd.DataFrame(columns=COLUMNS)
    if old.facts["inputs"] == new.facts["inputs"]:
        return nothing, False
    kind, (old_data, fit, said) = old.facts["settings"]["model"], old.vintage
    reading = json.loads(old_data.attrs["settings"]) | dict(new.sources)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # they concern settings that are gone
            data = read_study(reading | {"renamed": new.facts["settings"]["renamed"]}, old_data)
            if same_values(old_data, data):
                return nothing, False
            model = rebuild(kind, data, fit)
            # Today's code may not give what was said then. That difference is no news in the data.
            again = rebuild(kind, old_data, fit).nowcast(fit, said["quarter"].values.tolist())
            nowcast = nowcast_study(model, fit, None)
            return news_since(Vintage(old_data, fit, again), kind, model, nowcast, False), True
    except (InputError, KeyError):  # the second, if the old run had no nowcast
        return nothing, True


def _with_rest(
    news: pd.DataFrame, old: RunResults, after: xr.Dataset, kind: str, what: str
) -> pd.DataFrame:
    """Add a row for each period, with the change that the data do not explain."""
    if "growth" not in old.vintage.nowcast or "growth" not in after:
        return news
    before = old.vintage.nowcast["growth"]
    with suppress(InputError):  # the headline may lie outside the old sample
        before = growth_before(old.vintage, old.facts["settings"]["model"], after)
    change = (after["growth"] - before).to_series()
    news = news[news["quarter"].isin(change.index)]
    rest = change - news.groupby("quarter")["impact"].sum().reindex(change.index, fill_value=0.0)
    rows = pd.DataFrame(
        {"kind": kind, "period": what, "quarter": change.index, "impact": rest.values}
    )
    table = pd.concat([news, rows] if len(news) else [rows]).reindex(columns=COLUMNS)
    return table.sort_values("quarter", kind="stable").reset_index(drop=True)
