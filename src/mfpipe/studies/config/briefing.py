"""The keys `scenarios` and `releases`, which a study's briefing reads."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from mfpipe.data import calendar
from mfpipe.models.arguments import Name


def _checked_period(text: str) -> str:
    calendar.span_of(text)
    return text


def _checked_day(text: str) -> str:
    first, last = calendar.span_of(text)
    if first != last:
        raise ValueError(f"'{text}' is not a day, such as 2026-09-15")
    return str(first)


def _checked_assumption(value: Any) -> Any:
    is_level = isinstance(value, dict) and list(value) == ["level"]
    number = value["level"] if is_level else value
    if isinstance(number, bool | str) or not hasattr(number, "__float__") or number - number != 0:
        raise ValueError("give a percent change such as -2, or a level as {level: 101.2}")
    if not is_level and number <= -100:
        raise ValueError("a percent change must be above -100; give a level as {level: 0}")
    return {"level": float(number)} if is_level else float(number)


def _checked_release(value: Any) -> Any:
    if not isinstance(value, dict) and (type(value) is not int or abs(value) > 1000):
        raise ValueError("give the days after a period's end, or dates as {2026-08: 2026-09-15}")
    return value


Period = Annotated[Name, AfterValidator(_checked_period)]
Assumption = Annotated[float | dict[str, float], BeforeValidator(_checked_assumption)]
Path = Annotated[dict[Period, Assumption], Field(min_length=1)]
Scenario = Annotated[dict[Name, Path], Field(min_length=1)]  # by series, then by period
# The days from a period's end to its release, or the day of each period's release.
Release = Annotated[
    int | dict[Period, Annotated[Name, AfterValidator(_checked_day)]],
    BeforeValidator(_checked_release),
]
