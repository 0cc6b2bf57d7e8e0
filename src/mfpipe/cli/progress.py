"""Show a run's progress from its events: a line for each study, under one bar."""

import json
import sys
import time
from collections import Counter
from pathlib import Path
from threading import RLock
from typing import Any

BAR = "{percentage:3.0f}% {bar:20} {elapsed} {desc}"


class Progress:
    def __init__(self, events: Path, is_shown: bool) -> None:
        """If it is not shown, only the notices are."""
        self._events, self._is_shown, self._read = events, is_shown, 0
        self._left: Counter[str] = Counter()
        self._began: dict[str, float] = {}
        self._bar: Any = None
        self.results: Path | None = None
        self.studies: list[str] = []
        self.is_whole = False  # whether all the results were asked for

    def follow(self) -> None:
        """Show what has happened since the last call."""
        with self._events.open("rb") as file:
            file.seek(self._read)
            lines = file.read().rpartition(b"\n")[0].splitlines()
        for line in lines:
            self._read += len(line) + 1
            kind, *facts = json.loads(line)
            has_bar = self._bar is not None or kind == "jobs"  # --no-hooks announces no jobs
            if (self._is_shown and has_bar) or kind in ("notice", "planned", "whole"):
                getattr(self, f"_on_{kind}")(*facts)
        if self._bar is not None:
            self._bar.update(0)

    def close(self) -> None:
        self.follow()
        if self._bar is not None:
            self._bar.close()

    def _on_notice(self, words: str) -> None:
        from tqdm import tqdm

        tqdm.write(words, sys.stderr)

    def _on_planned(self, results: str, studies: list[str]) -> None:
        self.results, self.studies = Path(results), studies

    def _on_whole(self) -> None:
        self.is_whole = True

    def _on_jobs(self, studies: list[str]) -> None:
        from tqdm import tqdm  # not before Snakemake has been started

        tqdm.set_lock(RLock())  # its own would load `multiprocessing`
        self._left = Counter(studies)
        self._bar = tqdm(total=len(studies), bar_format=BAR, leave=False, disable=None, miniters=0)

    def _on_began(self, study: str, rule: str) -> None:
        self._began.setdefault(study, time.monotonic())
        self._bar.set_description_str(f"{study}: " * bool(study) + rule.replace("_", " "))

    def _on_ended(self, study: str, rule: str) -> None:
        self._bar.update()
        self._left[study] -= 1
        if study and not self._left[study]:
            self._on_notice(f"{study}: done in {time.monotonic() - self._began[study]:.0f} s")
