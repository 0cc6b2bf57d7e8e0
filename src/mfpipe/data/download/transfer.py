"""One HTTP GET, with limits on time, size and attempts. Messages never show the API key."""

import logging
import os
import re
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from html import unescape
from http import HTTPStatus
from time import sleep
from typing import Any, NamedTuple
from urllib.parse import urlencode

import requests
import urllib3

from mfpipe.data.download import connection, pacing, packing
from mfpipe.data.download.addresses import redacted
from mfpipe.data.download.failures import (
    DownloadError,
    NoDataError,
    NotThereError,
    PassingError,
    TooLargeError,
)
from mfpipe.data.download.settings import Downloads
from mfpipe.data.download.store import Raw

_PASSING = {408, 423, 429, 500, 502, 503, 504}
_NO_DATA = {204, 400, 404, 410}
_CHUNK_BYTES = 1 << 16
_COMPLAINT = re.compile(
    r'"(?:error_message|label)"\s*:\s*"((?:[^"\\]|\\.)*)"|<faultstring>([^<]*)|\smessage="([^"]*)'
    r"|<(?:\w+:Text|title)\b[^>]*>([^<]*)|\A\s*([A-Za-z][ -;=?-z]{0,300})\s*\Z"
)


class _Call(NamedTuple):
    url: str
    origin: str  # the url without its secrets
    key: str
    accept: str
    advice: str


class _Reply(NamedTuple):
    status: int
    content: bytes
    retry_after: str


def api_key(settings: Downloads) -> str:
    return os.environ.get(settings.key_variable, "").strip()


def get(
    address: str,
    settings: Downloads,
    query: Mapping[str, str] | None = None,
    accept: str = "*/*",
    advice: str = "",
) -> Raw:
    """The body at an address, unpacked if it is gzip. `advice` is given if the server stalls."""
    key = (query or {}).get("api_key", "")
    url = f"{address}?{urlencode(query)}" if query else address
    call = _Call(url, redacted(url, key), key, accept, advice)
    with pacing.turn_at(url, settings):  # the other jobs wait out a pause too
        for attempt in range(settings.retries + 1):
            try:
                with pacing.within_rate(url, settings):
                    return Raw(_body_of(_in_time(call, settings), call), call.origin)
            except PassingError as failure:
                cause, remedy, asked = redacted(str(failure), key), failure.remedy, failure.wait
            if asked > settings.max_wait:
                raise DownloadError(
                    f"{call.origin} {cause} and asks for a wait of {asked:,.0f} s. Run again "
                    "then, or raise `max_wait` under `downloads`."
                )
            if attempt < settings.retries:
                sleep(max(asked, min(settings.pause * 2**attempt, settings.max_wait)))
    raise DownloadError(
        f"{call.origin} {cause} (attempts: {settings.retries + 1}). "
        f"{remedy or connection.RUN_AGAIN}"
    )


def links_on(page: Raw) -> list[str]:
    found = re.findall(r"""href=["']([^"']+)""", page.content.decode(errors="replace"), re.I)
    return [unescape(link) for link in found if "[" not in link]  # urlsplit refuses stray brackets


def complaint_in(content: bytes, key: str = "") -> str:
    """What a server's reply says went wrong, in brackets; else nothing."""
    match = _COMPLAINT.search(content[:_CHUNK_BYTES].decode(errors="replace"))
    text = " ".join(unescape("".join(match.groups(""))).split()) if match else ""
    return f" ({redacted(text, key)[:300]})" if text else ""


