"""The members of an ensemble: their recipes, their models, and their fits inside its own.

By default, the Bayesian VAR takes monthly or faster indicators, and Fernández those that enter in
logs and cover the sample. Where there are too many, a member takes those that are closest to the
target and add most to the ones chosen before. Fernández gives the months of a slower target and,
with three indicators, also a quarterly nowcast.
"""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.arrays import Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset
from mfpipe.data.prepare.screening import already_screened
from mfpipe.data.proposal import SLOW, best_indicators
from mfpipe.errors import FitWarning, InputError, listed, unknown, warn
from mfpipe.models.arguments import defaults, validate
from mfpipe.models.base import Member, Model, settings_of
from mfpipe.models.common.fits import thinned
from mfpipe.models.common.grid import built_on
from mfpipe.registry import MODELS

Recipe = Mapping[str, Any]  # `model`, that model's arguments, and perhaps the keys below
RECIPE_KEYS = ("model", "indicators", "role", "secondary")
ROLES = ("both", "months", "nowcast")

DEFAULTS: dict[str, Recipe] = {
    "Bridge": {"model": "bridge"},
    "Bayesian VAR": {"model": "bvar", "indicators": 8},
    # It is less accurate on average, but it errs differently: it shrinks nothing, and its trend
    # follows that of the indicators.
    "Fernández": {
        "model": "disaggregation",
        "method": "fernandez",
        "log": True,
        "reach_target": True,  # a flash estimate of GDP often comes before the last month's data
        "indicators": 6,
        "secondary": True,
    },
}
SECONDARY_SHARE = 0.5  # of an ordinary member's weight in the nowcast, before any evidence
FEWEST_FOR_TREND = 3  # indicators. Fernández's forecast has no trend but theirs.
IN_LOGS = ("dlog", "d2log")
PERIODS_PER_REGRESSOR = 8
MOST_DRAWS = 125  # kept of a member's fit. More would slow each update, and change little.
# The past fits serve only to compare the members, so they may be rough.
ROUGH = {"draws": 40, "chains": 1, "warm_up": 100, "starts": 1}


def checked_recipes(members: Mapping[str, Recipe] | Sequence[str]) -> dict[str, dict[str, Any]]:
    """The recipes by name. A list names models, each at its defaults."""
    given = members if isinstance(members, Mapping) else {kind: {"model": kind} for kind in members}
    if not given:
        raise InputError("An ensemble needs a member. Name one, or remove `members`.")
    kinds = [kind for kind in MODELS if kind != "ensemble"]
    for name, recipe in given.items():
        where = f"the member '{name}'"
        if recipe.get("model") not in kinds:
            raise unknown("model", recipe.get("model"), kinds, where)
        if recipe.get("role", "both") not in ROLES:
            raise unknown("role", recipe["role"], ROLES, where)
        if not isinstance(recipe.get("secondary", False), bool):
            raise InputError(f"In {where}, `secondary` must be true or false.")
        if "target" in recipe:
            raise InputError(f"The members share the ensemble's `target`. Remove it from {where}.")
        indicators = recipe.get("indicators", True)
        if not (
            isinstance(indicators, list | tuple)
            or (isinstance(indicators, int) and indicators >= 0)
        ):
            raise InputError(f"In {where}, `indicators` must be a list of series, or a number.")
        arguments = {key: value for key, value in recipe.items() if key not in RECIPE_KEYS}
        validate(MODELS[recipe["model"]].load().__init__, arguments)
    for other in ("months", "nowcast"):
        if all(recipe.get("role") == other for recipe in given.values()):
            raise InputError(f"Every member has `role: {other}`. Remove it from one of them.")
    return {name: dict(recipe) for name, recipe in given.items()}


def default_recipes(columns: Sequence[Series], transform: Mapping[str, str]) -> dict[str, Recipe]:
    """Those that suit the data. `columns` start with the target."""
    target, recipes = columns[0], dict(DEFAULTS)
    fernandez = recipes.pop("Fernández")
    if target.frequency in SLOW and (target.values > 0).all():
        count = min(len(_suitable(fernandez, columns, transform)), _most_regressors(target))
        # Its nowcast has been tried only on quarters.
        nowcasts = target.frequency == "Q" and transform[target.name] in IN_LOGS
        role = "both" if nowcasts and count >= FEWEST_FOR_TREND else "months"
        recipes["Fernández"] = {**fernandez, "role": role}
    return recipes


def is_secondary(recipe: Recipe) -> bool:
    """A member that does not nowcast has no past errors to vouch for it, so it is secondary too."""
    return recipe.get("secondary", recipe.get("role") == "months")


@contextmanager
def as_member(name: str, quietly: bool = False) -> Iterator[None]:
    """Put the member's name before its warnings. The ensemble has spoken of the data already."""
    with warnings.catch_warnings(record=True) as caught, already_screened():
        warnings.simplefilter("ignore" if quietly else "always", FitWarning)
        yield
    for said in caught:
        warn(
            f"The member '{name}': {said.message} Its arguments go under `members`.", said.category
        )


