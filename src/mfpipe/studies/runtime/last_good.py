"""Keep the last good results through a run that fails.

Snakemake deletes a job's outputs before the job starts. So a run first gives them second names
under `.last-good`. If a study does not finish, they are put back, and what the run had made of it
waits under `.unfinished` for the next attempt.
"""

import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from mfpipe.files import (
    checksum,
    copy,
    duplicate,
    files_in,
    move,
    read_json,
    refuse_open,
    write_text,
)
from mfpipe.report import SUMMARY
from mfpipe.report.formats.web import with_notice
from mfpipe.studies.runtime.receipts import (
    FOLDER,
    JobName,
    Receipt,
    Receipts,
    checksum_or_none,
    read_receipt,
)
from mfpipe.studies.steps.build_paper import INDEX, MANIFEST

KEPT, SET_ASIDE, EDITED = ".last-good", ".unfinished", "edited.copies"
MARK = "OUT-OF-DATE.txt"
UNFINISHED = (
    "A run began on {day} and has not finished. These results may be out of date. "
    "Run `mfpipe run` to bring them up to date."
)
FAILED = "Out of date: these results are from before the run of {day}, which failed."


class LastGood:
    """A *study* here may also be "", for the paper and the downloads."""

    def __init__(self, receipts: Receipts) -> None:
        self._receipts, self._results = receipts, receipts.results

    def _kept(self, study: str) -> Path:
        return self._results / KEPT / (study or ".shared")

    def keep(self, outputs: Mapping[JobName, Iterable[str]]) -> list[str]:
        """Call this before the jobs that write `outputs`. It returns warnings for the user."""
        names: dict[str, str] = {}  # the study of each file
        for job, paths in outputs.items():
            receipt = self._receipts.of(job)
            files = [self._receipts.name_of(f) for path in paths for f in files_in(Path(path))]
            names |= dict.fromkeys([*files, *(receipt.outputs if receipt else ())], job.study)
        for study in {job.study for job in outputs}:
            names |= dict.fromkeys(self._receipts_of(study), study)
        refuse_open(self._results / name for name in names)
        warnings = []
        for name, study in names.items():
            file, kept = self._results / name, self._kept(study) / name
            if file.is_file() and not kept.exists():  # a killed run has kept an earlier one
                warnings += self._rescue_edits(name)
                duplicate(file, kept)
        for study in {job.study for job in outputs}:
            if (self._results / study / (SUMMARY if study else "paper.pdf")).exists():
                self._mark(study, UNFINISHED.format(day=date.today()))
        return warnings

    def _receipts_of(self, study: str) -> list[str]:
        return list(map(self._receipts.name_of, (self._results / study / FOLDER).glob("*.json")))

    def _rescue_edits(self, name: str) -> list[str]:
        file, receipt = self._results / name, self._receipts.producer(name)
        if receipt is None or name == INDEX or (found := checksum(file)) == receipt.outputs[name]:
            return []
        rescued = self._results / EDITED / found[:8] / name
        copy(file, rescued)
        return [f"{file} was changed by hand, so it is made again. Your version is now {rescued}."]

    def put_back(self, job: JobName, paths: Iterable[str]) -> None:
        """Undo Snakemake's deleting, so that the old outputs stay until new ones replace them."""
        kept = self._kept(job.study)
        for path in paths:
            if (name := self._receipts.name_of(path)) not in (INDEX, MANIFEST):
                for file in files_in(kept / name):
                    if not (place := self._results / file.relative_to(kept)).exists():
                        duplicate(file, place)

    def return_users_files(self, job: JobName, folder: str) -> None:
        """Put the files that no job wrote back into a folder that `job` has made anew."""
        kept = self._kept(job.study)
        if not (ours := _outputs_in(kept / job.study)):  # results from before there were receipts
            with suppress(OSError, ValueError, KeyError):
                ours = set(read_json(self._kept("") / MANIFEST)["outputs"])
        for file in files_in(kept / self._receipts.name_of(folder)):
            name = file.relative_to(kept).as_posix()
            if name not in ours and not (self._results / name).exists():
                duplicate(file, self._results / name)

    def resume(self, job: JobName, settings: str, inputs: Mapping[str, str]) -> Receipt | None:
        """If a failed run did this very job, bring its outputs in, and return its receipt."""
        aside = self._results / SET_ASIDE
        receipt = read_receipt(aside / job.receipt)
        if receipt is None or (receipt.settings, receipt.inputs) != (settings, inputs):
            return None
        waiting = [name for name in receipt.outputs if (aside / name).exists()]
        for name, expected in receipt.outputs.items():
            if checksum_or_none((aside if name in waiting else self._results) / name) != expected:
                return None
        for name in waiting:
            move(aside / name, self._results / name)
        if earlier := self._receipts.of(job):
            for name in earlier.outputs.keys() - receipt.outputs:  # such as a figure that is gone
                (self._results / name).unlink(missing_ok=True)
        return receipt

    def has_results(self, study: str) -> bool:
        """Whether a study that has not finished has earlier results."""
        return (self._results / study / MARK).exists()

    def restore(self, study: str, errors: Iterable[str]) -> None:
        """Put a study back as it was before the run, and mark it."""
        if not self.has_results(study):
            return
        kept = self._kept(study)
        names = {file.relative_to(kept).as_posix() for file in files_in(kept)} - {INDEX, MANIFEST}
        if not study:  # the downloads stay, as a study that finished has used them
            names = {name for name in names if not name.startswith(".")}
        else:  # this includes the results that only the failed run has
            names |= set(self._receipts_of(study))
            names |= _outputs_in(self._results / study) - _outputs_in(kept / study)
        for name in sorted(names):
            file, old = self._results / name, kept / name
            if checksum_or_none(file) != checksum_or_none(old):
                if file.exists():
                    move(file, self._results / SET_ASIDE / name)
                if old.exists():
                    duplicate(old, file)
        shutil.rmtree(kept, ignore_errors=True)
        self._receipts.reload()
        self.mark_failed(study, errors)

    def mark_failed(self, study: str, errors: Iterable[str]) -> None:
        notice = " ".join([FAILED.format(day=date.today()), *errors])
        self._mark(study, notice)
        if (page := self._results / study / ("report.html" if study else INDEX)).exists():
            write_text(page, with_notice(page.read_text(encoding="utf-8"), notice))
            self._receipts.expire(self._receipts.name_of(page))

    def release(self, study: str) -> None:
        """The study is up to date, so nothing needs to be kept for it."""
        for folder in self._marked(study):
            (folder / MARK).unlink(missing_ok=True)
        shutil.rmtree(self._kept(study), ignore_errors=True)
        if study:
            shutil.rmtree(self._results / SET_ASIDE / study, ignore_errors=True)
        for name in (KEPT, SET_ASIDE):
            with suppress(OSError):  # another study still needs it
                (self._results / name).rmdir()

    def _marked(self, study: str) -> list[Path]:
        folder = self._results / study
        return [folder, *([folder / "latest"] if study and (folder / "latest").is_dir() else ())]

    def _mark(self, study: str, text: str) -> None:
        for folder in self._marked(study):
            write_text(folder / MARK, text + "\n")


def _outputs_in(study: Path) -> set[str]:
    receipts = map(read_receipt, (study / FOLDER).glob("*.json"))
    return {name for receipt in receipts if receipt for name in receipt.outputs}
