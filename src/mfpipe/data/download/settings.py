"""The `downloads` section of a config."""

import re
from pathlib import Path
from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from mfpipe.data.download.addresses import checked_url
from mfpipe.data.download.request import PUBLISHER_NAME, PUBLISHERS, URL
from mfpipe.data.reading.options import Text
from mfpipe.errors import listed

Service = Literal["fred", "alfred", "fred-api", "fred-md", "fred-md-page", "eurostat"]
Seconds = Annotated[float, Field(gt=0, le=86_400)]

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400}
_RATE = re.compile(rf"([1-9]\d{{0,4}}) */ *({'|'.join(_SECONDS_IN)})")


def _checked_address(address: str) -> str:
    parts = urlsplit(checked_url(address))
    if parts.query or parts.fragment:
        raise ValueError("a base address has no ? or # part")
    return address.rstrip("/")


def _checked_header(text: str) -> str:
    if not re.fullmatch(r"[!-~][ -~]*", text):
        raise ValueError("write one line of ASCII characters")
    return text


def requests_and_seconds(rate: str) -> tuple[int, int]:
    """Read a rate such as 5/minute."""
    if not (match := _RATE.fullmatch(rate)):
        raise ValueError(f"write a rate as in 5/minute, with one of {listed(_SECONDS_IN)}")
    return int(match[1]), _SECONDS_IN[match[2]]


def _checked_rate(rate: str) -> str:
    requests_and_seconds(rate)
    return rate


Address = Annotated[str, AfterValidator(_checked_address)]
Header = Annotated[str, AfterValidator(_checked_header)]


class SdmxService(BaseModel):
    """A row of the table `sdmx`: a service that answers ADDRESS/data/ID/KEY with SDMX-CSV."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    address: Address
    accept: Header = "application/vnd.sdmx.data+csv;version=1.0.0"
    query: dict[str, Text] = {}


class Downloads(BaseModel):
    """Where data are downloaded from and stored: the `downloads` section of a config.

    With the defaults, no server is contacted. `download` takes the same settings as keywords.

    Parameters
    ----------
    enabled
        Whether the publishers may be contacted.
    mirror
        A folder or a base address that is tried before the publishers.
    store
        The folder in which the downloaded files are kept.
    refresh
        Whether each run asks again for the entries without a vintage.
    addresses
        The base address of each service: "fred", "alfred", "fred-api", "fred-md", "fred-md-page"
        and "eurostat".
    sdmx
        The SDMX publishers by name. Each has an `address`, and perhaps the header `accept` and the
        `query` that make it answer with SDMX-CSV. An entry replaces the shipped one of its name.
    rates
        The most requests that a service takes, such as {"istat": "5/minute"}.
    user_agent
        How mfpipe introduces itself to a server. By default, as the library `requests` does.
    archives
        The names of the zip files of old vintages, under the address of "fred-md".
    key_variable
        The environment variable that may hold a key to FRED's API.
    timeout, deadline
        The seconds for which a server may be silent, and that one whole reply may take.
    retries, pause
        The number of further attempts after a temporary failure, and the seconds before the first
        of them. The pause doubles each time.
    max_wait
        The longest wait in seconds, for a retry, for a rate or in Eurostat's queue.
    max_bytes
        The size of the largest reply, both as sent and when unpacked.

    Examples
    --------
    >>> import mfpipe
    >>> settings = mfpipe.Downloads(mirror="copies", retries=5)
    >>> settings.enabled, settings.store, settings.retries
    (False, 'downloads', 5)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    enabled: bool = Field(False, description="Whether the publishers may be contacted.")
    mirror: str | None = Field(
        None, min_length=1, description="A folder or base address, asked before the publishers."
    )
    store: str = Field("downloads", min_length=1, description="The folder of the raw files.")
    refresh: bool = Field(False, description="Ask again for undated entries in each run.")
    addresses: dict[Service, Address] = Field({}, description="The base address of each service.")
    sdmx: dict[str, SdmxService] = Field({}, description="The SDMX publishers, by name.")
    rates: dict[str, Annotated[Text, AfterValidator(_checked_rate)]] = Field(
        {}, description="The most requests that a service takes, such as 5/minute."
    )
    user_agent: Header | None = Field(None, description="The header User-Agent of each request.")
    archives: list[str] = Field(
        [], description="The zip files of old vintages under the address of `fred-md`."
    )
    key_variable: str = Field(
        "FRED_API_KEY", description="The environment variable that may hold a key to FRED's API."
    )
    timeout: Seconds = Field(30, description="The seconds for which a server may be silent.")
    deadline: Seconds = Field(600, description="The seconds that one whole reply may take.")
    retries: int = Field(3, ge=0, le=20, description="Further attempts after a passing failure.")
    pause: Seconds = Field(1, description="The seconds before the first retry; they then double.")
    max_wait: Seconds = Field(
        300, description="The longest wait in seconds, for a retry, a rate or Eurostat's queue."
    )
    max_bytes: int = Field(
        250_000_000, gt=0, description="The largest reply, both as sent and when unpacked."
    )

    @field_validator("mirror")
    @classmethod
    def _check_mirror(cls, mirror: str | None) -> str | None:
        return _checked_address(mirror) if mirror and "://" in mirror else mirror

    @field_validator("sdmx")
    @classmethod
    def _check_names(cls, table: dict[str, SdmxService]) -> dict[str, SdmxService]:
        for name in table:
            if not PUBLISHER_NAME.fullmatch(name):
                raise ValueError(f"write the name '{name}' with small letters, digits and '-'")
            if name in (*PUBLISHERS, *get_args(Service), URL):
                raise ValueError(f"the name '{name}' is taken. Choose another")
        return table

    @field_validator("rates")
    @classmethod
    def _check_rated(cls, rates: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        services = [*get_args(Service), *info.data.get("sdmx", rates)]
        for name in rates:
            if name not in services:
                raise ValueError(f"'{name}' is no service. Choose from {listed(services, 24)}")
        return rates

    @property
    def all_addresses(self) -> dict[str, str]:
        """The base address of each service, those of the table `sdmx` included."""
        built_in = {str(name): address for name, address in self.addresses.items()}
        return built_in | {name: service.address for name, service in self.sdmx.items()}

    @property
    def mirror_folder(self) -> Path | None:
        return Path(self.mirror) if self.mirror and "://" not in self.mirror else None

    @property
    def mirror_address(self) -> str | None:
        return None if self.mirror_folder else self.mirror

    def anchored(self, folder: str | Path) -> "Downloads":
        """Return these settings with relative paths resolved from `folder`, the config's folder."""
        paths = {"store": Path(self.store), "mirror": self.mirror_folder}
        moved = {key: str(folder / path.expanduser()) for key, path in paths.items() if path}
        return self.model_copy(update=moved)
