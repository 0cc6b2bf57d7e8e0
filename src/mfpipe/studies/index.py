"""The page that links a run's studies, and names those that failed or were left out."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from mfpipe.files import write_text
from mfpipe.report.web import render
from mfpipe.studies.publishing import INDEX, read_summary


def write_index(
    results: Path,
    contents: Mapping[str, Any],
    unfinished: Collection[str] = (),
    errors: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """`contents` is `Run.contents`. `errors` are by the folder of their log."""
    errors, names = errors or {}, contents["studies"]
    page = render(
        "index.html",
        title=contents["title"],
        finished=[read_summary(results, name) for name in names if name not in unfinished],
        unfinished={name: errors.get(name, ()) for name in names if name in unfinished},
        errors=[text for folder, texts in errors.items() if folder not in names for text in texts],
        left_out=contents["left_out"],
        remedy=contents["remedy"],
    )
    write_text(results / INDEX, page)
