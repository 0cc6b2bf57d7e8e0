"""A sentence that is computed from the results, and the phrases that such sentences share."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

TOO_MANY_DIGITS = 1e17


class Finding(NamedTuple):
    name: str
    text: str
    numbers: Mapping[str, str] = {}  # key numbers by name, for a paper to quote


def number(value: float, decimals: int = 2) -> str:
    text = f"{value:z,.{decimals}f}" if abs(value) < TOO_MANY_DIGITS else f"{value:.2e}"
    return text.replace("-", "−")


def joined(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def beside_printed(ours: object, printed: object) -> str:
    """Phrase our result together with the one printed in the replicated paper."""
    return f"{ours}, as in the paper" if ours == printed else f"{ours} (the paper: {printed})"
