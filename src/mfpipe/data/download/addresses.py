"""Addresses as text: their checks, their secrets, and the names of their files on any system."""

import re
from urllib.parse import quote_plus, unquote, urlsplit

from mfpipe.files import RESERVED_NAME, safe_name

# A parameter holds a secret if its name ends in one of the first, or is one of the second.
_ENDINGS = r"(?:api|access|subscription|registration)[_-]?key|token|password|secret|signature"
_NAMES = r"[?&](?:key|pass|pwd|sig|app_?id|userid)"
_SECRETS = re.compile(rf"((?:{_ENDINGS}|{_NAMES})=)[^&\s\"')]+|(://)[^/\s]+(?=@)", re.IGNORECASE)
# Windows refuses all of these but the braces, which Snakemake reserves.
_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f{}]')
_LONGEST_NAME = 60  # Windows allows 260 characters in a whole path


def checked_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("an address starts with http:// or https:// and a host")
    return url


def host_of(url: str) -> str:
    """Return the host and the port, without a user or a password."""
    return urlsplit(url).netloc.rpartition("@")[2]


def redacted(text: str, key: str = "") -> str:
    """Return the text with *** for the API key, and for the passwords and tokens in addresses."""
    for spelling in {key, quote_plus(key)} - {""}:
        text = text.replace(spelling, "***")
    return _SECRETS.sub(r"\1\2***", text)


def folder_name(text: str) -> str:
    """Return a name for a folder that is unique to the text, and that Windows accepts."""
    return _not_a_device(safe_name(text))


def file_name(url: str) -> str:
    """Return the last part of an address's path, as a name that every system accepts."""
    last = unquote(urlsplit(url).path.rstrip("/").rpartition("/")[2])
    return _not_a_device(_NOT_IN_NAMES.sub("_", last)[-_LONGEST_NAME:].strip(". ") or "data")


def _not_a_device(name: str) -> str:
    return f"_{name}" if RESERVED_NAME.fullmatch(name) else name
