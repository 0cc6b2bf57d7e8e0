"""Measured accuracy, which the reports and the manual both quote.

`recovery.csv` is the table that the shipped study `recovery` writes. `make measured` renews it.
"""

import csv
from functools import cache
from pathlib import Path

RECOVERY_TABLE = Path(__file__).with_name("recovery.csv")


@cache
def recovery_scores() -> list[dict[str, str]]:
    """A row for each method, in each half of the targets."""
    return list(csv.DictReader(RECOVERY_TABLE.read_text(encoding="utf-8").splitlines()))


def coverage_of(method: str) -> str:
    """The share of true months inside a method's 95% bands, over all the targets: "97%"."""
    rows = [row for row in recovery_scores() if row["Method"] == method]
    inside = sum(float(row["Coverage, %"]) * int(row["Scored"]) for row in rows)
    return f"{inside / sum(int(row['Scored']) for row in rows):.0f}%"
