"""One request at a time to each host, within its published rate, across all the jobs of a store."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from math import ceil
from pathlib import Path
from time import sleep, time

from mfpipe.data.download import store
from mfpipe.data.download.addresses import folder_name, host_of, redacted
from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.settings import Downloads, requests_and_seconds
from mfpipe.files import write_text


def turn_at(url: str, settings: Downloads) -> AbstractContextManager[None]:
    """Wait until no other job is talking to the host, and keep the others waiting."""
    return store.locked(settings, f"host {host_of(url)}")


@contextmanager
def within_rate(url: str, settings: Downloads) -> Iterator[None]:
    """Wait until the service's rate allows one more request. Use it inside `turn_at`."""
    if (service := _rated_service(url, settings)) is None:
        yield
        return
    most, seconds = requests_and_seconds(settings.rates[service])
    log = Path(settings.store, store.LOCKS, f"{folder_name(service)}.times")
    found = re.findall(rb"\d+\.\d+", log.read_bytes()) if log.is_file() else []
    times = [min(float(text), time()) for text in found][-most:]  # the clock may have been reset
    wait = times[0] + seconds - time() if len(times) == most else 0
    if wait > settings.max_wait:
        raise DownloadError(
            f"{redacted(url)} was not asked: {service} takes {settings.rates[service]}, and the "
            f"next request is allowed in {ceil(wait / 60)} min. Run again then, or raise "
            "`max_wait` under `downloads`. What was fetched so far is kept."
        )
    if wait > 0:
        sleep(wait)
    _record(log, times)  # now, in case this job is killed
    try:
        yield
    finally:
        _record(log, times)  # the server may have counted it as late as this


def _rated_service(url: str, settings: Downloads) -> str | None:
    """Return the service with a rate under whose address the url lies, if there is one."""
    addresses = {name: settings.all_addresses.get(name, "") for name in settings.rates}
    above = [name for name, base in addresses.items() if base and url.startswith(f"{base}/")]
    return max(above, key=lambda name: len(addresses[name]), default=None)


def _record(log: Path, earlier: list[float]) -> None:
    write_text(log, "".join(f"{moment:.6f}\n" for moment in [*earlier, time()]))
