"""Sums, differences, products and ratios of series, written as text.

A formula is parsed, never evaluated as code. An operator has a space on each side, so a name may
contain the same signs. `*` and `/` come before `+` and `-`.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import reduce

import numpy as np
import xarray as xr

from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.errors import InputError, unknown

_OPERAND = r"\s({0})\s+(?:`([^`]+)`|((?:(?!\s{0}\s)[^`])+?))\s*(?=\s{0}\s|$)"
TERM = re.compile(_OPERAND.format("[+-]"))
FACTOR = re.compile(_OPERAND.format("[-+*/]"))


def _operands(text: str, pattern: re.Pattern[str]) -> list[tuple[str, str]]:
    """Each name, after the operator that comes before it."""
    rest = f" {text.strip()}" if text.lstrip().startswith("- ") else f" + {text.strip()}"
    found = []
    while rest:
        if not (match := pattern.match(rest)):
            raise InputError(
                f"Cannot read '{text}'. Join series with +, -, * or /, with a space on each side, "
                "and put odd names in backticks."
            )
        found.append((match[1], match[2] or match[3]))
        rest = rest[match.end() :]
    return found


def parse_sum(text: str) -> list[tuple[int, str]]:
    """The signs and names in a sum such as `A - B + `odd - name``."""
    return [(1 if sign == "+" else -1, name) for sign, name in _operands(text, TERM)]


def parse_formula(text: str, names: Collection[str] = ()) -> list[tuple[str, str]]:
    """The operators and names in a formula. One of `names` may itself contain ` / ` or ` * `."""
    for name in sorted(names, key=len, reverse=True):
        if re.search(r"\s[*/]\s", name) and "`" not in name:
            whole_term = rf"(^\s*|(?<!\S)[-+]\s+){re.escape(name)}(?=\s*$|\s+[-+]\s)"
            text = re.sub(whole_term, lambda m: f"{m[1]}`{m[0][len(m[1]) :]}`", text)
    return _operands(text, FACTOR)


def operands_of(formulas: Iterable[str], names: Collection[str] = ()) -> list[str]:
    return [name for text in formulas for _, name in parse_formula(text, names)]


def derive(data: xr.Dataset, definitions: Mapping[str, str]) -> xr.Dataset:
    """Add a series for each definition, at the periods where all its terms have a value."""
    columns = {column.name: column for column in to_series(data)}
    for name, text in definitions.items():
        columns[name] = derive_series(name, text, columns)
    return to_dataset(list(columns.values()))


def derive_series(name: str, text: str, columns: Mapping[str, Series]) -> Series:
    if name in columns:
        raise InputError(f"The derived series '{name}' exists already. Give it another name.")
    formula = parse_formula(text, columns)
    for _, operand in formula:
        if operand not in columns:
            raise unknown("series", operand, columns, f"the derived series '{name}'")
    parts = [columns[operand] for _, operand in formula]
    if len({part.frequency for part in parts}) > 1:
        raise InputError(f"'{name}: {text}' mixes frequencies. Use series of one frequency.")
    periods = reduce(np.intersect1d, (part.periods for part in parts))
    terms = []
    for (operator, _), part in zip(formula, parts, strict=True):
        values = part.values[np.isin(part.periods, periods)]
        if operator in "+-":
            terms.append(values if operator == "+" else -values)
        elif operator == "*":
            terms[-1] = terms[-1] * values
        elif len(zeros := periods[values == 0]):
            raise InputError(
                f"'{name}: {text}' divides by '{part.name}', which is 0 in "
                f"{part.label(zeros[0])}. Correct or blank that value."
            )
        else:
            terms[-1] = terms[-1] / values
    return Series(name, parts[0].frequency, periods, reduce(np.add, terms), description=text)
