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
    peers: Sequence[Peer | Measured | str] = ()  # a string says why a peer was not timed
    flops: float = 0


def agree(rtol: float) -> Check:
    """Return a check that numbers or tuples of arrays agree, relative to their largest entry."""

    def check(ours: Any, theirs: Any) -> None:
        pairs = zip(ours, theirs, strict=True) if isinstance(ours, tuple) else [(ours, theirs)]
        for expected, other in pairs:
            np.testing.assert_allclose(other, expected, rtol=0, atol=rtol * np.abs(expected).max())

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
    kernels = {
        library.get("architecture", library["internal_api"]) for library in threadpool_info()
    }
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
        our_seconds, peers = _measure(row.ours, row.peers)
        share = f"{row.flops / our_seconds / rate:.1%}" if row.flops else ""
        first = [row.label, duration(our_seconds)]
        for peer in peers or [""]:
            print_line(*first, *_cells(peer, our_seconds), share)
            first = ["", ""]


def _measure(
    ours: Work, peers: Sequence[Peer | Measured | str]
) -> tuple[float, list[Measured | str]]:
    """Return our time in seconds, and the peers' times.

    The result of each peer's setting is checked first. Long work is timed during that same call.
    """
    our_seconds, result = timed(ours)
    if our_seconds < COMPILING_SECONDS:
        our_seconds = timed(ours)[0]
    measured: list[Measured | str] = []
    for peer in peers:
        if not isinstance(peer, Peer):
            measured.append(peer)
            continue
        calls = [timed(work) for work in peer.settings.values()]
        remarks = [peer.check(result, theirs) for _, theirs in calls]
        works, first = (
            [ours, *peer.settings.values()],
            [our_seconds, *(seconds for seconds, _ in calls)],
        )
        our_seconds, *times = least_times(works, first)
        measured.append(
            Measured(
                peer.name, dict(zip(peer.settings, times, strict=True)), remarks[np.argmin(times)]
            )
        )
    if not any(isinstance(peer, Peer) for peer in peers):
        (our_seconds,) = least_times([ours], [our_seconds])
    return our_seconds, measured


def _cells(peer: Measured | str, our_seconds: float) -> list[str]:
    if isinstance(peer, str):
        return [peer, "", "", ""]
    (_, default), *others = peer.seconds.items()
    setting, best = min(peer.seconds.items(), key=lambda item: item[1])
    name = ", ".join(filter(None, [peer.name, setting, peer.remark]))
    return [
        name,
        duration(best),
        rounded(best / our_seconds),
        rounded(default / our_seconds) if others else "",
    ]
