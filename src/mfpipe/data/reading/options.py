"""The options for what the reader cannot find out from a file itself.

The library, the workflow's config and the command line all take them, so this module imports
nothing heavy.
"""

import codecs
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveInt,
    ValidationError,
    field_validator,
)

from mfpipe.errors import InputError, unknown


def _as_list(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return [value]
    return list(value) if hasattr(value, "__iter__") else value


def _as_letters(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else _as_list(value)


# YAML turns 2020 into a number and 2020-04-30 into a date, but here both are text.
Text = Annotated[str, BeforeValidator(str)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]
Rows = Annotated[list[PositiveInt], BeforeValidator(_as_list)]
Frequency = Annotated[
    Literal["D", "W", "M", "Q", "Y"], BeforeValidator(lambda letter: str(letter).upper())
]
_Letters = Annotated[str, Field(pattern=r"^[A-Za-z]{1,3}(:[A-Za-z]{1,3})?$")]
_LowerCase = BeforeValidator(lambda word: str(word).lower())


class ReadOptions(BaseModel):
    """How to read a source. Whatever is not set is found from the source itself."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    series: Texts | None = Field(
        None, min_length=1, description="The series to keep, in this order. Default: all."
    )
    rename: dict[Text, Text] = Field(
        {}, description="New names by old name. `series` and `frequency` use the new ones."
    )
    vintage: Text | None = Field(
        None, description="Read the latest vintage at or before this period. Default: the latest."
    )
    frequency: Frequency | dict[Text, Frequency] | None = Field(
        None, description="D, W, M, Q or Y, for all series or by name."
    )
    sheet: Texts | None = Field(
        None,
        min_length=1,
        description="The sheets of a workbook, or files of a zip archive. Default: all with dates.",
    )
    encoding: str | None = Field(None, description="The encoding of a text file, such as cp1250.")
    delimiter: str | None = Field(
        None, min_length=1, max_length=1, description="The character between cells, or 'tab'."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, '.' or ','.")
    missing: Texts = Field([], description="Further marks for a gap, such as -999.")
    dayfirst: bool | None = Field(
        None, description="True if 01/02/2020 is 1 February, false if it is 2 January."
    )
    date_format: str | None = Field(
        None, description="The spelling of the dates in strptime codes, such as %y%m%d."
    )
    layout: Literal["wide", "long", "across", "grid"] | None = Field(
        None,
        description="A column for each series (wide), a row for each value (long), a row for each "
        "series (across), or years by months or quarters (grid).",
    )
    header_row: PositiveInt | None = Field(
        None, description="The row of the header, counted from 1."
    )
    skip_rows: Rows = Field([], description="Rows to leave out, counted from 1.")
    date_column: Text | None = Field(None, description="The heading of the column of dates.")
    name_columns: Texts | None = Field(
        None,
        min_length=1,
        description="The headings of the columns that name a long table's series.",
    )
    value_column: Text | None = Field(
        None, description="The heading of the column that holds a long table's values."
    )
    skip_columns: Annotated[list[_Letters], BeforeValidator(_as_letters)] = Field(
        [], description="Columns to leave out, by their letters in a spreadsheet: C, or N:Z."
    )
    year_starts: Annotated[int, Field(ge=1, le=12)] | None = Field(
        None, description="The month in which the file's years start, from 1 to 12: 4 for April."
    )
    fiscal_label: Literal["start", "end"] | None = Field(
        None, description="Whether the file names a fiscal year after its start or its end."
    )
    day_zero: Annotated[Literal["excel", "stata", "r"], _LowerCase] | None = Field(
        None, description="Whose count of days a bare number is: excel, stata or r."
    )
    dash: Literal["gap", "zero"] | None = Field(
        None, description="Whether a dash in place of a number is a gap or zero."
    )
    repeated_names: Literal["refuse", "number"] | None = Field(
        None, description="Whether a second series named GDP is refused, or numbered as GDP.2."
    )

    @field_validator("delimiter", mode="before")
    @classmethod
    def _spell_tab(cls, delimiter: Any) -> Any:
        if delimiter in ("\n", "\r", '"'):
            raise ValueError("a line break or a quote cannot separate cells")
        return "\t" if delimiter in ("tab", "\\t") else delimiter

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(encoding or "utf-8").name)
        except LookupError:
            raise ValueError("not a known encoding; try utf-8, utf-16 or cp1252") from None
        return encoding


def checked_options(given: dict[str, Any]) -> ReadOptions:
    """Build the options, with an `InputError` in place of pydantic's report."""
    for name in given:
        if name not in ReadOptions.model_fields:
            raise unknown("option", name, ReadOptions.model_fields)
    try:
        return ReadOptions(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        name, reason = str(fault["loc"][0]), fault["msg"].removeprefix("Value error, ")
        raise InputError(
            f"The option `{name}` cannot be {given[name]!r} ({reason}). "
            f"{ReadOptions.model_fields[name].description}"
        ) from None