def build(
    recipe: Recipe, columns: Sequence[Series], shared: Mapping[str, Any], rough: bool = False
) -> Model:
    """A member's model. `columns` start with the target; `shared` are the ensemble's arguments."""
    kind = MODELS[recipe["model"]].load()
    taken = defaults(kind)
    arguments = {key: value for key, value in shared.items() if key in taken}
    arguments |= {key: value for key, value in recipe.items() if key not in RECIPE_KEYS}
    arguments |= {key: value for key, value in ROUGH.items() if rough and key in taken}
    chosen = _indicators(recipe, columns, shared["transform"])
    return built_on(kind, to_dataset([columns[0], *chosen]), arguments)


def _indicators(
    recipe: Recipe, columns: Sequence[Series], transform: Mapping[str, str]
) -> list[Series]:
    (target, *others), wanted = columns, recipe.get("indicators", True)
    if wanted is True:
        return others
    if not isinstance(wanted, int):
        return [column for column in others if column.name in wanted]
    others = _suitable(recipe, columns, transform)
    if recipe.get("log"):
        wanted = min(wanted, _most_regressors(target))
    if len(others) <= wanted or not wanted:
        return others[:wanted]
    return best_indicators(others, target, transform, wanted)


def _suitable(
    recipe: Recipe, columns: Sequence[Series], transform: Mapping[str, str]
) -> list[Series]:
    """The indicators that a member may choose from."""
    target, *others = columns
    if not MODELS[recipe["model"]].load().suits_many_series:  # it learns nothing from slow ones
        others = [column for column in others if column.frequency not in SLOW]
    if recipe.get("log"):  # a regression on log levels needs quantities, for the whole sample
        others = [c for c in others if transform[c.name] in IN_LOGS and _covers(c, target)]
    return others


def _most_regressors(target: Series) -> int:
    return len(target.values) // PERIODS_PER_REGRESSOR


def _covers(column: Series, target: Series) -> bool:
    """Whether it has the target's span, but for a year at the start and a quarter at the end."""
    ours, theirs = (calendar.last_day(c.periods[[0, -1]], c.frequency) for c in (column, target))
    late_start, late_end = (ours - theirs).astype(int)
    return bool(late_start <= 366 and late_end >= -92)


def rebuild(recipe: Recipe, fit: xr.Dataset, columns: Sequence[Series]) -> Model:
    """The model of a member's fit, on the same series of other data."""
    kind, by_name = MODELS[recipe["model"]].load(), {column.name: column for column in columns}
    for name in (names := json.loads(fit.attrs["data_series"])):
        if name not in by_name:
            raise InputError(f"The fit uses '{name}', which these data lack. Add it, or fit again.")
    return built_on(kind, to_dataset([by_name[name] for name in names]), settings_of(fit, kind))


def fitted(model: Model, workers: int = 1) -> xr.Dataset:
    """Its fit, which also names the series that `rebuild` must give it."""
    names = json.dumps(model.data["series"].values.tolist(), ensure_ascii=False)
    return thinned(model.fit((), workers), MOST_DRAWS).assign_attrs(data_series=names)


def target_periods(model: Model) -> Integers:
    """The periods of the target that a model uses."""
    known = model.changes.sel(series=model.target).dropna("time")
    return calendar.period_of(known["time"].values, model.target_frequency or "D")


def up_to_date(members: Sequence[Member], last: int) -> list[Member]:
    """Give no weight to a member that lacks the target's `last` period, if others can take it.

    A regression on levels loses the latest periods once one of its indicators is discontinued.
    """
    is_current = np.array([target_periods(member.model)[-1] >= last for member in members])
    weights = np.array([[m.weight, m.month_weight] for m in members]) * is_current[:, None]
    if is_current.all() or not weights.any(axis=0).all():
        return list(members)
    warn(
        f"The ensemble does without {listed(np.array([m.name for m in members])[~is_current])}, "
        "whose indicators do not all reach the target's last value. If one is discontinued, fit "
        "again.",
        FitWarning,
    )
    shares = (weights / weights.sum(axis=0)).tolist()
    return [Member(*member[:3], *share) for member, share in zip(members, shares, strict=True)]


def pack(fits: Sequence[xr.Dataset]) -> xr.Dataset:
    """The members' fits in one Dataset. Their names get prefixes: `member0_`, `member1_`, …

    The first dimension `draw` keeps its name, as that is the mark of a sampled fit.
    """
    packed, sampled = xr.Dataset(), next((fit for fit in fits if "draw" in fit.dims), None)
    for number, fit in enumerate(fits):
        names = {*map(str, fit.variables), *map(str, fit.dims)} - (
            {"draw"} if fit is sampled else set()
        )
        renamed = fit.rename({name: f"member{number}_{name}" for name in names})
        attributes = json.dumps(fit.attrs, ensure_ascii=False, default=lambda value: value.tolist())
        packed = packed.merge(renamed.drop_attrs(deep=False))
        packed.attrs[f"member{number}"] = attributes
    return packed


def unpack(packed: xr.Dataset, number: int) -> xr.Dataset:
    prefix = f"member{number}_"
    fit = packed.drop_vars([name for name in packed.variables if not str(name).startswith(prefix)])
    names = {name for name in map(str, (*fit.variables, *fit.dims)) if name.startswith(prefix)}
    fit = fit.rename({name: name.removeprefix(prefix) for name in names}).drop_attrs(deep=False)
    return fit.assign_attrs(json.loads(packed.attrs[f"member{number}"]))
