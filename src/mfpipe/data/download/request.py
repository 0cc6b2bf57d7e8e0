"""A `data` entry that names its series by publisher and id, or a file by its address."""

import difflib
import hashlib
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

from mfpipe.data.download.addresses import checked_url, file_name, folder_name, redacted
from mfpipe.data.reading.options import ReadOptions, Text, Texts, checked_options
from mfpipe.errors import InputError, unknown

Publisher = Literal["fred", "alfred", "fred-md", "fred-qd", "eurostat"]
PUBLISHERS: tuple[str, ...] = get_args(Publisher)
URL = "url"  # stands for the publisher of a file that is given by its address
PUBLISHER_NAME = re.compile(r"[a-z][a-z0-9-]*")
SNAPSHOT = "latest-"  # with the day of the fetch, the name of an undated copy

_ID = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_$-]*")
_FLOW = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_$@.,-]*")  # perhaps AGENCY,ID,VERSION
_KEY = re.compile(r"[A-Za-z0-9_$@.+-]*[A-Za-z0-9][A-Za-z0-9_$@.+-]*")
_OF_FILES = ("publisher", "url", "vintage", "name", "series", "optional", "options")


class Request(BaseModel):
    """One file of one publisher, and what to take from it. Build it with `checked_request`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    publisher: str = Field(pattern=f"^{PUBLISHER_NAME.pattern}$")
    id: Text = Field("", description="FRED's series, or an SDMX dataset.")
    key: Text = Field("", description="A dataset's codes, such as Q.CLV20_MEUR.SCA.B1GQ.AT.")
    vintage: Text | None = Field(None, description="A month or a day. Default: the latest.")
    name: Text | None = Field(None, min_length=1, description="A new name for a single series.")
    series: Texts | None = Field(None, min_length=1, description="The series to keep.")
    url: Text = Field("", description="The address of a file that `mfpipe.read` can read.")
    options: dict[str, Any] = Field({}, description="How `mfpipe.read` reads the file at `url`.")
    optional: bool = Field(False, description="Whether a study runs on if there are no such data.")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        return checked_url(url)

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
        if self.publisher == URL:
            checked_url(self.url)
        elif self.is_panel and self.id:
            raise ValueError("it is one file and takes no `id`. Pick its columns with `series`")
        elif not self.is_panel and not (_FLOW if self.is_sdmx else _ID).fullmatch(self.id):
            example = {"fred": "GDPC1", "eurostat": "namq_10_gdp"}.get(self.family, "EXR")
            instead = f", not '{self.id}'" if self.id else ""
            raise ValueError(f"it needs one `id` such as {example}{instead}. Give each an entry")
        if self.key and not self.is_sdmx:
            raise ValueError(
                "besides those under `sdmx`, only eurostat takes a `key`. Put an API key in the "
                "environment"
            )
        if self.key and not _KEY.fullmatch(self.key):
            raise ValueError(f"'{self.key}' is no `key`. Join codes as in M.SA.AT+DE")
        if self.is_sdmx and not self.key and self.publisher != "eurostat":
            raise ValueError("it needs a `key`, such as M.USD.EUR.SP00.A, or `key: all`")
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
    def is_sdmx(self) -> bool:
        """Whether the publisher is Eurostat, or one of the table `sdmx`."""
        return not self.has_archive and self.publisher != URL

    @property
    def code(self) -> str:
        """The id and the key as one word; also the name of a lone series."""
        if self.url:  # the rest of an address may be long, or secret
            return f"{hashlib.sha256(self.url.encode()).hexdigest()[:8]}-{file_name(self.url)}"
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
        # Windows and macOS would give one folder to two keys that differ only in case.
        is_mixed = self.publisher not in (*PUBLISHERS, URL) and self.code != self.code.upper()
        code = f"{self.code}," if is_mixed else self.code  # the comma brings a hash
        return PurePosixPath(folder_name(self.family), "" if self.is_panel else folder_name(code))

    @property
    def names(self) -> list[str]:
        """The series that the entry gives, as far as that is known without the file."""
        return [self.name] if self.name else self.series or [self.code]

    @property
    def dataset(self) -> str:
        """What the requests that differ only in their key or vintage have in common."""
        return f"{self.family}/{self.code if self.url else self.id}"

    def store_path(self, today: date) -> PurePosixPath:
        """Where the first copy fetched today is kept. A reply in JSON ends in .json instead."""
        return self.folder / f"{self.edition or f'{SNAPSHOT}{today}'}.csv"

    def read_options(self) -> dict[str, Any]:
        """What `mfpipe.read` picks from the file. `read_fetched` also gives the series its name."""
        picked = {"series": self.series} if self.series and self.family != "fred" else {}
        return self.options | picked

    def to_dict(self) -> dict[str, Any]:
        """Plain values, from which `checked_request` makes the same request."""
        return self.model_dump(exclude_defaults=True)

    def __str__(self) -> str:
        words = [redacted(self.url)] if self.url else [self.publisher, self.code]
        words.append(f"(vintage {self.vintage})" if self.vintage else "")
        return " ".join(filter(None, words))


def checked_request(entry: Mapping[str, Any]) -> Request:
    """Build a request, with an `InputError` in place of pydantic's report."""
    given = {key: value for key, value in entry.items() if value is not None}
    given = _of_file(given) if "url" in given else _of_publisher(given)
    try:
        return Request(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ")
        if fault["loc"]:
            key = str(fault["loc"][0])
            reason = f"`{key}` cannot be {redacted(repr(given[key]))}: {reason}"
        raise InputError(f"In the entry of {given['publisher']}, {reason}.") from None


def _of_file(given: dict[str, Any]) -> dict[str, Any]:
    """Gather the options of reading, which stand beside `url` as they do beside `path`."""
    if given.get("publisher", URL) != URL:
        raise InputError("An entry has either a `url` or a `publisher`. Remove one of them.")
    for key in given:
        if key not in (valid := [*ReadOptions.model_fields, *_OF_FILES]):
            raise unknown("key", key, valid, "an entry with a `url`")
    options = {key: value for key, value in given.items() if key not in _OF_FILES}
    if isinstance(nested := given.get("options", {}), Mapping):
        given["options"] = checked_options({**nested, **options}).model_dump(exclude_defaults=True)
    return {key: given[key] for key in _OF_FILES if key in given} | {"publisher": URL}


def _of_publisher(given: dict[str, Any]) -> dict[str, Any]:
    valid = [*(key for key in Request.model_fields if key not in ("url", "options")), "dataset"]
    for key in given:
        if key not in valid:
            raise unknown("key", key, valid, "an entry with a `publisher`")
    written = given.get("publisher", "")
    publisher = str(written).lower().replace("_", "-")
    given = _in_one_spelling({**given, "publisher": publisher})
    # Any other name is looked up in the table `sdmx` later. Such an entry has a key.
    is_misspelt = not given.get("key") and difflib.get_close_matches(publisher, PUBLISHERS)
    if publisher not in PUBLISHERS and (is_misspelt or not PUBLISHER_NAME.fullmatch(publisher)):
        raise unknown("publisher", written, PUBLISHERS)
    return given


def _in_one_spelling(given: dict[str, Any]) -> dict[str, Any]:
    """Normalise an entry, so that two spellings of one request do not fetch the file twice."""
    if "dataset" in given:
        if "id" in given:
            raise InputError("`dataset` is another word for `id`. Put the codes in `key`.")
        given["id"] = given.pop("dataset")
    if given["publisher"] not in PUBLISHERS:  # case matters to these
        if isinstance(whole := given.get("id"), str) and "key" not in given:
            # The ECB and the Bundesbank print a series' code as ID.KEY.
            given["id"], _, given["key"] = whole.partition("/" if re.search("[/,]", whole) else ".")
        return given
    if isinstance(given.get("id"), str):
        if given["publisher"] != "eurostat":
            return {**given, "id": given["id"].upper()}
        if "key" not in given:
            given["id"], _, given["key"] = given["id"].partition("/")
        given["id"] = given["id"].lower()
    if isinstance(given.get("key"), str):
        given["key"] = given["key"].upper()
    return given
