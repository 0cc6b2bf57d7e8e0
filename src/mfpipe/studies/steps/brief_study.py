"""The rule `brief_study`: compute the briefing, which the report and the workbook then read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfpipe.errors import warn
from mfpipe.files import write_text
from mfpipe.storage import save_table
from mfpipe.studies.steps.build_report import load_results


def brief_study(settings: Mapping[str, Any], whole: Path, table: Path) -> None:
    """Write the `whole` briefing and its `table`. `settings` is `StudyPlan.briefed`."""
    briefing = load_results(whole.parents[1], settings, briefed=False).briefing
    for text in briefing.warnings:
        warn(text)
    write_text(whole, briefing.to_json())
    save_table(briefing.table, table)
