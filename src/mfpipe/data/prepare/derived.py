"""Sums and differences of series, written as text. They are parsed, never evaluated."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.errors import InputError, unknown

TERM = re.compile(r"\s([+-])\s+(?:`([^`]+)`|((?:(?!\s[+-]\s)[^`])+?))\s*(?=\s[+-]\s|$)")


def parse_sum(text: str) -> list[tuple[int, str]]:
    """The signs and names in `A - B + `odd - name``. Operators have a space on each side."""
    rest = f" {text.strip()}" if text.lstrip().startswith("- ") else f" + {text.strip()}"
    terms = []
    while rest:
        term = TERM.match(rest)
        if not term:
            raise InputError(
                f"Cannot read '{text}'. Join series with + or -, with a space on each side, and "
                "put odd names in backticks."
            )
        terms.append((1 if term[1] == "+" else -1, term[2] or term[3]))
        rest = rest[term.end() :]
    return terms


def derive(data: xr.Dataset, definitions: Mapping[str, str]) -> xr.Dataset:
    """Add a series for each definition, at the periods where all its terms have a value."""
    columns = {column.name: column for column in to_series(data)}
    for name, text in definitions.items():
        if name in columns:
            raise InputError(f"The derived series '{name}' exists already. Give it another name.")
        terms = parse_sum(text)
        for _, term in terms:
            if term not in columns:
                raise unknown("series", term, columns, f"the derived series '{name}'")
        parts = [columns[term] for _, term in terms]
        if len({part.frequency for part in parts}) > 1:
            raise InputError(f"'{name}: {text}' mixes frequencies. Use series of one frequency.")
        periods = parts[0].periods
        for part in parts:
            periods = np.intersect1d(periods, part.periods)
        values = np.zeros(len(periods))
        for (sign, _), part in zip(terms, parts, strict=True):
            values += sign * part.values[np.isin(part.periods, periods)]
        columns[name] = Series(name, parts[0].frequency, periods, values, description=text)
    return to_dataset(list(columns.values()))
