"""The study that `mfpipe init` writes and `mfpipe.fit` runs, where the user chooses nothing."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.data import calendar, proposal
from mfpipe.data.dataset import Series, choices_of, cut, to_dataset, to_series
from mfpipe.data.prepare import kinds, seasonal
from mfpipe.data.prepare.derived import derive_series, operands_of
from mfpipe.data.prepare.rates import GivenAs, to_levels
from mfpipe.data.prepare.screening import refuse_uninformative
from mfpipe.data.prepare.transforms import Transform
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.models.arguments import names_in

MODEL = "ensemble"


class Proposal(NamedTuple):
    """Each mapping covers all the series, so that one added later is treated rightly too."""

    columns: list[Series]  # as they were read, and then the derived ones
    target: str
    indicators: list[str]
    given_as: dict[str, GivenAs]
    seasonal: list[str]  # those that look so
    transform: dict[str, str]
    aggregation: dict[str, str]
    kinds: dict[str, str]  # why each series has its transform
    reasons: list[str]  # for the other choices, a sentence each


def propose(data: xr.Dataset, given: Mapping[str, Any], takes_all: bool = True) -> Proposal:
    """`given` holds the study keys that the user has set. They are respected.

    Unless the model `takes_all` the indicators, a few are chosen.
    """
    columns = {column.name: column for column in to_series(data)}
    wanted = given.get("series")
    derived_target = given.get("target") in given.get("derived", {})
    name = given["target"] if derived_target else _target(columns, given).name
    rivals = [n for n, c in columns.items() if proposal.is_named_gdp(c) and n != name]
    if not given.get("target") and (
        rivals := [n for n in rivals if columns[n].frequency == columns[name].frequency]
    ):
        warn(
            f"The target is '{name}', but these are named like GDP too: {listed(rivals)}. "
            "To choose one of them, name the target."
        )
    given_as = _given_as(columns, name, given, choices_of(data).get("given_as", {}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run itself will say these
        levels = {n: to_levels(c, given_as.get(n, "level")) for n, c in columns.items()}
        for new, text in given.get("derived", {}).items():
            levels[new] = columns[new] = derive_series(new, text, levels)
        if given.get("sample"):
            levels = {
                c.name: c
                for c in to_series(cut(to_dataset(list(levels.values())), given["sample"]))
            }
        looks_seasonal = [
            n for n, c in levels.items() if seasonal.is_seasonal(c, given.get("holidays"))
        ]
    # The choices below must not be decided by a seasonal pattern.
    levels |= {n: _without_seasons(levels[n]) for n in looks_seasonal}
    if not len((target := levels[name]).values):
        raise InputError(f"The target '{name}' has no value in the sample. Widen `sample`.")
    for key in ("series", "drop"):
        for listed_name in given.get(key) or ():
            if listed_name not in levels:
                raise unknown("series", listed_name, levels, f"`{key}`")
    candidates = [c for n, c in levels.items() if n not in given.get("drop", ()) and n != name]
    chosen = {
        n: proposal.transform_and_reason(c, target) for n, c in levels.items() if len(c.values)
    }
    for n, (
        how,
        _,
    ) in chosen.items():  # the months of a slow series need a transform with an inverse
        if how.of_growth and levels[n].frequency in proposal.SLOW:
            chosen[n] = proposal.transform_and_reason(levels[n]._replace(code=0))
    aggregation = "mean" if name in given_as and given_as[name].endswith("growth") else None
    aggregation = aggregation or proposal.proposed_aggregation(target)
    reasons = [] if given.get("target") else [_why_target(target)]
    if wanted:
        indicators = [levels[n] for n in wanted if n != name and n not in given.get("drop", ())]
    else:
        indicators, unusable = _usable(
            target, candidates, {n: how for n, (how, _) in chosen.items()}
        )
        if unusable:
            warn(f"Left out: {'; '.join(f'{n}, which {why}' for n, why in unusable.items())}.")
        if not takes_all:
            indicators = proposal.proposed_indicators(indicators, target)
        elif indicators[1:]:
            reasons.append(
                f"All {len(indicators)} indicators are used. The model is an ensemble, whose "
                "members each take those that suit them."
            )
    return Proposal(
        list(columns.values()),
        name,
        [column.name for column in indicators],
        given_as,
        looks_seasonal,
        {n: transform.name for n, (transform, _) in chosen.items()},
        {name: aggregation},
        {n: reason for n, (_, reason) in chosen.items()},
        reasons,
    )


def _target(columns: Mapping[str, Series], given: Mapping[str, Any]) -> Series:
    if (wish := given.get("target")) is not None and wish not in columns:
        raise unknown("series", wish, columns, "`target`")
    with suppress(InputError):  # if none of `series` can be the target, it joins them unasked
        named = [columns[name] for name in given.get("series") or () if name in columns]
        return proposal.proposed_target(named, wish)
    kept = [column for name, column in columns.items() if name not in given.get("drop", ())]
    return proposal.proposed_target(kept, wish)


def _given_as(
    columns: Mapping[str, Series], target: str, given: Mapping[str, Any], done: Mapping[str, str]
) -> dict[str, GivenAs]:
    """The user's entries, and a guess for each other series that looks like a rate."""
    declared = given.get("given_as") or {}
    for name in declared:
        if name not in columns:
            raise unknown("series", name, columns, "`given_as`")
    transform = given.get("transform")
    # A term of a formula, or a part of GDP, may be small and of either sign, and yet a level.
    terms = {*operands_of(given.get("derived", {}).values(), columns)}
    terms |= {name for key in ("parts", "inventories") for name in given.get(key) or ()}
    terms |= {*names_in(given.get("exogenous") or ())}
    guesses = {
        name: guess
        for name, column in columns.items()
        # Whoever sets a series' transform knows what it is, but a target must be a level.
        if name == target
        or not (name in transform if isinstance(transform, Mapping) else transform)
        if name not in {*declared, *done, *terms} and not column.code
        if (guess := kinds.looks_given_as(column, name == target)) != "level"
    }
    if (
        target in guesses
        and kinds.is_percentage(columns[target])
        and not proposal.is_named_gdp(columns[target])
    ):
        del guesses[target]  # such as the rate of unemployment; the run will warn of it
    if guesses:
        warn(
            f"Not in levels, to judge by the values, so taken as `given_as: "
            f"{kinds.as_setting(guesses)}`. Check this against the source"
            + f", above all for the target '{target}'" * (target in guesses)
            + ". The choices are level, growth, annualised-growth, yearly-growth and year-to-date."
        )
    return {**guesses, **declared}


