"""A small chart, written directly as SVG. It takes a millisecond, and serves page and PDF alike."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple
from unicodedata import east_asian_width

import numpy as np

from mfpipe.report.elements.finding import number
from mfpipe.report.formats.compiler import NOT_IN_XML

NAVY, RUST, STEEL, INK, RULE = "#14375e", "#c4531a", "#9db4cc", "#444c56", "#e3e7ec"
BAND = "#2a6db0"
FONT, FONT_SIZE = "system-ui, sans-serif", 12
LETTER_WIDTH, LINE_HEIGHT = 6.6, 17  # enough for a wide font, as the reader's is not known

Values = Sequence[float] | np.ndarray


class Drawing(NamedTuple):
    """A chart as SVG. A notebook shows it, and `svg` is the text of its file."""

    name: str  # the file name, without its extension
    caption: str
    svg: str

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"<Drawing {self.name}: {self.caption}>"


def ticks_over(values: Values, most: int = 7) -> tuple[list[float], int]:
    """Round numbers that enclose zero and these values, and the decimals that they need."""
    low, high = min(np.nanmin(values), 0.0), max(np.nanmax(values), 0.0)
    unit = 10.0 ** math.floor(math.log10((high - low or 1) / most))
    for step in (unit, 2 * unit, 5 * unit, 10 * unit, 20 * unit):
        first, last = (
            math.floor(low / step),
            max(math.ceil(high / step), math.floor(low / step) + 1),
        )
        if last - first <= most:
            break
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    return [count * step for count in range(first, last + 1)], decimals


def _width(text: str) -> float:
    """Capitals are wider than other letters, and Chinese ones wider still."""
    factors = (
        2 if east_asian_width(letter) == "W" else 1 + 0.4 * letter.isupper() for letter in text
    )
    return LETTER_WIDTH * sum(factors)


def _printable(text: str) -> str:
    return escape(NOT_IN_XML.sub(" ", text))


class Canvas:
    """A slot for each period from left to right, with the scale on the right and a legend below.

    `labels` has two lines for each slot. The scale covers `extent`.
    """

    def __init__(
        self,
        labels: Sequence[tuple[str, str]],
        extent: Values,
        size: tuple[int, int] = (360, 184),
    ) -> None:
        (self._width, self._height), self._parts = size, list[str]()
        self._keys: list[tuple[str, str, str]] = []
        self._ticks, decimals = ticks_over(extent)
        texts = [number(tick, decimals) for tick in self._ticks]
        self._right = self._width - 6 - LETTER_WIDTH * max(map(len, texts))
        self._top, self._bottom = 8, self._height - 33
        self.slot = self._right / len(labels)
        for tick, text in zip(self._ticks, texts, strict=True):
            level = self._y(tick)
            self._add(
                "path",
                d=f"M0 {level:.1f}H{self._right:.1f}",
                stroke=RULE if tick else INK,
                stroke_width=0.8,
            )
            self._text(self._width, level + 4, text, "end")
        for row, line in enumerate(zip(*labels, strict=True)):
            free = 0.0
            for slot, text in enumerate(line):
                half = LETTER_WIDTH * len(text) / 2
                if text and (across := max(self._x(slot), half)) - half >= free:
                    self._text(across, self._bottom + 15 + 14 * row, text)
                    free = across + half + 2

    def _x(self, slot: float) -> float:
        return (slot + 0.5) * self.slot

    def _y(self, value: float) -> float:
        share = (value - self._ticks[0]) / (self._ticks[-1] - self._ticks[0])
        return self._bottom - share * (self._bottom - self._top)

    def _add(self, tag: str, content: str = "", /, **attributes: object) -> None:
        pairs = (
            f'{name.replace("_", "-")}="{round(value, 2) if isinstance(value, float) else value}"'
            for name, value in attributes.items()
        )
        self._parts.append(f"<{tag} {' '.join(pairs)}>{content}</{tag}>")

    def _text(self, x: float, y: float, text: str, anchor: str = "middle", **style: object) -> None:
        self._add("text", _printable(text), x=x, y=y, text_anchor=anchor, **{"fill": INK, **style})

    def _points(self, slots: Values, values: Values) -> str:
        pairs = zip(slots, values, strict=True)
        return " ".join(f"{self._x(slot):.1f},{self._y(value):.1f}" for slot, value in pairs)

    def band(self, slots: Values, lower: Values, upper: Values, opacity: float) -> None:
        outline = f"{self._points(slots, lower)} {self._points(slots[::-1], upper[::-1])}"
        self._add("polygon", points=outline, fill=BAND, fill_opacity=opacity)

    def line(
        self, slots: Values, values: Values, colour: str, width: float = 2, dash: str = "none"
    ) -> None:
        style = {"stroke_width": width, "stroke_dasharray": dash, "stroke_linejoin": "round"}
        self._add(
            "polyline", points=self._points(slots, values), fill="none", stroke=colour, **style
        )

    def bar(self, slot: float, start: float, end: float, colour: str, share: float = 0.66) -> None:
        top, bottom = sorted([self._y(start), self._y(end)])
        width = share * self.slot
        self._add(
            "rect",
            x=self._x(slot) - width / 2,
            y=top,
            width=width,
            height=bottom - top,
            fill=colour,
        )

    def dot(self, slot: float, value: float, colour: str, radius: float = 3) -> None:
        self._add(
            "circle", cx=self._x(slot), cy=self._y(value), r=radius, fill=colour, stroke="#fff"
        )

    def note(self, slot: float, value: float, text: str, colour: str, above: bool) -> None:
        """Write a figure to the left of a point, above or below it."""
        place = self._x(slot) - 3, max(self._y(value) + (-8 if above else 17), FONT_SIZE)
        self._text(
            *place,
            text,
            "end",
            fill=colour,
            font_weight="bold",
            stroke="#fff",
            stroke_width=3,
            paint_order="stroke",
            stroke_linejoin="round",
        )

    def key(self, text: str, colour: str, mark: str = "bar") -> None:
        """Add to the legend a "bar", a "line", "dashes" or a "dot"."""
        self._keys.append((text, colour, mark))

    def _legend(self) -> float:
        x, y = 0.0, self._height + 9
        for text, colour, mark in self._keys:
            if x and x + 18 + _width(text) > self._width:
                x, y = 0.0, y + LINE_HEIGHT
            if mark == "dot":
                self._add("circle", cx=x + 8, cy=y, r=3.2, fill=colour)
            else:
                style = {
                    "stroke_width": 9 if mark == "bar" else 2,
                    "stroke_dasharray": "5 3" if mark == "dashes" else "none",
                }
                self._add("path", d=f"M{x:.1f} {y}h13", stroke=colour, **style)
            self._text(x + 18, y + 4, text, "start")
            x += 30 + _width(text)
        return y + 8

    def finish(self, name: str, caption: str) -> Drawing:
        width, height = self._width, self._legend()
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
            f'width="{width}" height="{height}" font-family="{FONT}" font-size="{FONT_SIZE}" '
            f'role="img" aria-label="{_printable(caption)}">'
        )
        return Drawing(name, caption, "\n".join([head, *self._parts, "</svg>\n"]))
