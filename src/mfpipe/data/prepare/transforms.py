"""From a series' own units to what a model sees, and back."""

import re
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.data.dataset import Series
from mfpipe.errors import InputError, unknown

OTHER_TRANSFORM = "Set its `transform` to 'diff' (changes) or 'none' (levels)"


class Transform(NamedTuple):
    """A change of scale, then differences at the series' own frequency."""

    name: str
    power: float | None  # Box–Cox λ, times 100, so 0 is 100·log; None leaves the scale alone
    differences: int
    of_growth: bool = False  # take xₜ/xₜ₋₁ − 1 first

    @property
    def periods_lost(self) -> int:
        return self.differences + self.of_growth

    @property
    def units(self) -> str:
        scale = "growth ratio" if self.of_growth else "level"
        if self.power is not None:
            scale = f"100·Box–Cox({self.power})" if self.power else "100·log"
        return ("", "change in ", "second difference of ")[self.differences] + scale

    def rescale(self, values: Floats) -> Floats:
        if self.power is None:
            return values
        logs = np.log(values)
        return 100 * (logs if self.power == 0 else np.expm1(self.power * logs) / self.power)

    def restore(self, rescaled: Floats) -> Floats:
        """The inverse of `rescale`. Beyond Box–Cox's range it gives the limit, 0 or infinity."""
        if self.power is None:
            return rescaled
        if self.power == 0:
            return np.exp(rescaled / 100)
        with np.errstate(divide="ignore"):
            return np.maximum(1 + self.power * rescaled / 100, 0) ** (1 / self.power)

    def to_linear(self, values: Floats) -> Floats:
        """The levels on the scale on which the transform is linear; NaN where there is none.

        For growth ratios that is the logarithm, to first order.
        """
        if self.power is not None or self.of_growth:
            values = np.where(values > 0, values, np.nan)
        return np.log(values) if self.of_growth else self.rescale(values)

    def changes_of_linear(self, levels: Floats) -> Floats:
        """The transformed values of consecutive `levels`, which are on the scale of `to_linear`."""
        return np.diff(np.expm1(np.diff(levels)) if self.of_growth else levels, self.differences)

    def growth_per_unit(self, level: Floats) -> Floats:
        """The change in 100·log level for a unit change on the rescaled axis."""
        return 100 / level if self.power is None else level**-self.power

    def apply(self, column: Series) -> Series:
        """The transformed series, at the periods where it is defined."""
        self.check(column)
        periods, values = column.periods, self.rescale(column.values)
        for step in range(self.periods_lost):
            adjacent = np.diff(periods) == 1
            before, after = values[:-1][adjacent], values[1:][adjacent]
            values = after / before - 1 if self.of_growth and step == 0 else after - before
            periods = periods[1:][adjacent]
        return column._replace(periods=periods, values=values)

    def check(self, column: Series, remedy: str = OTHER_TRANSFORM) -> None:
        if self.power is None and not self.of_growth:
            return
        bad = column.where(column.values == 0 if self.of_growth else column.values <= 0)
        if len(bad.values):
            raise InputError(
                f"'{column.name}' is {bad.values[0]:g} in {bad.label(bad.periods[0])}, where the "
                f"transform '{self.name}' is not defined. {remedy}, or correct the value. "
                "If the series is a growth rate, say so under `given_as`."
            )


# In the order of the FRED-MD codes 1 to 7.
NAMED = {
    transform.name: transform
    for transform in (
        Transform("none", None, 0),
        Transform("diff", None, 1),
        Transform("diff2", None, 2),
        Transform("log", 0, 0),
        Transform("dlog", 0, 1),
        Transform("d2log", 0, 2),
        Transform("dgrowth", None, 1, of_growth=True),
    )
}
BY_CODE = {str(code): transform for code, transform in enumerate(NAMED.values(), start=1)}
BOX_COX = re.compile(r"(d2|d|)boxcox\(\s*(-?\d*\.?\d+)\s*\)")


def parse(spelling: str | int) -> Transform:
    """A transform from its name, its FRED-MD code, or `boxcox(λ)` with `d` or `d2` before it."""
    text = str(spelling).strip().lower()
    if box_cox := BOX_COX.fullmatch(text):
        return Transform(text, float(box_cox[2]), ("", "d", "d2").index(box_cox[1]))
    if text not in NAMED | BY_CODE:
        raise unknown("transform", spelling, [*NAMED, *BY_CODE, "boxcox(0.5)", "dboxcox(0.5)"])
    return (NAMED | BY_CODE)[text]


def default_for(column: Series) -> Transform:
    return parse(column.code or "dlog")
