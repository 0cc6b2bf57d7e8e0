"""The table of speeds: what a row holds, and how it is measured and printed."""

import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_info

from benchmarks.timing import Work, least_times, timed

HEADER = ("Work", "mfpipe", "Peer, at its best", "Its time", "Speed-up", "Over its default")
DGEMM_SIDE = 1000
COMPILING_SECONDS = 20  # a first call that is shorter than this may be mostly compiling

# Raises AssertionError unless the peer's result, the second, equals ours. It may return a remark.
Check = Callable[[Any, Any], str | None]


class Peer(NamedTuple):
    """Another package's way to do the same work."""

    name: str
    settings: Mapping[str, Work]  # its default comes first
    check: Check


class Measured(NamedTuple):
    """A peer that was checked and timed in a process of its own."""

    name: str
    seconds: Mapping[str, float]  # by setting, its default first
    remark: str | None = None


class Row(NamedTuple):
    label: str
    ours: Work | None  # None for work that cannot be run here
    peers: Sequence[Peer | Measured | str] = ()  # words say why there is no time
    flops: float = 0


def agree(rtol: float) -> Check:
    """A check of numbers or tuples of arrays, each relative to its largest entry."""

    def check(ours: Any, theirs: Any) -> None:
        pairs = zip(ours, theirs, strict=True) if isinstance(ours, tuple) else [(ours, theirs)]
        for own, other in pairs:
            np.testing.assert_allclose(other, own, rtol=0, atol=rtol * np.abs(own).max())

    return check


def same_maximum(ours: float, theirs: float) -> None:
    np.testing.assert_allclose(theirs, ours, rtol=0, atol=0.05)


def duration(seconds: float) -> str:
    unit, size = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= s)
    return f"{rounded(seconds / (size or 1e-6))} {unit}"


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 9.95 else f"{number:.1f}"


def print_line(*cells: object) -> None:
    print("|" + "".join(f" {cell} |" if cell != "" else " |" for cell in cells), flush=True)


def print_header(*cells: object) -> None:
    print()
    print_line(*cells)
    print("|---" * len(cells) + "|")


def print_machine() -> None:
    kernels = {own.get("architecture", own["internal_api"]) for own in threadpool_info()}
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "statsmodels"))
    print(
        f"Processor time on one core: {platform.machine()}, Python {platform.python_version()}, "
        f"{packages}; BLAS kernels for {', '.join(sorted(kernels))}."
    )


def print_speeds(rows: Iterable[Row]) -> None:
    square = np.random.default_rng(0).normal(size=(DGEMM_SIDE, DGEMM_SIDE))
    rate = 2 * DGEMM_SIDE**3 / least_times([lambda: square @ square], seconds=1)[0]
    print(f"A matrix product (dgemm) of side {DGEMM_SIDE:,} runs at {rate / 1e9:.0f} Gflop/s.")
    print_header(*HEADER, "Share of dgemm")
    for row in rows:
        if row.ours is None:
            print_line(row.label, "", *row.peers, "", "", "", "")
            continue
        own, peers = _measure(row.ours, row.peers)
        share = f"{row.flops / own / rate:.1%}" if row.flops else ""
        first = [row.label, duration(own)]
        for peer in peers or [""]:
            print_line(*first, *_cells(peer, own), share)
            first = ["", ""]


def _measure(
    ours: Work, peers: Sequence[Peer | Measured | str]
) -> tuple[float, list[Measured | str]]:
    """Every setting's result is checked first. For long work, that same call gives the time."""
    own, result = timed(ours)
    if own < COMPILING_SECONDS:
        own = timed(ours)[0]
    measured: list[Measured | str] = []
    for peer in peers:
        if not isinstance(peer, Peer):
            measured.append(peer)
            continue
        calls = [timed(work) for work in peer.settings.values()]
        remarks = [peer.check(result, theirs) for _, theirs in calls]
        works, first = [ours, *peer.settings.values()], [own, *(seconds for seconds, _ in calls)]
        own, *times = least_times(works, first)
        measured.append(
            Measured(
                peer.name, dict(zip(peer.settings, times, strict=True)), remarks[np.argmin(times)]
            )
        )
    if not any(isinstance(peer, Peer) for peer in peers):
        (own,) = least_times([ours], [own])
    return own, measured


def _cells(peer: Measured | str, own: float) -> list[str]:
    if isinstance(peer, str):
        return [peer, "", "", ""]
    (_, default), *others = peer.seconds.items()
    setting, best = min(peer.seconds.items(), key=lambda item: item[1])
    name = ", ".join(filter(None, [peer.name, setting, peer.remark]))
    return [name, duration(best), rounded(best / own), rounded(default / own) if others else ""]
