"""The members of an ensemble: their recipes, their models, and their fits inside its own."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset
from mfpipe.data.prepare.screening import already_screened
from mfpipe.data.proposal import SLOW, best_indicators
from mfpipe.errors import FitWarning, InputError, unknown, warn
from mfpipe.models.arguments import defaults, validate
from mfpipe.models.base import Model, settings_of
from mfpipe.models.common.fits import thinned
from mfpipe.registry import MODELS

Recipe = Mapping[str, Any]  # `model`, that model's arguments, and perhaps the keys below
RECIPE_KEYS = ("model", "indicators", "role")
ROLES = ("both", "months", "nowcast")

DEFAULTS: dict[str, Recipe] = {
    "Bridge": {"model": "bridge"},
    "Bayesian VAR": {"model": "bvar", "indicators": 8},
    # A factor model's months are poor, but it reads a broad panel's ragged edge well.
    "Panel": {
        "model": "panel",
        "indicators": 20,
        "factor_order": 2,
        "starts": 1,
        "role": "nowcast",
    },
    # It is less accurate on average, but it errs differently, which cuts the worst cases.
    "Fernández": {
        "model": "disaggregation",
        "method": "fernandez",
        "log": True,
        "indicators": 6,
        "role": "months",
    },
}
FEWEST_FOR_PANEL = 3  # indicators; with fewer, a factor would only copy one of them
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


def default_recipes(columns: Sequence[Series]) -> dict[str, Recipe]:
    """Those that suit the data. `columns` start with the target."""
    target, *indicators = columns
    suits = {
        "Panel": len(indicators) >= FEWEST_FOR_PANEL,
        "Fernández": target.frequency in SLOW and (target.values > 0).all(),
    }
    return {name: recipe for name, recipe in DEFAULTS.items() if suits.get(name, True)}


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
    chosen = _indicators(recipe, kind, columns, shared["transform"])
    return _with_series(kind, [columns[0], *chosen], arguments)


def _indicators(
    recipe: Recipe, kind: type[Model], columns: Sequence[Series], transform: Mapping[str, str]
) -> list[Series]:
    (target, *others), wanted = columns, recipe.get("indicators", True)
    if wanted is True:
        return others
    if not isinstance(wanted, int):
        return [column for column in others if column.name in wanted]
    if not kind.suits_many_series:  # such models learn nothing from slow indicators
        others = [column for column in others if column.frequency not in SLOW]
    if recipe.get("log"):  # a regression on levels needs them positive, and for the whole sample
        others = [c for c in others if (c.values > 0).all() and _covers(c, target)]
        wanted = min(wanted, len(target.values) // PERIODS_PER_REGRESSOR)
    if len(others) <= wanted or not wanted:
        return others[:wanted]
    return best_indicators(others, target, transform, wanted)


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
    return _with_series(kind, [by_name[name] for name in names], settings_of(fit, kind))


def _with_series(kind: Any, columns: Sequence[Series], arguments: Mapping[str, Any]) -> Model:
    names = [column.name for column in columns]
    by_series = {
        key: {name: entry for name, entry in value.items() if name in names}
        for key, value in arguments.items()
        if key in kind.by_series and isinstance(value, Mapping)
    }
    return kind(to_dataset(columns), **{**arguments, **by_series})


def fitted(model: Model, workers: int = 1) -> xr.Dataset:
    """Its fit, which also names the series that `rebuild` must give it."""
    names = json.dumps(model.data["series"].values.tolist(), ensure_ascii=False)
    return thinned(model.fit((), workers), MOST_DRAWS).assign_attrs(data_series=names)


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
