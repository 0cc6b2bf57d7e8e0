"""The page that links a run's studies, and names those that failed or were left out."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from mfpipe.files import write_text
from mfpipe.report import SUMMARY
from mfpipe.report.formats.web import render
from mfpipe.studies.steps.build_paper import INDEX, read_summary

KINDS_OF_RESULT = ("*.nc", "*.csv", "*.xlsx", "vintages/*")


def write_index(
    results: Path,
    contents: Mapping[str, Any],
    unfinished: Collection[str] = (),
    errors: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """`contents` is `Run.contents`. `errors` are by the folder of their log."""
    errors, names = errors or {}, contents["studies"]
    unfinished = {*unfinished, *(name for name in names if not (results / name / SUMMARY).exists())}
    page = render(
        "index.html",
        title=contents["title"],
        finished=[read_summary(results, name) for name in names if name not in unfinished],
        unfinished={name: errors.get(name, ()) for name in names if name in unfinished},
        errors=[text for folder, texts in errors.items() if folder not in names for text in texts],
        others=_left_from_other_runs(results, contents["outputs"]),
        left_out=contents["left_out"],
        remedy=contents["remedy"],
    )
    write_text(results / INDEX, page)


def _left_from_other_runs(results: Path, outputs: Mapping[str, Sequence[str]]) -> list[str]:
    """They are named and not removed, as an earlier vintage's may be beyond recomputing."""
    found = [
        file.parent for file in results.glob(f"*/{SUMMARY}") if file.parent.name not in outputs
    ]
    for name, files in outputs.items():
        folder = results / name
        current = {own for file in files for own in (folder / file, (folder / file).parent)}
        candidates = (path for pattern in KINDS_OF_RESULT for path in folder.glob(pattern))
        found += [path for path in candidates if path not in current]
    return sorted(path.relative_to(results).as_posix() for path in found)
