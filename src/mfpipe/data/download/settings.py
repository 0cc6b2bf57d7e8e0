"""The `downloads` section of a config."""

from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

Service = Literal["fred", "alfred", "fred-api", "fred-md", "fred-md-page", "eurostat"]
Seconds = Annotated[float, Field(gt=0, le=86_400)]


def _checked_address(address: str) -> str:
    parts = urlsplit(address)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("an address starts with http:// or https:// and a host")
    if parts.query or parts.fragment:
        raise ValueError("a base address has no ? or # part")
    return address.rstrip("/")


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
        Whether to fetch entries without a vintage again, unless they were fetched today.
    addresses
        The base address of each service: "fred", "alfred", "fred-api", "fred-md", "fred-md-page"
        and "eurostat".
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
        The longest wait in seconds, for a retry or in Eurostat's queue.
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
    refresh: bool = Field(
        False, description="Fetch undated entries again, unless they were fetched today."
    )
    addresses: dict[Service, Annotated[str, AfterValidator(_checked_address)]] = Field(
        {}, description="The base address of each service."
    )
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
        300, description="The longest wait in seconds, for a retry or in Eurostat's queue."
    )
    max_bytes: int = Field(
        250_000_000, gt=0, description="The largest reply, both as sent and when unpacked."
    )

    @field_validator("mirror")
    @classmethod
    def _check_mirror(cls, mirror: str | None) -> str | None:
        return _checked_address(mirror) if mirror and "://" in mirror else mirror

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
