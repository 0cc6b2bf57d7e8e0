"""`make measured`: store the scores of the study `recovery`, and copy them into the manual."""

import re
import shutil

from benchmarks import ROOT
from mfpipe.measured import RECOVERY_TABLE, recovery_scores

PAGE = ROOT / "docs/recovery.md"
BLOCK = re.compile(r"(?<=<!-- from src/mfpipe/measured/recovery.csv -->\n\n)(\|.*\n)+")


def table() -> str:
    cells: dict[str, list[str]] = {}
    for row in recovery_scores():
        error, worst, coverage, lowest = (
            float(row[key]) for key in ("Relative error", "Worst", "Coverage, %", "Lowest, %")
        )
        cells.setdefault(row["Method"], [row["Method"]]).extend(
            [f"{error:.3f} ({worst:.2f})", f"{coverage:.1f}% ({lowest:.0f}%)"]
        )
    header = ["Method"]
    for half in ("Held out", "Development"):
        header += [f"{half}: error (worst)", "Coverage (lowest)"]
    rows = [header, ["---"] * len(header), *cells.values()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    shutil.copyfile(ROOT / "results/recovery/tables/recovery.csv", RECOVERY_TABLE)
    PAGE.write_text(BLOCK.sub(table(), PAGE.read_text("utf-8")), "utf-8")
