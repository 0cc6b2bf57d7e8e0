"""The largest input that the reader accepts. Each limit is far above real use."""

from typing import NamedTuple

from mfpipe.errors import InputError


class Limit(NamedTuple):
    most: int
    unit: str
    remedy: str

    def check(self, amount: int, what: str) -> None:
        if amount > self.most:
            raise InputError(f"{what}: over the limit of {self.most:,} {self.unit}. {self.remedy}")


_EXPORT_LESS = "Save only the series and periods that you need."

FILES = Limit(1_000, "files", "Join them into fewer.")
FILE_BYTES = Limit(250_000_000, "bytes", _EXPORT_LESS)
EXPANDED_BYTES = Limit(250_000_000, "bytes when expanded", _EXPORT_LESS)
CELLS = Limit(20_000_000, "cells", _EXPORT_LESS)
SERIES = Limit(10_000, "series", "Set the option `series` to those that you need.")
PERIODS = Limit(100_000, "periods", "Look for a mistyped year.")

# The years that a time axis in nanoseconds can hold.
YEARS = range(1678, 2262)
