"""Figures, tables, pages, the workbook and the paper."""

SUMMARY = "summary.json"  # each study has one; the index and the paper are made from them
BRIEFING = "briefing.json"  # what the rule `brief_study` computes
