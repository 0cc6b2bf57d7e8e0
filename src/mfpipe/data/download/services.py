"""How to request a file from each publisher, or from a mirror that has the same paths."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path, PurePosixPath
from time import monotonic, sleep
from urllib.parse import quote, urlsplit

from mfpipe.data.download import mirrors, packing, sdmx, store, transfer
from mfpipe.data.download.addresses import redacted
from mfpipe.data.download.failures import DownloadError, NotThereError, TooLargeError
from mfpipe.data.download.replies import is_markup
from mfpipe.data.download.request import URL, Request
from mfpipe.data.download.settings import Downloads, Service
from mfpipe.data.download.store import Raw
from mfpipe.errors import listed
from mfpipe.files import safe_name

_LONGEST_POLL = 15  # seconds
_REVISED_FROM = "2025-04"  # since this vintage, a name may read like 2026-rev-08-md.csv


@dataclass(frozen=True)
class Publishers:
    """The services at one set of addresses."""

    addresses: Mapping[str, str]  # by service; that of "url" replaces the host of a file
    settings: Downloads
    today: date
    api_key: str = field(default="", repr=False)
    together: Sequence[Request] = ()  # of one dataset and vintage
    # The replies to joint keys, divided by key. None stands for a key to ask for alone.
    received: dict[str, Raw | None] = field(default_factory=dict)

    def ask(self, request: Request) -> Raw:
        if request.has_archive:
            return self._panel(request) if request.is_panel else self._fred(request)
        if request.vintage and request.span[1] < self.today:
            raise NotThereError(
                "Its publisher keeps no vintages, and none of that date is stored. Leave out "
                "`vintage`, or put a copy from then in a `mirror`."
            )
        return self._url(request) if request.url else self._keyed(request)

    def _get(self, service: Service, path: str, **query: str) -> Raw:
        if service not in self.addresses:
            raise NotThereError(
                f"There is no address for {service}. Add it under `downloads: addresses`, as in "
                "the shipped config.yaml."
            )
        address = self.addresses[service] + path
        return transfer.get(address, self.settings, query, advice=self._if_stalled(service))

    def _if_stalled(self, service: Service) -> str:
        if service in ("eurostat", "fred-api"):
            return ""
        change = "Change or remove" if self.settings.user_agent else "Set another"
        with_key = f", or put a key to its API in {self.settings.key_variable}"
        return (
            f"FRED is known to stall or drop requests because of their user agent. {change} "
            f"`user_agent` under `downloads`{with_key * (service in ('fred', 'alfred'))}."
        )

    def _url(self, request: Request) -> Raw:
        path = urlsplit(request.url)._replace(scheme="", netloc="").geturl()
        if URL in self.addresses and redacted(path) != path:
            raise NotThereError("A mirror is not asked for an address that holds a secret.")
        address = self.addresses[URL] + path if URL in self.addresses else request.url
        return transfer.get(address, self.settings)

    def _fred(self, request: Request) -> Raw:
        day = str(min(request.span[1], self.today)) if request.vintage else None
        if self.api_key and "fred-api" in self.addresses:
            # One page holds 100,000 values, which is all that the reader takes.
            query = {"series_id": request.id, "file_type": "json", "limit": "100000"}
            query |= {"realtime_start": day, "realtime_end": day} if day else {}
            return self._get("fred-api", "/series/observations", **query, api_key=self.api_key)
        if day:  # FRED's own address would ignore the date
            return self._get("alfred", "/graph/alfredgraph.csv", id=request.id, vintage_date=day)
        return self._get("fred", "/graph/fredgraph.csv", id=request.id)

    def _panel(self, request: Request) -> Raw:
        """Get FRED-MD or FRED-QD. File names vary by vintage, and old ones move to zip archives."""
        edition, kind = request.edition, request.family[-2:]
        stems = [edition, f"{edition}-{kind}", f"{edition}-{kind.upper()}"] if edition else []
        if edition and edition >= _REVISED_FROM:
            stems.insert(1, f"{edition.replace('-', '-rev-')}-{kind}")
        folder_there = f"/{mirrors.PANEL_FOLDERS[request.family]}"
        paths = [f"{folder_there}/{stem}.csv" for stem in stems or ["current"]]
        misses: list[str] = []
        for path in paths:
            if raw := self._file("fred-md", path, misses):
                return raw
        folder = Path(self.settings.store, request.folder, mirrors.ARCHIVES)
        for link in self._archive_links(request):
            name = safe_name(PurePosixPath(urlsplit(link).path).name)
            is_new = packing.may_hold(name, request) and not (folder / name).exists()
            if not is_new or not (archive := self._file("fred-md", f"/{link}", misses)):
                continue
            raw = packing.extracted(request, archive, self.settings)  # a damaged one stops here
            store.keep(folder / name, archive, self.today)
            if raw:
                return raw
        links = {urlsplit(f"/{link}").path: link for link in self._links}
        in_folder = [path for path in links if path.startswith(f"{folder_there}/")]
        for path in packing.panels_among(set(in_folder) - set(paths), request)[:1]:
            if raw := self._file("fred-md", f"/{links[path]}", misses):
                return raw
        others = listed([PurePosixPath(path).name for path in paths[1:]])
        raise NotThereError(misses[0] + f" Nor is it {others} or in an archive." * bool(edition))

    def _file(self, service: Service, path: str, misses: list[str]) -> Raw | None:
        try:
            raw = self._get(service, path)
        except NotThereError as miss:
            misses.append(str(miss))
            return None
        if is_markup(raw.content):  # the site answers so for a file that it does not have
            misses.append(f"{raw.origin} is a web page. Check the entry and the address.")
            return None
        return raw

    def _archive_links(self, request: Request) -> Iterator[str]:
        """Yield the archives in the settings, then those on the publisher's page, which change."""
        if request.edition is None:
            return
        named = [name for name in self.settings.archives if packing.may_hold(name, request)]
        yield from sorted(named, key=lambda name: "-to-" not in name)  # stated coverage first
        yield from self._links

    @cached_property
    def _links(self) -> list[str]:
        """The files that FRED-MD's page links to, as paths below its base address."""
        try:
            page = self._get("fred-md-page", "")
        except NotThereError:
            return []
        # Only the part below the base is used, so that no link leads to another host.
        base = PurePosixPath(urlsplit(self.addresses.get("fred-md", "")).path).name
        links = []
        for link in map(urlsplit, transfer.links_on(page)):
            below = link.path.rpartition(f"/{base}/" if f"/{base}/" in link.path else "/")[2]
            links.append(f"{below}?{link.query}" if link.query else below)
        return links

    def _keyed(self, request: Request) -> Raw:
        """Get the series of a key, with those of the dataset's other keys if that works."""
        waiting = [other for other in self.together if other.key not in self.received]
        if request in waiting and len(batch := sdmx.batch_of(request, waiting)) > 1:
            keys = [each.key for each in batch]
            self.received.update(dict.fromkeys(keys))
            with suppress(NotThereError, TooLargeError):  # each alone may still succeed
                joint = self._sdmx(request.model_copy(update={"key": sdmx.joint_key(keys)}))
                for key in keys:
                    if rows := sdmx.rows_for(key, joint.content):
                        self.received[key] = joint._replace(content=rows)
        return self.received.get(request.key) or self._sdmx(request)

    def _sdmx(self, request: Request) -> Raw:
        if request.publisher == "eurostat":
            return self._eurostat(request)
        service = self.settings.sdmx[request.publisher]
        address = f"{self.addresses[request.publisher]}/data/{request.id}/{request.key}"
        return transfer.get(address, self.settings, service.query, service.accept)

    def _eurostat(self, request: Request) -> Raw:
        path = f"/sdmx/2.1/data/{request.id}/{request.key}".rstrip("/")
        raw = self._get("eurostat", path, format="SDMX-CSV", compressed="true")
        ticket = _element(raw, "id|key") if _element(raw, "status") else None
        if ticket is None:
            return raw
        self._wait_in_queue(quote(ticket, safe=""))
        data = self._get("eurostat", f"/1.0/async/data/{quote(ticket, safe='')}")
        return data._replace(origin=raw.origin)

    def _wait_in_queue(self, ticket: str) -> None:
        end, pause = monotonic() + self.settings.max_wait, self.settings.pause
        while True:
            raw = self._get("eurostat", f"/1.0/async/status/{ticket}")
            status = _element(raw, "status")
            if status == "AVAILABLE":
                return
            if status not in ("SUBMITTED", "PROCESSING"):
                raise DownloadError(
                    f"Eurostat queued the request, but {raw.origin} then said "
                    f"{status or 'nothing of it'}. Run again, or narrow the `key`."
                )
            if monotonic() + pause > end:
                raise DownloadError(
                    f"The request is still in Eurostat's queue ({raw.origin}). Run again later, "
                    "narrow the `key`, or raise `max_wait` under `downloads`."
                )
            sleep(pause)
            pause = min(2 * pause, _LONGEST_POLL)


def _element(raw: Raw, names: str) -> str | None:
    """The text of the first XML element with one of these names, in any namespace."""
    pattern = rf"<(?:\w+:)?(?:{names})>\s*([^<\s]+)\s*<"
    text = raw.content[:10_000].decode(errors="replace") if is_markup(raw.content) else ""
    return match[1] if (match := re.search(pattern, text)) else None
