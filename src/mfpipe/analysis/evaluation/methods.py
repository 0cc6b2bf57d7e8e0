"""The methods that the backtest and the recovery test compare.

A method is a mapping with the key `model` and that model's arguments. It may also have `orders` and
`criterion`, as a study does, and `indicators`: a list of the series to use, or false for none.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from mfpipe.data.dataset import select
from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import validate
from mfpipe.models.base import Model, checked_criterion, settings_of
from mfpipe.models.common.grid import best, built_on, combinations, fit_in_turn
from mfpipe.registry import MODELS

Method = Mapping[str, Any]
METHOD_KEYS = ("model", "indicators", "orders", "criterion")


def checked_methods(
    given: Mapping[str, Method] | Sequence[str] | None, built_in: Mapping[str, Method]
) -> dict[str, dict[str, Any]]:
    """Validate the methods, which are given as a mapping or as names of built-in ones."""
    if isinstance(given, Mapping):
        return {name: _checked(name, method) for name, method in given.items()}
    for name in given or ():
        if name not in built_in:
            raise unknown("method", name, built_in)
    return {name: dict(built_in[name]) for name in given or built_in}


def _checked(name: str, method: Method) -> dict[str, Any]:
    where = f"the method '{name}'"
    if method.get("model") not in list(MODELS):
        raise unknown("model", method.get("model"), MODELS, where)
    if "target" in method:
        raise InputError(f"The test sets the `target`. Remove it from {where}.")
    if not isinstance(method.get("indicators", True), bool | list | tuple):
        raise InputError(f"In {where}, `indicators` must be false or a list of series.")
    orders, model_class = method.get("orders", {}), MODELS[method["model"]].load()
    lists = isinstance(orders, Mapping) and all(
        isinstance(v, list | tuple) and v for v in orders.values()
    )
    if not lists:
        raise InputError(f"In {where}, write `orders` as lists, such as {{order: [1, 2]}}.")
    validate(
        model_class.__init__,
        {key: value for key, value in method.items() if key not in METHOD_KEYS},
    )
    for key, values in orders.items():
        for value in values:
            validate(model_class.__init__, {key: value})
    several = any(len(values) > 1 for values in orders.values())
    return {**method, "criterion": checked_criterion(model_class, method.get("criterion"), several)}


def fit_method(method: Method, data: xr.Dataset, target: str) -> tuple[Model, xr.Dataset]:
    """Fit each candidate order on `data`, and return the best model with its fit."""
    model_class, orders = MODELS[method["model"]].load(), method.get("orders", {})
    indicators = method.get("indicators", True)
    if indicators is not True:
        data = select(data, [target, *(indicators or ())])
    fixed = {key: value for key, value in method.items() if key not in METHOD_KEYS}
    models = [
        built_on(model_class, data, fixed | choice | {"target": target})
        for choice in combinations(orders)
    ]
    fits = list(fit_in_turn(models))
    criterion = (
        checked_criterion(model_class, method.get("criterion"), True) if models[1:] else None
    )
    winner = best(fits, criterion)
    return models[winner], fits[winner]


def apply_to(model: Model, fit: xr.Dataset, data: xr.Dataset) -> Model:
    """Build the same model on another vintage of the same series."""
    data = select(data, model.data["series"].values.tolist())
    return built_on(type(model), data, settings_of(fit, type(model)))
