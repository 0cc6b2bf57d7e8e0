"""The plan of one run of the workflow: its studies, downloads and paper."""

from pathlib import Path
from typing import Any, NamedTuple

from mfpipe.data.download import Downloads
from mfpipe.studies.config.schema import Paper
from mfpipe.studies.config.sources import files_of
from mfpipe.studies.planning.provenance import origins, record
from mfpipe.studies.planning.study import StudyPlan

HOW_TO_DOWNLOAD = (
    "To fetch them: mfpipe run --config 'downloads={enabled: true}'. Without internet, name a "
    "folder of copies: --config mirror=FOLDER."
)


class Run(NamedTuple):
    results: Path
    studies: dict[str, StudyPlan]  # those to run, and those that they name under `beside`
    downloads: Downloads
    left_out: dict[str, str]  # shipped studies that lack data, and what they lack
    front: Paper = Paper()  # the section `paper`, with its paths resolved
    history: Path = Path("history")  # beside the config

    @property
    def requests(self) -> dict[str, dict[str, Any]]:
        """The download requests, by the path where the jobs read each file."""
        sources = (source for plan in self.studies.values() for source in plan.all_sources)
        # Entries that pick different series from one file share it.
        return {
            source["path"]: {
                k: v for k, v in source["request"].items() if k not in ("name", "series")
            }
            for source in sources
            if "request" in source
        }

    @property
    def files(self) -> list[str]:
        """All the user's files that the run reads."""
        plans = self.studies.values()
        sources = [s for plan in plans for s in plan.all_sources if "request" not in s]
        outside = [file for plan in plans for file in plan.trials.outside_files]
        return [*files_of(sources), *outside, *self.paper_inputs]

    @property
    def paper(self) -> dict[str, Any]:
        """The settings that the paper depends on, besides the studies' reports."""
        studies = [{"name": name, **origins(plan)} for name, plan in self.studies.items()]
        return self.front.model_dump() | {"studies": studies, "left_out": self.left_out}

    @property
    def paper_inputs(self) -> list[str]:
        return [*filter(None, [self.front.template]), *self.front.files]

    @property
    def contents(self) -> dict[str, Any]:
        """The title, studies and output files that the index page lists."""
        return {
            "title": self.front.title,
            "studies": list(self.studies),
            "outputs": {name: plan.outputs for name, plan in self.studies.items()},
            "left_out": self.left_out,
            "remedy": HOW_TO_DOWNLOAD,
        }

    @property
    def records(self) -> dict[str, dict[str, Any]]:
        """Each study's entry in the manifest."""
        return {name: record(plan) for name, plan in self.studies.items()}
