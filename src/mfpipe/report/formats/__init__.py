"""The files that a report is written to: the web page, the workbook, LaTeX and the PDF."""
