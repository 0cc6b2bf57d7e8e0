"""The folders history/<study>/<run>/, and what they say. This module loads no numerical library.

A run is written whole or not at all. Runs share a file that has not changed, such as a fit, where
the disk allows it.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mfpipe.errors import InputError, changed_during_run
from mfpipe.files import (
    atomic_folder,
    checksum,
    copy,
    duplicate,
    read_json,
    write_bytes,
    write_json,
)
from mfpipe.versions import HISTORY_VERSION, refuse_newer

FACTS, NOWCASTS, INPUTS = "run.json", "nowcasts.csv", "inputs"
COLUMNS = ("run", "date", "quarter", "growth", "lower", "upper")
REFIT_VARIABLE = "MFPIPE_REFIT"  # set by `mfpipe run --refit`


class Record(NamedTuple):
    """One run. `facts` is its run.json, which docs/history.md describes."""

    folder: Path
    facts: dict[str, Any]

    @property
    def number(self) -> int:
        return self.facts["run"]

    def file(self, name: str) -> Path:
        """One of its files, if that is still as it was written."""
        path = self.folder / name
        if not path.is_file() or checksum(path) != self.facts["files"].get(name):
            raise _damaged(path, "is missing or has been changed")
        return path


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(
        f"{path} {fault}, but a history must stay as it was written. Restore it from a backup, or "
        "move the study's folder out of `history` to start a new one."
    )


def read_runs(history: Path) -> list[Record]:
    """The runs in a study's folder of the history, from the first to the last."""
    folders = [path for path in history.glob("[0-9]*") if path.name.isdigit() and path.is_dir()]
    runs: list[Record] = []
    for folder in sorted(folders, key=lambda path: int(path.name)):
        try:
            facts = read_json(folder / FACTS)
            version = int(facts["format_version"])
        except (OSError, ValueError, KeyError, TypeError):
            raise _damaged(folder / FACTS, "cannot be read") from None
        refuse_newer(version, folder / FACTS, HISTORY_VERSION)
        if facts.get("run") != int(folder.name):
            raise _damaged(folder, "has been renamed")
        if facts["run"] != len(runs) + 1:
            raise _damaged(history / str(len(runs) + 1), "is missing")
        runs.append(Record(folder, facts))
    if (history / NOWCASTS).is_file():
        listed_runs = re.findall(rb"^\d+", (history / NOWCASTS).read_bytes(), re.MULTILINE)
        if max(map(int, listed_runs), default=0) > len(runs):
            raise _damaged(history / str(len(runs) + 1), "is missing")
    return runs


def is_same_run(facts: Mapping[str, Any], record: Record) -> bool:
    """Whether the run.json of a study's results is that of a recorded run."""
    return all(facts.get(key) == record.facts[key] for key in ("run", "time"))


def add_run(
    history: Path, facts: Mapping[str, Any], files: Mapping[str, Path], expected: Mapping[str, str]
) -> None:
    """Write the folder of a new run, whole or not at all.

    `files` are its contents, by name. Each must still have any checksum that is `expected` of it.
    """
    folder, checksums = history / str(facts["run"]), {}
    earlier = {
        found: run.folder / name
        for run in read_runs(history)[-1:]
        for name, found in run.facts["files"].items()
    }
    with atomic_folder(folder, replace=False) as scratch:
        for name, file in files.items():
            found = checksums[name] = expected.get(str(file)) or checksum(file)
            if found in earlier and earlier[found].is_file() and checksum(earlier[found]) == found:
                duplicate(earlier[found], scratch / name)  # such as a fit that is used again
            else:
                copy(file, scratch / name)  # not a link: the user may edit the original
                earlier[found] = scratch / name
                if checksum(scratch / name) != found:
                    raise changed_during_run(file)
        write_json(scratch / FACTS, {**facts, "files": checksums})


def table_of(runs: Sequence[Mapping[str, Any]]) -> bytes:
    """The text of nowcasts.csv, from the runs' facts. A new run only adds lines at its end."""
    rows = [
        [facts["run"], facts["date"], *(row[name] for name in COLUMNS[2:])]
        for facts in runs
        for row in facts["nowcast"]
    ]
    lines = (
        ",".join("" if cell is None else str(cell) for cell in row) for row in [COLUMNS, *rows]
    )
    return "".join(f"{line}\n" for line in lines).encode()


def has_table(history: Path, runs: Sequence[Record]) -> bool:
    path = history / NOWCASTS
    return path.is_file() and path.read_bytes() == table_of([run.facts for run in runs])


def write_table(history: Path) -> None:
    if not has_table(history, runs := read_runs(history)):
        write_bytes(history / NOWCASTS, table_of([run.facts for run in runs]))
