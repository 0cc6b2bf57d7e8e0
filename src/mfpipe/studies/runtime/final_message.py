"""The message at the end of a run: where the results are, or what went wrong."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ERROR = "Error: "  # starts the line of a log that says why its job failed
# This environment variable names a folder for the messages of success and of failure.
# `mfpipe run` prints one of the two after Snakemake's output.
FOLDER_VARIABLE = "MFPIPE_CLOSING_FOLDER"
SUCCESS, FAILURE = "success", "failure"
DISK_FULL = "The disk is full. Free some space, and run the same command again."


def where_results_are(results: Path, studies: Iterable[str], finished: bool = True) -> str:
    """Return the message that tells the user where the results are, and which to open first."""
    opening, names = f"The results are in {results.resolve()}.", list(studies)
    if not names:
        return "There is no study to run. List some under `run`."
    if not finished:
        return f"{opening} Only the files asked for are up to date; name none to make the rest."
    start = "index.html" if names[1:] else f"{names[0]}/report.html"
    return f"{opening} Start with:\n  {results / start}"


def errors_by_folder(results: Path, start: float) -> dict[str, list[str]]:
    """Return the errors that jobs have logged since the time `start`, by study folder."""
    errors: dict[str, dict[str, None]] = {}
    for log in sorted(results.glob("**/*.log")):
        lines = (
            log.read_text("utf-8", "replace").splitlines() if log.stat().st_mtime >= start else ()
        )
        for line in (text for text in lines if text.startswith(ERROR)):
            errors.setdefault(log.relative_to(results).parts[0], {})[line.removeprefix(ERROR)] = (
                None
            )
    return {folder: list(texts) for folder, texts in errors.items()}


def in_words(errors: Mapping[str, Sequence[str]]) -> str:
    """Format the errors, one per line, since they are hard to find in Snakemake's output."""
    return "\n".join(
        ERROR + f"Study '{folder}': " * (not folder.startswith(".")) + text
        for folder, texts in errors.items()
        for text in texts
    )


def leave(outcome: str, words: str) -> bool:
    """Save the message for `mfpipe run` to print, and return whether that succeeded.

    It does not succeed if Snakemake was started directly.
    """
    try:
        Path(os.environ[FOLDER_VARIABLE], outcome).write_text(words, encoding="utf-8")
    except (KeyError, OSError):  # a cluster's node has the variable, but not the folder
        return False
    return True


def say(outcome: str, words: str) -> None:
    """Pass the message to `mfpipe run`, or print it if that is not possible."""
    if words and not leave(outcome, words):
        print(words, file=sys.stderr)
