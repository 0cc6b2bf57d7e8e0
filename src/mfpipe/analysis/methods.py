"""A method, as the tests of methods take it: `model`, and that model's arguments.

It may also have `orders` and `criterion`, as a study does, and `indicators`: false to give the
model the target alone, or the names of those to use.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import xarray as xr

from mfpipe.data.dataset import select
from mfpipe.models.base import Model, settings_of
from mfpipe.registry import MODELS

Method = Mapping[str, Any]
METHOD_KEYS = ("model", "indicators", "orders", "criterion")


def fit_method(method: Method, data: xr.Dataset, target: str) -> tuple[Model, xr.Dataset]:
    """The model and fit of the best candidate, chosen on these data alone."""
    kind, orders = MODELS[method["model"]].load(), method.get("orders", {})
    indicators = method.get("indicators", True)
    if indicators is not True:
        data = select(data, [target, *(indicators or ())])
    fixed = {key: value for key, value in method.items() if key not in METHOD_KEYS}
    candidates: list[tuple[Model, xr.Dataset]] = []
    for values in itertools.product(*orders.values()):
        model = _build(
            kind, data, {**fixed, **dict(zip(orders, values, strict=True)), "target": target}
        )
        smaller = kind.nested(model.settings)
        candidates.append((model, model.fit([f for m, f in candidates if m.settings in smaller])))
    if len(candidates) == 1:
        return candidates[0]
    criterion = method.get("criterion") or kind.criteria[0]
    return max(candidates, key=lambda candidate: float(candidate[1][criterion]))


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
