"""What a run tells the user: its progress, and at the end the answer or what went wrong."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mfpipe.console import printable
from mfpipe.errors import listed
from mfpipe.files import read_json
from mfpipe.report import SUMMARY

ERROR, WARNING = "Error: ", "Warning: "  # these start the lines of a log that the user must see
# This environment variable names a folder through which the workflow talks to `mfpipe run`. It
# holds a file of events, and the message of success or of failure.
FOLDER_VARIABLE = "MFPIPE_CLOSING_FOLDER"
SUCCESS, FAILURE, EVENTS = "success", "failure", "events"
DISK_FULL = "The disk is full. Free some space, and run the same command again."


def answers(
    results: Path, studies: Iterable[str], finished: bool, warnings: Mapping[str, Sequence[str]]
) -> str:
    """Return the message of a run that succeeded: each warning once, the answers, and the files.

    `warnings` are those that the jobs have just logged.
    """
    names, lines = list(studies), []
    by_text: dict[str, dict[str, None]] = {}
    warnings = dict(warnings)
    for name in names if finished else ():
        summary = read_json(results / name / SUMMARY)
        warnings[name] = [*summary["warnings"], *warnings.get(name, ())]
        items = (item for section in summary["sections"] for item in section["items"])
        news = [
            item["text"] for item in items if (item["kind"], item["name"]) == ("finding", "news")
        ]
        lines.append(f"{name}: " * (len(names) > 1) + "\n".join([summary["headline"], *news]))
    for folder, texts in warnings.items():
        for text in texts:
            by_text.setdefault(text, {})[folder] = None
    said = [
        WARNING + (f"{listed(about, 3)}: " if names[1:] and about else "") + text
        for text, folders in by_text.items()
        for about in [[folder for folder in folders if folder in names]]
    ]
    blocks = ["\n".join(said), "\n".join(lines), where_results_are(results, names, finished)]
    return "\n\n".join(filter(None, blocks))


def failures(errors: Mapping[str, Sequence[str]], kept: Sequence[str]) -> str:
    """Return the message of a run that failed. The studies `kept` have earlier results."""
    note = f"The last good results of {listed(kept)} are kept, and marked as out of date.\n"
    return (note if kept and errors else "") + in_words(errors)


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
    return _logged(ERROR, results, start)


def warnings_by_folder(results: Path, start: float) -> dict[str, list[str]]:
    """The same for warnings. Those of candidates that were not chosen stay in the report."""
    return _logged(WARNING, results, start, "fit_model")


def _logged(opening: str, results: Path, start: float, skipped: str = "") -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = {}
    for log in sorted([*results.glob("*/logs/**/*.log"), *results.glob(".logs/**/*.log")]):
        if log.stat().st_mtime >= start and log.parent.name != skipped:
            for line in log.read_text("utf-8", "replace").splitlines():
                if line.startswith(opening):
                    folder = log.relative_to(results).parts[0]
                    found.setdefault(folder, {})[line.removeprefix(opening)] = None
    return {folder: list(texts) for folder, texts in found.items()}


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
        print(printable(words, sys.stderr), file=sys.stderr)


def tell(*event: Any) -> bool:
    """Pass an event to `mfpipe run`, which shows the progress. Return whether that succeeded."""
    with suppress(KeyError, OSError), Path(os.environ[FOLDER_VARIABLE], EVENTS).open("ab") as file:
        return bool(file.write(json.dumps(event).encode() + b"\n"))
    return False


def notify(words: str) -> None:
    """Show the user something now."""
    if not tell("notice", words):
        print(words, file=sys.stderr)
