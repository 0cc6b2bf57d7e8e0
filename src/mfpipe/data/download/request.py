"""A `data` entry that names its series by publisher and id."""

import re
from calendar import monthrange
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import PurePosixPath
from typing import Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from mfpipe.data.reading.options import Text, Texts
from mfpipe.errors import InputError, unknown
from mfpipe.files import safe_name

Publisher = Literal["fred", "alfred", "fred-md", "fred-qd", "eurostat"]
PUBLISHERS: tuple[str, ...] = get_args(Publisher)
SNAPSHOT = "latest-"  # with the day of the fetch, the name of an undated copy

_ID = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_$-]*")
_KEY = re.compile(r"[A-Za-z0-9_.+-]*[A-Za-z0-9][A-Za-z0-9_.+-]*")


class Request(BaseModel):
    """One file of one publisher, and what to take from it. Build it with `checked_request`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    publisher: Publisher
    id: Text = Field("", description="FRED's series, or Eurostat's dataset.")
    key: Text = Field("", description="Eurostat's codes, such as Q.CLV20_MEUR.SCA.B1GQ.AT.")
    vintage: Text | None = Field(None, description="A month or a day. Default: the latest.")
    name: Text | None = Field(None, min_length=1, description="A new name for a single series.")
    series: Texts | None = Field(None, min_length=1, description="The series to keep.")

    @field_validator("vintage")
    @classmethod
    def _check_vintage(cls, vintage: str | None) -> str | None:
        if vintage is None or vintage in ("latest", "current"):
            return None
        try:
            if not re.fullmatch(r"[12]\d{3}-\d\d(-\d\d)?", vintage):
                raise ValueError(vintage)
            date.fromisoformat(f"{vintage}-01"[:10])
        except ValueError:
            raise ValueError("write a month (2020-04), a day (2020-04-30) or latest") from None
        return vintage

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.is_panel and self.id:
            raise ValueError("it is one file and takes no `id`. Pick its columns with `series`")
        if not self.is_panel and not _ID.fullmatch(self.id):
            example = "GDPC1" if self.family == "fred" else "namq_10_gdp"
            instead = f", not '{self.id}'" if self.id else ""
            raise ValueError(f"it needs one `id` such as {example}{instead}. Give each an entry")
        if self.key and self.publisher != "eurostat":
            raise ValueError("only eurostat takes a `key`. Put an API key in the environment")
        if self.key and not _KEY.fullmatch(self.key):
            raise ValueError(f"'{self.key}' is no `key`. Join codes as in M.SA.AT+DE")
        if self.family == "fred" and self.series not in (None, [self.id]):
            raise ValueError("`id` names the one series. Leave out `series`, or rename with `name`")
        if self.name and len(self.series or []) > 1:
            raise ValueError("`name` renames a single series. List one under `series`")
        return self

    @property
    def family(self) -> str:
        """The publisher, with ALFRED counted as FRED: it is FRED's archive."""
        return "fred" if self.publisher == "alfred" else self.publisher

    @property
    def is_panel(self) -> bool:
        return self.publisher in ("fred-md", "fred-qd")

    @property
    def has_archive(self) -> bool:
        """Whether the publisher serves past vintages."""
        return self.family == "fred" or self.is_panel

    @property
    def code(self) -> str:
        """The id and the key as one word; also the name of a lone series."""
        return f"{self.id}.{self.key}" if self.key else self.id

    @property
    def span(self) -> tuple[date, date]:
        """The first and last day of the vintage."""
        assert self.vintage is not None
        first = date.fromisoformat(f"{self.vintage}-01"[:10])
        if first.isoformat() == self.vintage:
            return first, first
        return first, first.replace(day=monthrange(first.year, first.month)[1])

    @property
    def edition(self) -> str | None:
        """The vintage as the publisher names it. FRED-MD and FRED-QD count from a month's end."""
        if not (self.vintage and self.is_panel):
            return self.vintage
        tomorrow = self.span[1] + timedelta(1)
        return f"{tomorrow.replace(day=1) - timedelta(1):%Y-%m}"

    @property
    def folder(self) -> PurePosixPath:
        """Where the store keeps every vintage of this file."""
        return PurePosixPath(self.family, "" if self.is_panel else safe_name(self.code))

    @property
    def dataset(self) -> str:
        """What the requests that differ only in their key or vintage have in common."""
        return f"{self.family}/{self.id}"

    def store_path(self, today: date) -> PurePosixPath:
        """Where the first copy fetched today is kept. A reply in JSON ends in .json instead."""
        return self.folder / f"{self.edition or f'{SNAPSHOT}{today}'}.csv"

    def read_options(self) -> dict[str, Any]:
        """What `mfpipe.read` picks from the file. `read_fetched` also gives the series its name."""
        return {"series": self.series} if self.series and self.family != "fred" else {}

    def to_dict(self) -> dict[str, Any]:
        """Plain values, from which `checked_request` makes the same request."""
        return self.model_dump(exclude_defaults=True)

    def __str__(self) -> str:
        words = [self.publisher, self.code, f"(vintage {self.vintage})" if self.vintage else ""]
        return " ".join(filter(None, words))


def checked_request(entry: Mapping[str, Any]) -> Request:
    """Build a request, with an `InputError` in place of pydantic's report."""
    given = {key: value for key, value in entry.items() if value is not None}
    for key in given:
        if key not in (valid := [*Request.model_fields, "dataset"]):
            raise unknown("key", key, valid, "an entry with a `publisher`")
    publisher = str(given.get("publisher", "")).lower().replace("_", "-")
    if publisher not in PUBLISHERS:
        raise unknown("publisher", given.get("publisher", ""), PUBLISHERS)
    given = _in_one_spelling({**given, "publisher": publisher})
    try:
        return Request(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ")
        if fault["loc"]:
            key = str(fault["loc"][0])
            reason = f"`{key}` cannot be {given[key]!r}: {reason}"
        raise InputError(f"In the entry of {publisher}, {reason}.") from None


def _in_one_spelling(given: dict[str, Any]) -> dict[str, Any]:
    """Normalise an entry, so that two spellings of one request do not fetch the file twice."""
    if "dataset" in given:
        if "id" in given:
            raise InputError("`dataset` is another word for `id`. Put Eurostat's codes in `key`.")
        given["id"] = given.pop("dataset")
    if isinstance(given.get("id"), str):
        if given["publisher"] != "eurostat":
            return {**given, "id": given["id"].upper()}
        if "key" not in given:
            given["id"], _, given["key"] = given["id"].partition("/")
        given["id"] = given["id"].lower()
    if isinstance(given.get("key"), str):
        given["key"] = given["key"].upper()
    return given
