"""The sections that put methods to the test: `recovery` and `backtest`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from mfpipe.analysis.methods import METHOD_KEYS
from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import Count, Name, Windows, validate
from mfpipe.registry import MODELS
from mfpipe.studies.sections import Names, Section

# A list of the built-in names, or a mapping from any name to a model and its arguments.
Methods = Annotated[dict[Name, dict[str, Any]] | Names, Field(min_length=1)]


class Recovery(Section):
    targets: Names | None = None
    development: Names = []  # reported apart, as the methods were tuned on them
    indicators: Count = 4
    methods: Methods | None = None


class Backtest(Section):
    quarters: Annotated[Windows, Field(min_length=1)]  # each window is reported apart
    horizons: Annotated[list[Annotated[int, Field(ge=-2, le=6)]], Field(min_length=1)] = [2, 3, 4]
    refit_month: Annotated[int, Field(ge=1, le=12)] = 2
    truth: Literal["first", "latest"] = "first"
    lags: dict[Name, Count] = {}  # months until publication, for data without vintages
    methods: Methods | None = None


def checked_methods(
    given: Mapping[str, Any] | list[str] | None, built_in: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    if not isinstance(given, Mapping):
        for name in given or ():
            if name not in built_in:
                raise unknown("method", name, built_in)
        return {name: dict(built_in[name]) for name in given or built_in}
    for name, method in given.items():
        if method.get("model") not in list(MODELS):
            raise unknown("model", method.get("model"), MODELS, f"the method '{name}'")
        if "target" in method:
            raise InputError(f"The method '{name}' sets `target`, which the test sets. Remove it.")
        constructor = MODELS[method["model"]].load().__init__
        validate(constructor, {k: v for k, v in method.items() if k not in METHOD_KEYS})
        for key, values in method.get("orders", {}).items():
            for value in values:
                validate(constructor, {key: value})
    return {name: dict(method) for name, method in given.items()}
