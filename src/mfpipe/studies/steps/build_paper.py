"""The rules `build_paper` and `build_index`: the paper, its LaTeX macros and the manifest."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mfpipe
from mfpipe.files import checksum, files_in, read_json, write_text
from mfpipe.report import SUMMARY
from mfpipe.report.formats import latex, typeset
from mfpipe.versions import FORMAT_VERSION, installed_packages, refuse_newer

MANIFEST, INDEX = "manifest.json", "index.html"


def read_summary(results: Path, study: str) -> dict[str, Any]:
    summary = read_json(path := results / study / SUMMARY)
    refuse_newer(summary["format_version"], path)
    return summary


def publish(paper: Mapping[str, Any], sources: Path, pdf: Path, macros: Path) -> None:
    """Write the paper, its source files and the LaTeX macros. `paper` is `Run.paper`."""
    studies = [read_summary(pdf.parent, entry["name"]) | entry for entry in paper["studies"]]
    run = {
        "title": paper["title"],
        "authors": paper["authors"],
        "mfpipe_version": mfpipe.__version__,
        "studies": studies,
        "left_out": paper["left_out"],
    }
    typeset.write_paper(run, paper["template"], paper["files"], sources, pdf)
    write_text(macros, latex.macros({study["name"]: study["numbers"] for study in studies}))


def manifest(
    records: Mapping[str, Mapping[str, Any]],
    results: Path,
    outputs: Sequence[str],
    checksums: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Return the manifest: the run's settings, package versions and file checksums.

    `records` is `Run.records`. The manifest contains no time stamp and no local folder. Given
    the `checksums` that the run has verified, it lists no other file, such as the user's own.
    """
    files = [file for path in outputs for file in files_in(Path(path))]
    inputs = [file for record in records.values() for file in record["inputs"]]
    known = checksums or {str(file): checksum(file) for file in (*files, *inputs)}
    return {
        "format_version": FORMAT_VERSION,
        "mfpipe_version": mfpipe.__version__,
        "packages": installed_packages(),
        "studies": {
            name: {
                **record,
                "inputs": [
                    {"file": _short(Path(file), results), "sha256": known[file]}
                    for file in record["inputs"]
                ],
            }
            for name, record in records.items()
        },
        "outputs": {
            _short(file, results): known[str(file)] for file in sorted(files) if str(file) in known
        },
    }


def _short(file: Path, results: Path) -> str:
    return file.relative_to(results).as_posix() if file.is_relative_to(results) else file.name
