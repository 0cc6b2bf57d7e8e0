"""What each job read and wrote, by checksum. From this a run decides what to compute again.

Snakemake would decide by the files' dates and by its own folder `.snakemake`. Both mislead once a
folder has been copied or unzipped.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import RLock
from typing import NamedTuple

from mfpipe.files import checksum, files_in, read_json, safe_name, write_json

FOLDER = ".receipts"  # in each study's folder, and in that of all the results


class JobName(NamedTuple):
    rule: str
    wildcards: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, rule: str, wildcards: Mapping[str, str]) -> "JobName":
        return cls(rule, tuple(sorted(wildcards.items())))

    @property
    def study(self) -> str:
        """Empty for a job that serves the whole run."""
        return dict(self.wildcards).get("study", "")

    @property
    def receipt(self) -> str:
        parts = [self.rule, *(value for key, value in self.wildcards if key != "study")]
        return Path(self.study, FOLDER, safe_name("-".join(parts)) + ".json").as_posix()


class Receipt(NamedTuple):
    job: JobName
    settings: str  # a digest of the job's params, its script and the user's files
    inputs: dict[str, str]  # checksums by path, which starts in the folder of results
    outputs: dict[str, str]

    def write(self, results: Path) -> None:
        facts = self._asdict() | {"job": [self.job.rule, dict(self.job.wildcards)]}
        write_json(results / self.job.receipt, facts)


def read_receipt(path: Path) -> Receipt | None:
    """None if it is missing or damaged. Its job then runs again."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        facts = read_json(path)
        return Receipt(**facts | {"job": JobName.of(*facts["job"])})
    return None


class Receipts:
    """Those of one folder of results."""

    def __init__(self, results: Path) -> None:
        self.results, self._lock = results, RLock()
        self.reload()

    def reload(self) -> None:
        files = [*self.results.glob(f"{FOLDER}/*.json"), *self.results.glob(f"*/{FOLDER}/*.json")]
        with self._lock:
            self._by_job = {
                receipt.job: receipt
                for file in sorted(files)
                # The user's copy of a study's folder holds receipts too, which are not its own.
                if (receipt := read_receipt(file)) and file == self.results / receipt.job.receipt
            }
            self._by_output = {name: r for r in self._by_job.values() for name in r.outputs}

    def of(self, job: JobName) -> Receipt | None:
        return self._by_job.get(job)

    def producer(self, name: str) -> Receipt | None:
        return self._by_output.get(name)

    def name_of(self, path: str | Path) -> str:
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            path = os.path.relpath(path, self.results)
        return Path(path).as_posix()

    def written_in(self, paths: Iterable[str | Path]) -> list[str]:
        """The names of these results. A folder stands for the files that a job wrote into it."""
        names: list[str] = []
        for path in map(Path, paths):
            if path.is_dir():
                names += filter(self.producer, map(self.name_of, files_in(path)))
            else:
                names.append(self.name_of(path))
        return list(dict.fromkeys(names))

    def add(self, receipt: Receipt) -> None:
        """Store a receipt, in place of all others that claim one of its outputs."""
        with self._lock:
            for old in [self.of(receipt.job), *map(self.producer, receipt.outputs)]:
                if old and self._by_job.pop(old.job, None):
                    (self.results / old.job.receipt).unlink(missing_ok=True)
                    for name in old.outputs:
                        self._by_output.pop(name, None)
            receipt.write(self.results)
            self._by_job[receipt.job] = receipt
            self._by_output |= dict.fromkeys(receipt.outputs, receipt)

    def expire(self, name: str) -> None:
        """Accept a change that mfpipe made to this result, and have its job run again."""
        if receipt := self.producer(name):
            outputs = receipt.outputs | {name: checksum(self.results / name)}
            self.add(receipt._replace(settings="", outputs=outputs))


class Staleness:
    """Whether jobs must run again, judged by the contents that the files had when it first looked.

    For the job of a receipt, `today` gives the digest of its settings and its inputs, or None if it
    must run in any case.
    """

    def __init__(
        self, receipts: Receipts, today: Callable[[Receipt], tuple[str, list[str]] | None]
    ) -> None:
        self._receipts, self._today = receipts, today
        self._verdicts: dict[JobName, bool] = {}
        self.checksum = cache(lambda name: checksum_or_none(receipts.results / name))

    def is_stale(self, job: JobName) -> bool:
        """A loop, not a recursion, as each of many vintages builds on the one before."""
        waiting, earlier = [job], {}
        while waiting:
            if (current := waiting[-1]) in self._verdicts:
                waiting.pop()
            elif current not in earlier:
                earlier[current] = self._producers(current)
                waiting += [other for other in earlier[current] or () if other not in earlier]
            else:
                producers = earlier[current]
                self._verdicts[current] = producers is None or any(
                    self._verdicts.get(other, True) for other in producers
                )
        return self._verdicts[job]

    def _producers(self, job: JobName) -> set[JobName] | None:
        """The jobs that made its inputs; None if the job is stale whatever they are."""
        if (receipt := self._receipts.of(job)) is None or (today := self._today(receipt)) is None:
            return None
        settings, inputs = today
        if (settings, set(self._receipts.written_in(inputs))) != (
            receipt.settings,
            set(receipt.inputs),
        ):
            return None
        files = receipt.inputs | receipt.outputs
        producers = list(map(self._receipts.producer, receipt.inputs))
        if not all(producers) or any(self.checksum(name) != files[name] for name in files):
            return None
        return {producer.job for producer in producers if producer}


def checksum_or_none(path: str | Path) -> str | None:
    try:
        return checksum(path)
    except OSError:
        return None