def _without_seasons(column: Series) -> Series:
    """Less each season's typical change. That is rough, but takes no time."""
    is_positive = (column.values > 0).all()
    values = np.log(column.values) if is_positive else column.values
    steps = pd.Series(np.diff(values))[np.diff(column.periods) == 1]
    seasons = column.periods % calendar.periods_in_year(column.frequency)
    typical = steps.groupby(seasons[1:][steps.index]).median()
    pattern = (typical - typical.mean()).cumsum()
    values = values - (pattern - pattern.mean()).reindex(seasons).fillna(0).to_numpy()
    return column._replace(values=np.exp(values) if is_positive else values)


def _why_target(target: Series) -> str:
    if proposal.is_named_gdp(target):
        return f"The target is {target.name}, as it is named like GDP."
    return (
        f"The target is {target.name}: no series is named like GDP, and it is the first "
        f"{calendar.ADJECTIVES[target.frequency]} one, the slowest frequency."
    )


def _usable(
    target: Series, columns: list[Series], transform: Mapping[str, Transform]
) -> tuple[list[Series], dict[str, str]]:
    """The series that a model accepts, and for each other one the reason why it would not."""
    usable, reasons = [], {}
    known: dict[tuple[str, bytes, bytes], str] = {}
    for column in (target, *columns):
        try:
            changes = column
            if column.frequency in calendar.MONTHS_IN and column.name in transform:
                changes = transform[column.name].apply(column)
            refuse_uninformative([changes])
        except InputError:
            changes = column.where(np.zeros(len(column.values), bool))
        if not proposal.is_usable(column) or not len(changes.values):
            reasons[column.name] = "is too short, or does not vary"
            continue
        standard = np.abs(changes.values - changes.values.mean()) / changes.values.std()
        key = (column.frequency, changes.periods.tobytes(), standard.round(6).tobytes())
        if known.setdefault(key, column.name) != column.name:
            reasons[column.name] = f"repeats {known[key]}"
        elif column is not target:
            usable.append(column)
    reasons.pop(target.name, None)  # the model says more exactly what is wrong with a target
    return usable, reasons
