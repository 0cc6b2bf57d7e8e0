"""What a report is made of."""

from mfpipe.report.elements.chart import Chart
from mfpipe.report.elements.finding import Finding
from mfpipe.report.elements.table import Table

Exhibit = Chart | Table | Finding
