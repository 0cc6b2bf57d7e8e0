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
from urllib.parse import quote_plus, urlencode

import requests
import urllib3

import mfpipe
from mfpipe.data.download import packing
from mfpipe.data.download.failures import DownloadError, NotThereError
from mfpipe.data.download.settings import Downloads
from mfpipe.data.download.store import Raw

_PASSING = {408, 423, 429, 500, 502, 503, 504}
# Object stores answer 403 for a file that they do not have.
_ABSENT = {400, 403, 404, 410}
_CHUNK_BYTES = 1 << 16
_SECRETS = re.compile(r"(?<=api_key=)[^&\s\"')]+|(?<=://)[^/\s]+(?=@)")
_COMPLAINT = re.compile(
    r'"(?:error_message|label)"\s*:\s*"((?:[^"\\]|\\.)*)"|<faultstring>([^<]*)|\smessage="([^"]*)'
)


class _Reply(NamedTuple):
    status: int
    content: bytes
    retry_after: str


class _PassingError(Exception):
    """A temporary failure, after which the request is tried again."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


def api_key(settings: Downloads) -> str:
    return os.environ.get(settings.key_variable, "").strip()


def get(address: str, settings: Downloads, query: Mapping[str, str] | None = None) -> Raw:
    """The body at an address, unpacked if it is gzip."""
    key = (query or {}).get("api_key", "")
    url = f"{address}?{urlencode(query)}" if query else address
    origin = _redacted(url, key)
    for attempt in range(settings.retries + 1):
        try:
            return Raw(_body_of(_in_time(url, origin, settings), origin, key), origin)
        except _PassingError as failure:
            cause, asked = _redacted(str(failure), key), failure.wait
        if asked > settings.max_wait:
            raise DownloadError(
                f"{origin} {cause} and asks for a wait of {asked:,.0f} s. Run again then, or "
                "raise `max_wait` under `downloads`."
            )
        if attempt < settings.retries:
            sleep(max(asked, min(settings.pause * 2**attempt, settings.max_wait)))
    raise DownloadError(
        f"{origin} {cause} (attempts: {settings.retries + 1}). Check the connection and run "
        "again. On a machine without internet, set `mirror`."
    )


def links_on(page: Raw) -> list[str]:
    found = re.findall(r"""href=["']([^"']+)""", page.content.decode(errors="replace"), re.I)
    return [unescape(link) for link in found if "[" not in link]  # urlsplit refuses stray brackets


def complaint_in(content: bytes, key: str = "") -> str:
    """What a publisher's JSON or XML says went wrong, in brackets; else nothing."""
    match = _COMPLAINT.search(content[:_CHUNK_BYTES].decode(errors="replace"))
    text = " ".join(unescape("".join(match.groups(""))).split()) if match else ""
    return f" ({_redacted(text, key)[:300]})" if text else ""


def _body_of(reply: _Reply, origin: str, key: str) -> bytes:
    if reply.status == HTTPStatus.OK:
        if key and key.encode() in reply.content:
            raise DownloadError(
                f"{origin} repeats the API key, so it is not data. Check the address."
            )
        return reply.content
    cause = f"answered {reply.status}{complaint_in(reply.content, key)}"
    if reply.status in _PASSING:
        raise _PassingError(cause, _seconds_in(reply.retry_after))
    if reply.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
        raise DownloadError(f"{origin} {cause}. Ask for fewer series, with a narrower `key`.")
    kind = NotThereError if reply.status in _ABSENT else DownloadError
    also = ", the API key" if key else ""
    raise kind(f"{origin} {cause}. Check the entry{also} and the address.")


def _seconds_in(retry_after: str) -> float:
    """The header holds either seconds or a date."""
    if re.fullmatch(r"\d+(\.\d+)?", retry_after.strip()):
        return float(retry_after)
    try:
        then = parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return 0
    return (then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _in_time(url: str, origin: str, settings: Downloads) -> _Reply:
    """A socket's timeout restarts with every byte, so a thread receives and this one keeps time."""
    outcome: Future[_Reply] = Future()
    abandoned = threading.Event()

    def receive() -> None:
        try:
            outcome.set_result(_receive(url, origin, settings, abandoned))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=receive, daemon=True).start()
    try:
        return outcome.result(settings.deadline)
    except TimeoutError:
        raise _PassingError(f"took longer than the `deadline` of {settings.deadline:g} s") from None
    finally:
        abandoned.set()


def _receive(url: str, origin: str, settings: Downloads, abandoned: threading.Event) -> _Reply:
    """The errors of requests quote the whole address, so only their kind is passed on."""
    failure: Exception
    try:
        with requests.get(
            url,
            headers={"User-Agent": f"mfpipe/{mfpipe.__version__}", "Accept-Encoding": "gzip"},
            timeout=settings.timeout,
            stream=True,
            hooks={"response": _drop_body_of_redirect},
        ) as response:
            return _read(response, origin, settings, abandoned)
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        failure = _PassingError(f"was silent for the `timeout` of {settings.timeout:g} s")
    except requests.exceptions.SSLError:
        failure = DownloadError(
            f"{origin} has no certificate that this machine trusts. Behind a proxy, name its "
            "certificate in the environment variable REQUESTS_CA_BUNDLE."
        )
    except requests.ConnectionError:
        failure = _PassingError("could not be reached")
    except urllib3.exceptions.HTTPError:
        failure = _PassingError("was cut short")
    except requests.RequestException as error:
        failure = DownloadError(f"{origin} failed ({type(error).__name__}). Check the address.")
    raise failure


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
    looks_whole = body.startswith((packing.GZIP, packing.ZIP)) or body[-1:] in (b"\n", b"}", b">")
    if response.status_code == HTTPStatus.OK and is_open_ended and not looks_whole:
        raise _PassingError("was cut short")
    content = packing.expanded(bytes(body), origin, settings)
    return _Reply(response.status_code, content, response.headers.get("Retry-After", ""))


def _redacted(text: str, key: str = "") -> str:
    for spelling in {key, quote_plus(key)} - {""}:
        text = text.replace(spelling, "***")
    return _SECRETS.sub("***", text)


def _redact_record(record: logging.LogRecord) -> bool:
    message = record.getMessage()
    if (redacted := _redacted(message)) != message:
        record.msg, record.args = redacted, None
    return True


# These log each address that they ask, query and all.
for _name in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_name).addFilter(_redact_record)