def _body_of(reply: _Reply, call: _Call) -> bytes:
    status, origin, key = reply.status, call.origin, call.key
    if status == HTTPStatus.OK:
        if key and key.encode() in reply.content:
            raise DownloadError(
                f"{origin} repeats the API key, so it is not data. Check the address."
            )
        return reply.content
    cause = f"answered {status}{complaint_in(reply.content, key)}"
    if status in _PASSING:
        raise PassingError(cause, wait=_seconds_in(reply.retry_after))
    if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
        raise TooLargeError(f"{origin} {cause}. Ask for fewer series, with a narrower `key`.")
    proxy = connection.proxy_for(call.url)
    if proxy and status == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        raise connection.refusal_by_proxy(status, proxy, origin)
    message = f"{origin} {cause}. Check the entry{', the API key' if key else ''} and the address."
    if status == HTTPStatus.FORBIDDEN:  # object stores answer so for a file that they do not have
        blocked = f"The proxy {proxy} may block this host: ask those who run it." if proxy else ""
        raise NotThereError(f"{message} {blocked or call.advice}".rstrip())
    if status in _NO_DATA:  # FRED's API says the same of a wrong key
        raise (NotThereError if key else NoDataError)(message)
    raise DownloadError(message)


def _seconds_in(retry_after: str) -> float:
    """The header holds either seconds or a date."""
    if re.fullmatch(r"\d+(\.\d+)?", retry_after.strip()):
        return float(retry_after)
    try:
        then = parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return 0
    return (then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _in_time(call: _Call, settings: Downloads) -> _Reply:
    """A socket's timeout restarts with every byte, so a thread receives and this one keeps time."""
    outcome: Future[_Reply] = Future()
    abandoned = threading.Event()

    def receive() -> None:
        try:
            outcome.set_result(_receive(call, settings, abandoned))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=receive, daemon=True).start()
    try:
        return outcome.result(settings.deadline)
    except TimeoutError:
        cause = f"took longer than the `deadline` of {settings.deadline:g} s"
        raise PassingError(cause, f"{call.advice} {connection.RUN_AGAIN}".lstrip()) from None
    finally:
        abandoned.set()


def _receive(call: _Call, settings: Downloads, abandoned: threading.Event) -> _Reply:
    headers = {"Accept": call.accept, "Accept-Encoding": "gzip"}
    if settings.user_agent:  # FRED is reported to serve the default of requests, and few others
        headers["User-Agent"] = settings.user_agent
    try:
        with (
            connection.session() as session,
            session.get(
                call.url,
                headers=headers,
                timeout=settings.timeout,
                stream=True,
                hooks={"response": _drop_body_of_redirect},
            ) as response,
        ):
            return _read(response, call.origin, settings, abandoned)
    except (OSError, urllib3.exceptions.HTTPError) as error:
        failure = connection.explained(error, call.url, call.origin, settings.timeout, call.advice)
    raise failure  # outside the handler, so that the first error's text does not go with it


def _drop_body_of_redirect(response: requests.Response, **_: Any) -> None:
    if response.is_redirect:  # or requests would read all of it, whatever its size
        response.close()


def _read(
    response: requests.Response, origin: str, settings: Downloads, abandoned: threading.Event
) -> _Reply:
    declared = response.raw.length_remaining
    packing.check_size(declared or 0, origin, settings)
    body = bytearray()
    while not abandoned.is_set() and (chunk := response.raw.read1(_CHUNK_BYTES)):
        body += chunk
        packing.check_size(len(body), origin, settings)
    # Without a declared end, a broken connection looks like the end of the file.
    is_open_ended = declared is None and not response.raw.chunked
    looks_whole = packing.is_binary(bytes(body[:1000])) or body[-1:] in (b"\n", b"}", b">")
    if response.status_code == HTTPStatus.OK and is_open_ended and not looks_whole:
        raise PassingError("was cut short")
    content = packing.expanded(bytes(body), origin, settings)
    return _Reply(response.status_code, content, response.headers.get("Retry-After", ""))


def _redact_record(record: logging.LogRecord) -> bool:
    message = record.getMessage()
    if (shown := redacted(message)) != message:
        record.msg, record.args = shown, None
    return True


# These log each address that they ask, query and all.
for _name in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_name).addFilter(_redact_record)
