"""Figures, tables, pages, the workbook and the paper."""

SUMMARY = "summary.json"  # beside each study's page: all that the index and the paper need of it
