"""Typst, kept warm: it typesets the briefing, and turns a chart's SVG into PDF and PNG."""

import re
import struct
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

OTHER_SCRIPTS = re.compile("[^\u0000-\u024f\u0370-\u045f\u2010-\u2026\u2212]")
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
PNG_HEADER = 33  # bytes
PICTURE = b"""#set page(width: auto, height: auto, margin: 0pt)
#image(bytes(sys.inputs.text), format: "svg")"""


@cache
def _compiler(with_system_fonts: bool) -> Any:
    import typst

    charts_fonts = Path(str(find_spec("matplotlib").origin)).parent / "mpl-data/fonts/ttf"  # type: ignore[union-attr]
    return typst.Compiler(font_paths=typst.Fonts(with_system_fonts, font_paths=[charts_fonts]))


def compiled(source: bytes, text: str, file_format: str = "pdf", dpi: int = 150) -> bytes:
    """Compile a `source` that reads `sys.inputs.text`.

    The fonts that Typst and matplotlib carry have the Latin, Greek and Cyrillic letters. Looking
    through the system's is slow, so that is done only for other scripts.
    """
    compiler = _compiler(bool(not text.isascii() and OTHER_SCRIPTS.search(text)))
    inputs = {"text": text}
    return compiler.compile(source, format=file_format, ppi=dpi, sys_inputs=inputs, timestamp=0)


def from_svg(svg: str, file_format: str, dpi: int) -> bytes:
    """The picture as "pdf" or "png"."""
    image = compiled(PICTURE, NOT_IN_XML.sub(" ", svg), file_format, dpi)
    if file_format != "png":
        return image
    # Word and LaTeX size a picture by its resolution, which Typst does not record.
    chunk = b"pHYs" + struct.pack(">IIB", *[round(dpi / 0.0254)] * 2, 1)
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return image[:PNG_HEADER] + framed + image[PNG_HEADER:]
