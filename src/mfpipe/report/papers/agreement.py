"""The table that opens a replication: each printed result, ours, and whether they agree."""

from collections.abc import Iterable, Iterator

import pandas as pd

from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding
from mfpipe.report.elements.table import Table


def with_agreement(exhibits: Iterable[Exhibit]) -> Iterator[Exhibit]:
    """Yield the table of what the findings among `exhibits` compare, and then the exhibits."""
    exhibits = list(exhibits)
    rows = [
        (row.result, row.printed, row.ours, "yes" if row.agrees else "no")
        for exhibit in exhibits
        if isinstance(exhibit, Finding)
        for row in exhibit.compared
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["Result", "Printed", "Ours", "Agree"])
        yield Table("agreement", "The paper's printed results, and ours.", table)
    yield from exhibits
