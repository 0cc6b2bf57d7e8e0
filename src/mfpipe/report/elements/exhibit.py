"""An exhibit is one item of a report: a chart, a table or a computed sentence."""

from mfpipe.report.elements.chart import Chart
from mfpipe.report.elements.drawing import Drawing
from mfpipe.report.elements.finding import Finding
from mfpipe.report.elements.table import Table

Exhibit = Chart | Drawing | Table | Finding
