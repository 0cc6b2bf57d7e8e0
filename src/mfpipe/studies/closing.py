"""The last words of a run: where the results are, or what went wrong."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

ERROR = "Error: "  # starts the line of a log that holds an `InputError`
# `mfpipe run` names two files in this folder, and prints one of them after Snakemake's own words.
FOLDER_VARIABLE = "MFPIPE_CLOSING_FOLDER"
SUCCESS, FAILURE = "success", "failure"


def where_results_are(results: Path, studies: Iterable[str]) -> str:
    reports = "".join(f"\n  {results / study / 'report.html'}" for study in studies)
    return f"The results are in {results.resolve()}. Start with:{reports}"


def errors_since(results: Path, start: float) -> str:
    """The messages that jobs logged, which Snakemake's own report would bury."""
    logs = [log for log in sorted(results.glob("**/*.log")) if log.stat().st_mtime >= start]
    lines = (line for log in logs for line in log.read_text(encoding="utf-8").splitlines())
    return "\n".join(dict.fromkeys(line for line in lines if line.startswith(ERROR)))


def leave(outcome: str, words: str) -> bool:
    """Hand the words to `mfpipe run`; False if Snakemake was started directly."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        Path(folder, outcome).write_text(words, encoding="utf-8")
    return bool(folder)


def say(outcome: str, words: str) -> None:
    if words and not leave(outcome, words):
        print(words, file=sys.stderr)
