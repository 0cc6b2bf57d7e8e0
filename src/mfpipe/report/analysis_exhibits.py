"""The analyses that a study asked for."""

from collections.abc import Iterator

from mfpipe.report.charts import Chart
from mfpipe.report.results import Results
from mfpipe.report.tables import Table


def exhibits(results: Results) -> Iterator[Chart | Table]:
    yield from ()
