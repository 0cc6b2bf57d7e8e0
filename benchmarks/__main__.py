"""Run the usual modules, or those that are named."""

import sys
import warnings
from importlib import import_module

from benchmarks.table import print_machine, print_speeds
from mfpipe.estimation.parallel import one_blas_thread

SPEEDS = ("var", "factor", "bvar", "disaggregation", "panel", "accounts", "daily", "reading")
USUAL_ROWS = (*SPEEDS, "nowcasters", "recessions", "seasonal", "kernels")
USUAL_REPORTS = ("scale", "collapsing")
KNOWN = (*USUAL_ROWS, *USUAL_REPORTS, "backtest", "recovery", "default", "workflow")


def main(names: list[str]) -> None:
    """The slow tests of accuracy run only if their module is named."""
    if unknown := [name for name in names if name not in KNOWN]:
        sys.exit(f"There is no benchmark '{unknown[0]}'. Choose from {', '.join(KNOWN)}.")
    modules = {name: import_module(f"benchmarks.{name}") for name in names or KNOWN}
    warnings.simplefilter("ignore")  # after the imports, as statsmodels turns its own on
    with one_blas_thread():
        print_machine()
        if timed := [modules[own] for own in names or USUAL_ROWS if hasattr(modules[own], "rows")]:
            print_speeds(row for module in timed for row in module.rows())
        for name in names or USUAL_REPORTS:
            if hasattr(modules[name], "report"):
                modules[name].report()


if __name__ == "__main__":
    main(sys.argv[1:])
