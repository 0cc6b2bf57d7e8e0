"""Download one file from Python, in one call."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import xarray as xr
import yaml
from pydantic import ValidationError

from mfpipe.data.download.fetching import fetch
from mfpipe.data.download.replies import read_fetched
from mfpipe.data.download.request import checked_request
from mfpipe.data.download.settings import Downloads
from mfpipe.errors import InputError, unknown
from mfpipe.shipped import workflow_folder


class FurtherSettings(TypedDict, total=False):
    """The settings of `Downloads` that few calls need."""

    addresses: Mapping[str, str]
    sdmx: Mapping[str, Mapping[str, Any]]
    rates: Mapping[str, str]
    user_agent: str
    archives: Sequence[str]
    key_variable: str
    timeout: float
    deadline: float
    retries: int
    pause: float
    max_wait: float
    max_bytes: int


def download(
    publisher: str | None = None,
    id: str | None = None,
    *,
    url: str | None = None,
    options: Mapping[str, Any] | None = None,
    key: str | None = None,
    vintage: str | None = None,
    series: str | Sequence[str] | None = None,
    name: str | None = None,
    mirror: str | Path | None = None,
    store: str | Path = "downloads",
    refresh: bool = False,
    enabled: bool | None = None,
    **settings: Unpack[FurtherSettings],
) -> xr.Dataset:
    """Download data from a publisher or an address, and read them.

    The file is checked and kept in `store`. A later call reads that copy, however old it is, so
    that results can be reproduced. Pass `refresh=True` for today's data.

    Parameters
    ----------
    publisher
        "fred", "alfred", "fred-md", "fred-qd", "eurostat", "ecb", "oecd", "imf", "bis", "abs",
        "istat", "bundesbank", or one that you add with `sdmx`.
    id
        A FRED series such as "GDPC1", or a dataset such as "une_rt_m". FRED-MD and FRED-QD take
        none.
    url, options
        In place of a publisher: the address of a file, and the options with which `read` reads it.
    key
        A dataset's codes, such as "M.SA.TOTAL.PC_ACT.T.AT". This is not FRED's API key, which is
        read from the environment variable FRED_API_KEY.
    vintage
        The data as known at the end of a month ("2020-04") or on a day. By default, the latest.
    series
        The series to keep, of a reply that has several. By default, all.
    name
        A new name for a single series. A lone SDMX series is otherwise named DATASET.KEY.
    mirror
        A folder or a base address that has copies of the publishers' files.
    store
        The folder in which the downloaded files are kept.
    refresh
        Whether to fetch data without a `vintage` again, unless they were fetched today.
    enabled
        Whether the publisher may be contacted. By default it may, unless a `mirror` is given.
    **settings
        Any other setting of `Downloads`, such as `timeout` or `retries`. The defaults are those of
        the config.yaml that ships with mfpipe. An entry of `addresses`, `sdmx` or `rates` replaces
        only that of its service.

    Returns
    -------
    xarray.Dataset
        The series, as `read` returns them.

    Raises
    ------
    DownloadError
        If no source has the file, or the reply is not the requested data.

    Examples
    --------
    A temporary folder serves as a mirror here. Without `mirror`, the data come from FRED.

    >>> import tempfile
    >>> from pathlib import Path
    >>> import mfpipe
    >>> text = "observation_date,GDPC1\\n2020-01-01,100\\n2020-04-01,92\\n2020-07-01,99\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "GDPC1.csv").write_text(text)
    ...     store = Path(folder, "store")
    ...     data = mfpipe.download("fred", "GDPC1", name="GDP", mirror=folder, store=store)
    >>> data["value"].sel(series="GDP").dropna("time").values.tolist()
    [100.0, 92.0, 99.0]
    """
    entry = {"id": id, "key": key, "vintage": vintage, "series": series, "name": name}
    request = checked_request({"publisher": publisher, "url": url, "options": options, **entry})
    downloads = _checked_settings(
        enabled=mirror is None if enabled is None else enabled,
        mirror=str(mirror) if isinstance(mirror, Path) else mirror,
        store=str(store) if isinstance(store, Path) else store,
        refresh=refresh,
        **settings,
    )
    return read_fetched(request, fetch(request, downloads))


def _checked_settings(**given: Any) -> Downloads:
    """Lay the given settings over the shipped ones, and report a bad one as an `InputError`."""
    for key in given:
        if key not in Downloads.model_fields:
            raise unknown("download setting", key, Downloads.model_fields)
    config = (workflow_folder() / "config.yaml").read_text(encoding="utf-8")
    shipped = yaml.safe_load(config)["downloads"]
    settings = shipped | given
    for table in ("addresses", "sdmx", "rates"):
        if isinstance(given.get(table), Mapping):
            settings[table] = {**shipped.get(table, {}), **given[table]}
    try:
        return Downloads(**settings).anchored(Path())  # this expands a leading ~
    except ValidationError as error:
        fault = error.errors()[0]
        key, reason = str(fault["loc"][0]), fault["msg"].removeprefix("Value error, ")
        raise InputError(f"`{key}` cannot be {given.get(key)!r}: {reason}.") from None
