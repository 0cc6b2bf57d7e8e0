"""The last words of a run: where the results are, or what went wrong."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ERROR = "Error: "  # starts the line of a log that says why its job failed
# `mfpipe run` names two files in this folder, and prints one of them after Snakemake's own words.
FOLDER_VARIABLE = "MFPIPE_CLOSING_FOLDER"
SUCCESS, FAILURE = "success", "failure"
DISK_FULL = "The disk is full. Free some space, and run the same command again."


def where_results_are(results: Path, studies: Iterable[str], finished: bool = True) -> str:
    opening, names = f"The results are in {results.resolve()}.", list(studies)
    if not names:
        return "There is no study to run. List some under `run`."
    if not finished:
        return f"{opening} Only the files asked for are up to date; name none to make the rest."
    start = "index.html" if names[1:] else f"{names[0]}/report.html"
    return f"{opening} Start with:\n  {results / start}"


def errors_by_folder(results: Path, start: float) -> dict[str, list[str]]:
    """The messages that jobs logged since `start`, by their study's folder."""
    errors: dict[str, dict[str, None]] = {}
    for log in sorted(results.glob("**/*.log")):
        lines = (
            log.read_text("utf-8", "replace").splitlines() if log.stat().st_mtime >= start else ()
        )
        for line in (own for own in lines if own.startswith(ERROR)):
            errors.setdefault(log.relative_to(results).parts[0], {})[line.removeprefix(ERROR)] = (
                None
            )
    return {folder: list(texts) for folder, texts in errors.items()}


def in_words(errors: Mapping[str, Sequence[str]]) -> str:
    """Snakemake's own report would bury them."""
    return "\n".join(
        ERROR + f"Study '{folder}': " * (not folder.startswith(".")) + text
        for folder, texts in errors.items()
        for text in texts
    )


def leave(outcome: str, words: str) -> bool:
    """Hand the words to `mfpipe run`; False if Snakemake was started directly."""
    try:
        Path(os.environ[FOLDER_VARIABLE], outcome).write_text(words, encoding="utf-8")
    except (KeyError, OSError):  # a cluster's node has the variable, but not the folder
        return False
    return True


def say(outcome: str, words: str) -> None:
    if words and not leave(outcome, words):
        print(words, file=sys.stderr)
