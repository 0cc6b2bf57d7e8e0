"""The data sources, settings and seeds of a study, for the paper and the manifest."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from mfpipe.studies.config.sources import Source, files_of, recorded
from mfpipe.studies.planning.inputs import sources_of
from mfpipe.studies.planning.study import StudyPlan


def origins(plan: StudyPlan) -> dict[str, list[str]]:
    """Return the publishers and the files that the paper credits for the data."""
    sources = sources_of(plan.reading(plan.vintages[-1]))
    return {
        "publishers": list(dict.fromkeys(filter(None, map(_publisher, sources)))),
        "files": [Path(source["path"]).name for source in sources if not _publisher(source)],
    }


def _publisher(source: Source) -> str | None:
    """Return the name or the host of a source's publisher, or None for a user's file."""
    if "request" in source:
        request = source["request"]
        return urlsplit(request["url"]).hostname if "url" in request else request["publisher"]
    return "simulated" if "simulated" in source else source.get("bundled")


def record(plan: StudyPlan) -> dict[str, Any]:
    """Return the study's entry in the manifest: its settings, seeds and input files."""
    reading = recorded(plan.reading(plan.vintages[-1]))
    settings = plan.study.model_dump(mode="json", exclude={"data", "groups"})
    seeds = {f"simulation: {s['simulated']}": s["seed"] for s in reading["sources"] if "seed" in s}
    if (seed := plan.arguments.get("seed", plan.study.orders.get("seed"))) is not None:
        seeds["model"] = seed
    return {
        "settings": settings | {key: reading[key] for key in ("sources", "attached", "groups")},
        "arguments": plan.arguments,
        "seeds": seeds | plan.trials.seeds,
        "inputs": files_of(plan.all_sources),
    }
