"""What a user gets who chooses nothing, against the strongest baselines.

`make bench ONLY=default` runs every part. For one part, or some of its cases:

    python -m benchmarks.default months uk colombia
    python -m benchmarks.default us us_nowcast --quarters 2017Q1 2019Q4
    python -m benchmarks.default countries baselines
    python -m benchmarks.default budgets weekly
"""

import argparse
import warnings

from benchmarks import SHARED, default_budgets, default_countries, default_months, default_us
from mfpipe.estimation.parallel import one_blas_thread

# Each part, and the names that pick among its cases. "baselines" leaves our own models out.
PARTS = {
    "months": (default_months, [*default_months.CASES, *default_months.UNADJUSTED, "baselines"]),
    "us": (default_us, ["default", "us_nowcast", "baselines"]),
    "countries": (default_countries, [*default_countries.TARGETS, "baselines"]),
    "budgets": (default_budgets, list(default_budgets.CASES)),
}


def _has_data() -> bool:
    if not SHARED.exists():
        print("The scores of the default need the reference data in ../shared/data.")
    return SHARED.exists()


def report() -> None:
    if _has_data():
        for module, _ in PARTS.values():
            module.report()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("names", nargs="*", help="The cases to run. Default: all.")
    parser.add_argument("--quarters", nargs=2, metavar=("FIRST", "LAST"))
    given = parser.parse_args()
    module, known = PARTS[given.part]
    if unknown := [name for name in given.names if name not in known]:
        parser.error(f"There is no case '{unknown[0]}'. Choose from {', '.join(known)}.")
    if given.quarters and given.part not in ("us", "countries"):
        parser.error("Only the parts us and countries take --quarters.")
    if _has_data():
        module.report(given.names, *filter(None, [given.quarters]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with one_blas_thread():
        main()
