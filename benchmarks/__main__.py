"""Time the comparisons of every module, or of those named, and print one table."""

import pkgutil
import platform
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from importlib import import_module

import benchmarks
from mfpipe.estimation.parallel import one_blas_thread

SECONDS_EACH = 1.0
ROW = "{:<64} {:>10} {:>10} {:>9} {:>9} {:>9}"


def best_time(work: Callable[[], object]) -> float:
    """The least processor time of one call, over as many calls as fit in the time allowed."""
    times: list[float] = []
    while sum(times) < SECONDS_EACH:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object], seconds: float) -> str:
    """Of what NumPy and Numba allocate. Tracing slows work down, so long work is spared."""
    if seconds > 30:
        return "-"
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.1f}"


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def run(name: str) -> None:
    module = import_module(f"benchmarks.{name}")
    for label, ours, peer in getattr(module, "comparisons", list)():
        memory = peak_megabytes(ours, best_time(ours))  # also compiles
        own, other = best_time(ours), best_time(peer)
        cells = (duration(own), duration(other), f"{other / own:.1f}", memory)
        print(ROW.format(label, *cells, peak_megabytes(peer, other * 10)), flush=True)
    for label, work in getattr(module, "budgets", list)():
        seconds = best_time(work)
        print(ROW.format(label, duration(seconds), "", "", peak_megabytes(work, seconds), ""))
    getattr(module, "report", lambda: None)()


if __name__ == "__main__":
    modules = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name[0] != "_"]
    print(f"{platform.machine()}, Python {platform.python_version()}, processor time on one core")
    print(ROW.format("", "mfpipe", "peer", "speed-up", "our MB", "peer MB"))
    warnings.simplefilter("ignore")
    with one_blas_thread():
        for module_name in sys.argv[1:] or modules:
            run(module_name)
