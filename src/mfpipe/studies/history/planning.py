"""How a study with `history` goes on from its last run."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import mfpipe
from mfpipe.files import checksum, digest, read_json
from mfpipe.registry import MODELS
from mfpipe.studies.config.nested import rewritten
from mfpipe.studies.config.sources import files_of, recorded
from mfpipe.studies.history.records import FACTS, REFIT_VARIABLE, has_table, is_same_run, read_runs
from mfpipe.studies.planning.fingerprint import fingerprint
from mfpipe.studies.planning.inputs import checksums
from mfpipe.studies.planning.provenance import record
from mfpipe.studies.planning.study import StudyPlan

# The modules behind a run's numbers. A change in how reports look is no new run.
STEPS = ("prepare_data", "fit_model", "select_fit", "update_vintage")
# Keys of a source that say which file or vintage it is. Another file is new data, not a setting.
LOCATION = ("path", "pick", "dated", "vintage")


class HistoryPlan:
    def __init__(self, plan: StudyPlan, history: Path) -> None:
        self._plan, self.folder = plan, history / plan.name
        self._results = plan.folder_of(plan.vintages[0])
        self._runs = read_runs(self.folder)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What a run keeps of its settings and code, to tell later whether they have changed."""
        plan, facts = self._plan, record(self._plan)
        assert plan.candidates is not None
        settings = {**facts["settings"], **facts["arguments"]}
        newest = plan.reading(plan.vintages[-1])
        reading = recorded(newest) | {"as_of": None, "renamed": None}
        groups = checksums(files_of(newest["groups"] or ()))
        reading["groups"] = list(groups.values())  # the fit depends on them
        reading = dict(sorted(reading.items()))
        modules = [f"mfpipe.studies.steps.{step}" for step in STEPS]
        return {
            "settings": rewritten(
                {k: v for k, v in settings.items() if k != "vintages"}, _unlocated
            ),
            "fitting": digest(
                [
                    rewritten(reading, _unlocated),
                    plan.kind,
                    plan.candidates.settings,
                    plan.candidates.criterion,
                ]
            ),
            "code": fingerprint(*modules, MODELS[str(plan.kind)].module),
            "mfpipe_version": mfpipe.__version__,
        }

    def continues(self, is_stale: Callable[[str], bool]) -> bool:
        """Whether the data meet the last run's fit, in place of a search from the start.

        A study with `vintages` has its own chain. `is_stale` tells of a rule of this study.
        """
        if not self._runs or self._plan.study.vintages or os.environ.get(REFIT_VARIABLE):
            return False
        last = self._runs[-1].facts
        if any(last[key] != self.identity[key] for key in ("fitting", "code", "mfpipe_version")):
            return False
        return (
            is_stale("select_fit") or checksum(self._results / "fit.nc") != last["files"]["fit.nc"]
        )

    @property
    def is_recorded(self) -> bool:
        """Whether the results are those of the last run."""
        with suppress(OSError, ValueError, IndexError):
            facts = read_json(self._results / FACTS)
            return is_same_run(facts, self._runs[-1]) and has_table(self.folder, self._runs)
        return False


def _unlocated(value: Any) -> Any:
    is_source = isinstance(value, dict) and {"path", "bundled", "publisher"} & set(value)
    return {k: v for k, v in value.items() if k not in LOCATION} if is_source else value
