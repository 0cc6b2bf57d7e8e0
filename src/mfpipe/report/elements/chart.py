"""A chart, and the one style that all share."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.transforms import ScaledTranslation

from mfpipe.arrays import Dates
from mfpipe.data import calendar
from mfpipe.files import write_bytes
from mfpipe.report.formats.compiler import from_svg

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
)
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW)
GREY = "#555555"
# The later fonts, if installed, supply the letters that the first one lacks.
FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # finding a place for each title is slow
    "figure.constrained_layout.use": False,
    "figure.autolayout": False,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#E6E6E6",
    "font.size": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,  # text that can be searched, and that journals accept
    "svg.hashsalt": "mfpipe",
    "text.hinting": "no_hinting",  # so that a layout measures text as wide as Typst sets it
    "text.parse_math": False,  # a series may be named $x_1$
}
UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Chart(NamedTuple):
    name: str  # the file name, without its extension
    caption: str
    figure: Figure

    def image(self, file_format: str, dpi: int) -> bytes:
        _lay_out(self.figure)
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=file_format, dpi=dpi, metadata=UNDATED.get(file_format))
        return buffer.getvalue()

    def write(self, folder: Path, formats: Sequence[str], dpi: int) -> bytes:
        """Write the chart in each format, and return it as PNG for the HTML report."""
        return self.draw(formats, dpi).write(folder)

    def draw(self, formats: Sequence[str], dpi: int) -> "DrawnChart":
        """Matplotlib's part of `write`. The rest may run in another thread."""
        with mpl.rc_context({"svg.fonttype": "none"}):  # so that a PDF's text can be searched
            with_text = self.image("svg", dpi).decode()
        outlined = self.image("svg", dpi) if "svg" in formats else b""
        return DrawnChart(self.name, with_text, outlined, formats, dpi)


class DrawnChart(NamedTuple):
    """Typst makes a PDF and a PNG of an SVG in an eighth of the time that matplotlib takes."""

    name: str
    svg: str
    outlined: bytes  # an SVG that needs no font, if that format is asked for
    formats: Sequence[str]
    dpi: int

    def image(self, file_format: str) -> bytes:
        return self.outlined if file_format == "svg" else from_svg(self.svg, file_format, self.dpi)

    def write(self, folder: Path) -> bytes:
        images = {form: self.image(form) for form in dict.fromkeys(["png", *self.formats])}
        for file_format in self.formats:
            write_bytes(folder / f"{self.name}.{file_format}", images[file_format])
        return images["png"]


def _lay_out(figure: Figure) -> None:
    """Place everything, once. Matplotlib would work out each axis's ticks some thirty times."""
    if (engine := figure.get_layout_engine()) is None:
        return
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)  # an empty label needs no place
            if isinstance(axis.get_major_locator(), dates.DateLocator | ticker.MaxNLocator):
                _fix_ticks(axis)
    engine.execute(figure)
    figure.set_layout_engine(None)


def _fix_ticks(axis: Axis) -> None:
    (low, high), every = sorted(axis.get_view_interval()), np.asarray(axis.get_majorticklocs())
    formatter, slack = axis.get_major_formatter(), 1e-10 * (high - low)
    labels, shown = (
        formatter.format_ticks(every.tolist()),
        (low - slack <= every) & (every <= high + slack),
    )
    fixed = ticker.FixedFormatter(list(compress(labels, shown)))
    fixed.set_offset_string(formatter.get_offset())
    axis.set_major_locator(ticker.FixedLocator(every[shown].tolist()))
    axis.set_major_formatter(fixed)


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the common style. Charts must be both drawn and saved inside this context."""
    installed = set(font_manager.get_font_names())
    with mpl.rc_context(STYLE | {"font.family": [font for font in FONTS if font in installed]}):
        yield


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.4, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, with `height` inches for each row."""
    figure = Figure(figsize=(8, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def wrapped(title: str) -> str:
    """At most three lines. Matplotlib's own wrapping reads the text between two $ as a formula."""
    return textwrap.fill(title, 80, max_lines=3, placeholder="…")


def middles(times: Dates, frequency: str) -> Dates:
    """Return the middle day of each period, which is where its value is drawn."""
    periods = calendar.period_of(times, frequency)
    first = calendar.first_day(periods, frequency)
    return first + (calendar.last_day(periods, frequency) - first) // 2


def draw_band(axes: Axes, estimate: xr.Dataset, name: str, label: str, colour: str = BLUE) -> None:
    """Plot the variable `name` of one series over time, with its 95% band."""
    times = middles(estimate["time"].values, estimate.attrs["frequency"])
    lower, upper = estimate[f"{name}_lower"].values, estimate[f"{name}_upper"].values
    axes.plot(
        times, estimate[name].values, color=colour, label=label, lw=1.4 if len(times) < 200 else 0.8
    )
    axes.fill_between(times, lower, upper, color=colour, alpha=0.22, lw=0, label="95% band")


def mark_end_of_data(axes: Axes, day: Any) -> None:
    axes.axvline(day, color=GREY, lw=0.8, ls=":", label="End of data")


def finish_time_axes(
    axes: Axes, recessions: Sequence[tuple[np.datetime64, np.datetime64]], legend: bool = True
) -> None:
    """Shade the recessions in view, date the axis, and put the legend under it."""
    left, right = axes.get_xlim()
    spans = [dates.date2num(np.array(span)) for span in recessions]
    for number, (peak, trough) in enumerate(s for s in spans if s[1] > left and s[0] < right):
        label = None if number else "Recession"
        axes.axvspan(peak, trough, color="#000000", alpha=0.09, lw=0, zorder=0, label=label)
    axes.set_xlim(left, right)
    locator = dates.AutoDateLocator(minticks=4)
    is_one_year = dates.num2date(left).year == dates.num2date(right).year  # no tick shows the year
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=is_one_year))
    if legend:
        under_dates = axes.transAxes + ScaledTranslation(0, -0.25, axes.figure.dpi_scale_trans)
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=under_dates,
            ncols=5,
            borderpad=0,
            columnspacing=1.2,
        )
