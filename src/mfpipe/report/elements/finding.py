"""A sentence that is computed from the results, and the phrases that such sentences share."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

TOO_MANY_DIGITS = 1e17


class Compared(NamedTuple):
    """A result that a replicated paper prints, beside ours."""

    result: str  # where the paper prints it, and what it is
    printed: str
    ours: str
    agrees: bool

    @classmethod
    def exactly(cls, result: str, printed: object, ours: object) -> "Compared":
        return cls(result, str(printed), str(ours), bool(printed == ours))

    @classmethod
    def within(
        cls, tolerance: float, result: str, printed: float, ours: float, decimals: int = 2
    ) -> "Compared":
        both = number(printed, decimals), number(ours, decimals)
        return cls(f"{result}, within {tolerance:g}", *both, bool(abs(ours - printed) <= tolerance))

    @classmethod
    def counting(cls, result: str, printed: int, met: int) -> "Compared":
        """A table of `printed` entries, of which we meet some."""
        return cls(result, f"{printed} entries", f"{met} met", bool(met == printed))


class Finding(NamedTuple):
    name: str
    text: str
    numbers: Mapping[str, str] = {}  # key numbers by name, for a paper to quote
    compared: Sequence[Compared] = ()  # its rows in the table that sums up a replication


def number(value: float, decimals: int = 2) -> str:
    text = f"{value:z,.{decimals}f}" if abs(value) < TOO_MANY_DIGITS else f"{value:.2e}"
    return text.replace("-", "−")


def signed(value: float, decimals: int = 2) -> str:
    return "+" * bool(round(value, decimals) > 0) + number(value, decimals)


def chance(share: float) -> str:
    """A probability in percent. Draws cannot show that something is certain."""
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"


def joined(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def beside_printed(ours: object, printed: object) -> str:
    """Phrase our result together with the one printed in the replicated paper."""
    return f"{ours}, as in the paper" if ours == printed else f"{ours} (the paper: {printed})"
