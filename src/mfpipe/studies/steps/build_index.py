"""The rule `build_index`: write the page that links all the studies of a run.

The page also names the studies that failed or were left out. After a failed run, the workflow's
`onerror` handler writes it.
"""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from mfpipe.files import write_text
from mfpipe.report import SUMMARY
from mfpipe.report.briefing.index import side_by_side
from mfpipe.report.formats.web import render
from mfpipe.studies.steps.build_paper import INDEX, read_summary

KINDS_OF_RESULT = ("*.nc", "*.csv", "*.xlsx", "vintages/*")


def write_index(
    results: Path,
    contents: Mapping[str, Any],
    unfinished: Collection[str] = (),
    errors: Mapping[str, Sequence[str]] | None = None,
    kept: Collection[str] = (),
) -> None:
    """Write index.html into the folder of results.

    `contents` is `Run.contents`. `errors` holds the error messages by the folder of their log.
    `kept` names the unfinished studies that have earlier results; "" stands for the paper.
    """
    errors, names = errors or {}, contents["studies"]
    unfinished = {*unfinished, *(name for name in names if not (results / name / SUMMARY).exists())}
    finished = [read_summary(results, name) for name in names if name not in unfinished]
    page = render(
        "index.html",
        title=contents["title"],
        finished=finished,
        **side_by_side(finished),
        unfinished={name: errors.get(name, ()) for name in names if name in unfinished},
        kept={name: name and read_summary(results, name)["headline"] for name in kept},
        errors=[text for folder, texts in errors.items() if folder not in names for text in texts],
        others=_left_from_other_runs(results, contents["outputs"]),
        left_out=contents["left_out"],
        remedy=contents["remedy"],
    )
    write_text(results / INDEX, page)


def _left_from_other_runs(results: Path, outputs: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the results that earlier runs wrote and that this run does not produce.

    They are listed but not deleted, because an old vintage may be impossible to compute again.
    """
    found = [
        file.parent for file in results.glob(f"*/{SUMMARY}") if file.parent.name not in outputs
    ]
    for name, files in outputs.items():
        folder = results / name
        current = {output for file in files for output in (folder / file, (folder / file).parent)}
        candidates = (path for pattern in KINDS_OF_RESULT for path in folder.glob(pattern))
        found += [path for path in candidates if path not in current]
    return sorted(path.relative_to(results).as_posix() for path in found)
