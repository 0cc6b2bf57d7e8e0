"""Text for a pipe or a console that lacks some characters, as one in Windows' code page 1252."""

import codecs
import io
import sys
from typing import Any

HANDLER = "mfpipe-plain"
PLAIN = {"−": "-", "–": "-", "—": "-", "…": "...", "±": "+/-", "×": "x", "≤": "<=", "≥": ">="}


def _plain(error: Any) -> tuple[str, int]:
    sign = error.object[error.start]
    return PLAIN.get(sign) or sign.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(HANDLER, _plain)


def printable(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, HANDLER).decode(encoding)


def print_anything() -> None:
    """Let this process print any text. That is for commands, not for the library."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)
