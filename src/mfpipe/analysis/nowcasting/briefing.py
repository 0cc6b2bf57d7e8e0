"""A briefing: the answers to what a director asks, computed once from a fit and its data."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting import contributions, rates
from mfpipe.analysis.nowcasting.paths import Paths, Today, draw_paths
from mfpipe.analysis.nowcasting.releases import Timing, coming_releases
from mfpipe.analysis.nowcasting.scenarios import Assumed, with_assumed
from mfpipe.analysis.nowcasting.track_record import track_record
from mfpipe.analysis.nowcasting.versions import on_data, quick_members
from mfpipe.data import calendar
from mfpipe.errors import DataWarning, FitWarning, InputError
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.models.base import Member, Model

DRAWS_TO_EXPLAIN, DRAWS_TO_REPLAY = 16, 7  # of the parameters, if a fit has draws
NOT_POSITIVE = (
    "'{}' is not positive throughout, or is too near zero, so it has no percent changes to brief "
    "on. If it is a growth rate, say so under `given_as`."
)


@dataclass
class Briefing:
    """Series have their codes here, so that a new label computes nothing again.

    Growth is in plain percent. If the model cannot give a table, it is empty: see `lacking`.
    """

    period: str = ""  # the one that is nowcast; empty if there is no briefing
    month: str = ""  # the last one with data
    rates: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=rates.COLUMNS))
    underlying: pd.DataFrame = field(default_factory=pd.DataFrame)
    two_falls: pd.DataFrame = field(default_factory=pd.DataFrame)
    contributions: pd.DataFrame = field(default_factory=pd.DataFrame)  # to the nowcast, by source
    indicator_contributions: pd.DataFrame = field(default_factory=pd.DataFrame)  # ungrouped
    month_contributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    scenarios: pd.DataFrame = field(default_factory=pd.DataFrame)  # `rates` under each `scenario`
    releases: pd.DataFrame = field(default_factory=pd.DataFrame)
    track_record: pd.DataFrame = field(default_factory=pd.DataFrame)
    record_kind: str = ""
    recession_chance: float | None = None  # in the last month, if the model has regimes
    lacking: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        """The content of briefing.csv."""
        return self.rates[rates.COLUMNS].copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        return {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}

    def to_json(self) -> str:
        tables = {name: table.to_dict("list") for name, table in self.tables.items()}
        return json.dumps(vars(self) | tables, ensure_ascii=False, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Briefing":
        parts = json.loads(text).items()
        return cls(**{k: pd.DataFrame(v) if isinstance(v, dict) else v for k, v in parts})


def brief(
    model: Model,
    fit: xr.Dataset,
    estimate: xr.Dataset,
    *,
    scenarios: Mapping[str, Assumed] = {},
    releases: Mapping[str, Any] = {},
    timing: Timing | None = None,
    records: Mapping[str, pd.DataFrame] | None = {},
) -> Briefing:
    """`scenarios` and `releases` are the study's keys.

    `records` are its past nowcasts, by kind. With None, there is no track record.
    """
    if not model.has_nowcast:
        if scenarios:
            raise InputError("`scenarios` need a monthly, quarterly or annual `target`. Name one.")
        return Briefing(lacking=["A briefing needs a monthly, quarterly or annual `target`."])
    today, made = Today.of(model), Briefing()
    if (today.target.values < 0).any():
        made.lacking.append(NOT_POSITIVE.format(today.target.name))
    else:
        with one_blas_thread(), _quietly(), _optional(made, "A briefing"):
            paths = draw_paths(model, fit, today)
            made = _outlook(paths, today, estimate)
    if not made.period:
        if scenarios:
            made.warnings.append("The `scenarios` are left out, as there is no briefing.")
        return made
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        assumed = {name: with_assumed(model, fit, given, name) for name, given in scenarios.items()}
    made.warnings = [str(said.message) for said in caught if said.category is DataWarning]
    with one_blas_thread(), _quietly():
        tables = [
            rates.rates(draw_paths(on_data(model, data), fit, today), today).assign(scenario=name)
            for name, data in assumed.items()
        ]
        made.scenarios = pd.concat(tables, ignore_index=True) if tables else made.scenarios
        members = quick_members(model, fit, DRAWS_TO_EXPLAIN)
        with _optional(made, "The contributions"):
            _explain(made, model, members, today, has_months=paths.step == 1 and not paths.lacking)
        members = quick_members(model, fit, DRAWS_TO_REPLAY)
        with _optional(made, "The coming releases"):
            made.releases = coming_releases(model, members, today, releases, timing or Timing())
        with _optional(made, "The track record"):
            if records is not None:
                made.record_kind, made.track_record = track_record(
                    model, fit, members, today, records
                )
                if made.track_record.empty:
                    made.lacking.append("The data are too short for a track record.")
    return made


def _outlook(paths: Paths, today: Today, estimate: xr.Dataset) -> Briefing:
    has_months = "series" in estimate.dims and today.target.name in estimate["series"]
    table = rates.rates(paths, today, estimate if has_months else None)
    period, name = today.target.label(today.period), today.target.name
    own = table[table["measure"] == rates.OWN_MEASURE[today.target.frequency]]
    if period not in set(own["period"]):
        return Briefing(lacking=[NOT_POSITIVE.format(name)])
    month = calendar.label(np.datetime64(today.month, "M"), "M")
    made = Briefing(period, month, table)
    if paths.lacking:
        made.lacking.append(f"Only the target's own periods are forecast. {paths.lacking}")
    elif paths.step == 1:
        made.underlying = rates.underlying(paths, today)
    else:
        made.lacking.append("The model estimates quarters, so there are no monthly figures.")
    if not paths.lacking:
        made.two_falls = rates.two_falls(paths, today)
    if "recession_probability" in estimate:
        chances = estimate["recession_probability"].sel(time=slice(None, month)).dropna("time")
        made.recession_chance = float(chances[-1])
    return made


def _explain(
    made: Briefing, model: Model, members: list[Member], today: Today, has_months: bool
) -> None:
    values = made.rates.set_index(["measure", "period"])["value"]
    value = values[rates.OWN_MEASURE[today.target.frequency], made.period]
    effects = contributions.by_indicator(members, today)
    sources = contributions.sources_of(model, effects)
    alone = {("series", name): [name] for name in effects.index}
    made.contributions = contributions.to_nowcast(effects, sources, today, value)
    made.indicator_contributions = contributions.to_nowcast(effects, alone, today, value)
    if has_months:
        with _optional(made, "The contributions to the months"):
            made.month_contributions = contributions.to_months(
                members, sources, today, values["month"]
            )


@contextmanager
def _quietly() -> Iterator[None]:
    """The estimate has given these warnings already, or they are about made-up data."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # what is not finite is left out
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", FitWarning)
        yield


@contextmanager
def _optional(made: Briefing, subject: str) -> Iterator[None]:
    """A model may refuse other versions of its data, and a user's own may do so with any error.

    The briefing then says so and goes on, as the study's estimate must not be lost for its sake.
    """
    try:
        yield
    except Exception as error:
        reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        made.lacking.append(f"{subject} cannot be given by this model: {reason}")
