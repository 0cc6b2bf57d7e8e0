"""Validate a section of a config: refuse unknown keys, and explain errors in plain words."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import Name, explain


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Names = Annotated[list[Name], BeforeValidator(_as_list)]
Choices = Annotated[list[Any], BeforeValidator(_as_list), Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


SomeSection = TypeVar("SomeSection", bound=BaseModel)


def parse(section: type[SomeSection], given: Mapping[str, Any]) -> SomeSection:
    """Validate a section, with an error in plain words."""
    for key, value in given.items():
        if key not in section.model_fields:
            raise unknown("key", key, section.model_fields)
        if (inner := _inner_section(section, key)) and isinstance(value, Mapping):
            try:
                parse(inner, value)
            except InputError as error:
                raise InputError(f"Under `{key}`: {error}") from None
    try:
        return section(**given)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        if key not in given:
            raise InputError(f"The key `{key}` is missing. Add it.") from None
        raise InputError(f"`{key}` cannot be {given[key]!r}: {explain(error)}") from None


def _inner_section(section: type[BaseModel], key: str) -> type[Section] | None:
    annotation = section.model_fields[key].annotation
    for member in getattr(annotation, "__args__", [annotation]):
        if isinstance(member, type) and issubclass(member, Section):
            return member
    return None
