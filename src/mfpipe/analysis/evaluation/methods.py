"""A method, as the tests of methods take it: `model`, and that model's arguments.

It may also have `orders` and `criterion`, as a study does, and `indicators`: false to give the
model the target alone, or the names of those to use.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from mfpipe.data.dataset import select
from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import validate
from mfpipe.models.base import Model, checked_criterion, settings_of
from mfpipe.models.common.grid import best, combinations, fit_in_turn
from mfpipe.registry import MODELS

Method = Mapping[str, Any]
METHOD_KEYS = ("model", "indicators", "orders", "criterion")


def checked_methods(
    given: Mapping[str, Method] | Sequence[str] | None, built_in: Mapping[str, Method]
) -> dict[str, dict[str, Any]]:
    """Methods by name, from a mapping or from the names of built-in ones."""
    if isinstance(given, Mapping):
        return {name: _checked(name, method) for name, method in given.items()}
    for name in given or ():
        if name not in built_in:
            raise unknown("method", name, built_in)
    return {name: dict(built_in[name]) for name in given or built_in}


def _checked(name: str, method: Method) -> dict[str, Any]:
    place = f"the method '{name}'"
    if method.get("model") not in list(MODELS):
        raise unknown("model", method.get("model"), MODELS, place)
    if "target" in method:
        raise InputError(f"The test sets the `target`. Remove it from {place}.")
    if not isinstance(method.get("indicators", True), bool | list | tuple):
        raise InputError(f"In {place}, `indicators` must be false or a list of series.")
    orders, kind = method.get("orders", {}), MODELS[method["model"]].load()
    lists = isinstance(orders, Mapping) and all(
        isinstance(v, list | tuple) and v for v in orders.values()
    )
    if not lists:
        raise InputError(f"In {place}, write `orders` as lists, such as {{order: [1, 2]}}.")
    validate(kind.__init__, {key: value for key, value in method.items() if key not in METHOD_KEYS})
    for key, values in orders.items():
        for value in values:
            validate(kind.__init__, {key: value})
    several = any(len(values) > 1 for values in orders.values())
    return {**method, "criterion": checked_criterion(kind, method.get("criterion"), several)}


def fit_method(method: Method, data: xr.Dataset, target: str) -> tuple[Model, xr.Dataset]:
    """The model and fit of the best candidate, chosen on these data alone."""
    kind, orders = MODELS[method["model"]].load(), method.get("orders", {})
    indicators = method.get("indicators", True)
    if indicators is not True:
        data = select(data, [target, *(indicators or ())])
    fixed = {key: value for key, value in method.items() if key not in METHOD_KEYS}
    models = [
        _build(kind, data, fixed | choice | {"target": target}) for choice in combinations(orders)
    ]
    fits = list(fit_in_turn(models))
    criterion = checked_criterion(kind, method.get("criterion"), True) if models[1:] else None
    winner = best(fits, criterion)
    return models[winner], fits[winner]


def apply_to(model: Model, fit: xr.Dataset, data: xr.Dataset) -> Model:
    """The same model, on the same series of other data."""
    data = select(data, model.data["series"].values.tolist())
    return _build(type(model), data, settings_of(fit, type(model)))


def _build(kind: Any, data: xr.Dataset, arguments: Mapping[str, Any]) -> Model:
    """An early vintage may lack a series that the arguments name."""
    names = data["series"].values.tolist()
    present = {
        key: {name: own for name, own in value.items() if name in names}
        for key, value in arguments.items()
        if key in kind.by_series and isinstance(value, Mapping)
    }
    return kind(data, **{**arguments, **present})
