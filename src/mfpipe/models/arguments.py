"""Model arguments are checked against their annotations, in the library and in a config alike."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cache, wraps
from typing import Annotated, Any, TypeVar, cast, get_type_hints

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
)

from mfpipe.data import calendar
from mfpipe.data.dataset import choices_of
from mfpipe.data.prepare import transforms
from mfpipe.data.prepare.aggregation import Aggregation
from mfpipe.errors import InputError, unknown

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("YAML reads yes, no, on and off as true or false; put a name in quotes")
    return value


def _as_text(value: Any) -> Any:
    """YAML turns 2020 into a number and 2020-01-01 into a date."""
    return str(value) if isinstance(_no_truth_value(value), int | float | date) else value


def _checked_window(window: tuple[str | None, str | None]) -> tuple[str | None, str | None]:
    calendar.window_of(window, "window")
    return window


def _as_list_of_windows(value: Any) -> Any:
    single = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
    return [value] if single else value


Name = Annotated[str, BeforeValidator(_as_text)]
Count = Annotated[int, BeforeValidator(_no_truth_value), Field(ge=0)]
Positive = Annotated[int, BeforeValidator(_no_truth_value), Field(ge=1)]
PositiveNumber = Annotated[float, BeforeValidator(_no_truth_value), Field(gt=0)]
Window = Annotated[tuple[Name | None, Name | None], AfterValidator(_checked_window)]
Windows = Annotated[Sequence[Window], BeforeValidator(_as_list_of_windows)]
TransformName = Annotated[Name | int, AfterValidator(lambda name: transforms.parse(name).name)]
Transforms = TransformName | Mapping[Name, TransformName] | None
Aggregations = Aggregation | Mapping[Name, Aggregation]


@cache
def _adapters(constructor: Callable[..., None]) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(constructor, include_extras=True)
    names = list(inspect.signature(constructor).parameters)[2:]  # after `self` and `data`
    settings = ConfigDict(defer_build=True, arbitrary_types_allowed=True)
    return {name: TypeAdapter(hints[name], config=settings) for name in names}


def defaults(model: Any) -> dict[str, Any]:
    """The arguments of a model that are not data, with their defaults."""
    parameters = list(inspect.signature(model).parameters.values())[1:]
    return {p.name: p.default for p in parameters if p.name not in model.data_arguments}


def validate(constructor: Callable[..., None], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The `arguments`, converted to the types that the constructor's annotations give."""
    adapters = _adapters(inspect.unwrap(constructor))
    checked = {}
    for name, value in arguments.items():
        if name not in adapters:
            raise unknown("argument", name, adapters)
        try:
            checked[name] = adapters[name].validate_python(value)
        except ValidationError as error:
            raise InputError(f"`{name}` cannot be {value!r}: {explain(error)}") from None
    return checked


def explain(error: ValidationError) -> str:
    """The most specific of pydantic's messages. A union type gives one for each of its members."""
    problem = max(error.errors(), key=lambda e: (e["type"] == "value_error", len(e["loc"])))
    return problem["msg"].removeprefix("Value error, ").rstrip(".") + "."


def checked(constructor: Constructor) -> Constructor:
    """Decorate a model's constructor: validate its arguments, and keep them in `self.settings`.

    `help` shows the constructor without its annotations, because their validators would fill the
    screen. Type checkers still see them.
    """

    signature = inspect.signature(constructor)

    @wraps(constructor)
    def construct(self: Any, data: Any, *positional: Any, **named: Any) -> None:
        bound = signature.bind_partial(self, data, *positional)
        given = dict(list(bound.arguments.items())[2:], **named)
        settings = defaults(type(self)) | validate(constructor, given)
        settings |= _without_left_out(self, data, settings)
        self.settings = {k: v for k, v in settings.items() if k not in self.data_arguments}
        constructor(self, data, **settings)

    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    construct.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    return cast(Constructor, construct)


def _without_left_out(model: Any, data: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings by series, less the optional downloads that the data record as left out."""
    left_out = choices_of(data).get("left_out", ()) if hasattr(data, "attrs") else ()
    return {
        key: {name: value for name, value in settings[key].items() if name not in left_out}
        for key in model.by_series
        if left_out and isinstance(settings.get(key), Mapping) and key not in model.naming_series
    }


def for_each_series(setting: Any, names: Sequence[str], key: str, default: Any = None) -> list[Any]:
    """A value for each series, from a single value or from a mapping by the series' names."""
    if not isinstance(setting, Mapping):
        return [setting] * len(names)
    for name in setting:
        if name not in names:
            raise unknown("series", name, names, f"`{key}`")
    return [setting.get(name, default) for name in names]


def of_kept_series(
    arguments: Mapping[str, Any], keys: Iterable[str], is_kept: Callable[[str], bool]
) -> dict[str, Any]:
    """The `arguments`, with only the kept series in those `keys` that are mappings by series."""
    return dict(arguments) | {
        key: {name: entry for name, entry in arguments[key].items() if is_kept(name)}
        for key in keys
        if isinstance(arguments.get(key), Mapping)
    }


def names_in(setting: Sequence[str] | Mapping[str, Sequence[str]]) -> list[str]:
    """The sorted names in a list, or in the lists of a mapping by series."""
    lists = setting.values() if isinstance(setting, Mapping) else [setting]
    return sorted(
        {name for names in lists for name in ([names] if isinstance(names, str) else names)}
    )
