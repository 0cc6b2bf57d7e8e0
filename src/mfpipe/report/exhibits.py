"""What a report is made of."""

from mfpipe.report.charts import Chart
from mfpipe.report.findings import Finding
from mfpipe.report.tables import Table

Exhibit = Chart | Table | Finding
