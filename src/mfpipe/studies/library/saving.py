"""A study's results in one file; and the same from the folder that the workflow wrote."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mfpipe.errors import InputError
from mfpipe.files import read_json
from mfpipe.report.results import StudyResults, Update
from mfpipe.storage import STUDY_GROUP, load_groups, save_batch
from mfpipe.studies.config.schema import Study
from mfpipe.studies.planning.study import SHOWN
from mfpipe.studies.steps.build_paper import MANIFEST
from mfpipe.studies.steps.build_report import load_results
from mfpipe.studies.steps.fit_model import rebuild
from mfpipe.versions import refuse_newer

STAGES = ("data", "selection", "fit", "estimate", "recovery", "backtest")
UPDATED = ("data", "fit", "estimate")


def save_study(results: StudyResults, settings: Mapping[str, Any], path: str | Path) -> None:
    """Each Dataset is a group of the file. The group `study` has the rest, as JSON."""
    groups: dict[str, xr.Dataset] = {name: getattr(results, name) for name in STAGES}

    def stored(result: xr.Dataset, name: str) -> str:
        """The name of its group. A large fit is stored only once."""
        name = next((known for known, other in groups.items() if other.identical(result)), name)
        groups[name] = result
        return name

    facts: dict[str, Any] = {
        "settings": settings,
        "presentation": results.settings,
        "earlier_warnings": results.earlier_warnings,
        "candidates": [stored(fit, f"candidate_{n}") for n, fit in enumerate(results.candidates)],
        "nowcasts": [stored(made, f"nowcast_{n}") for n, made in enumerate(results.nowcasts)],
    }
    if update := results.update:
        facts["update"] = {name: stored(getattr(update, name), f"new_{name}") for name in UPDATED}
        facts["news"] = update.news.to_dict("list")
    attributes = {key: json.dumps(value, ensure_ascii=False) for key, value in facts.items()}
    save_batch({STUDY_GROUP: xr.Dataset(attrs=attributes), **groups}, path)


def load_study(path: Path) -> tuple[StudyResults, dict[str, Any]]:
    groups = load_groups(path)
    if STUDY_GROUP not in groups:
        raise InputError(
            f"{path} is not a saved Result. Open it with `mfpipe.load`, or give `Result.load` the "
            "study's folder."
        )
    attributes = groups[STUDY_GROUP].attrs
    facts = {key: json.loads(text) for key, text in attributes.items() if "version" not in key}
    presentation, update = facts["presentation"], None
    if "update" in facts:
        data, fit, estimate = (groups[facts["update"][name]] for name in UPDATED)
        news = pd.DataFrame(facts["news"])
        update = Update(presentation["vintages"][-1], data, fit, estimate, news)
    stages: dict[str, Any] = {name: groups[name] for name in STAGES}
    results = StudyResults(
        presentation,
        **stages,
        candidates=[groups[name] for name in facts["candidates"]],
        build=partial(rebuild, presentation["model"]),
        beside={},
        nowcasts=[groups[name] for name in facts["nowcasts"]],
        update=update,
        earlier_warnings=facts["earlier_warnings"],
    )
    return results, facts["settings"]


def load_folder(folder: Path) -> tuple[StudyResults, dict[str, Any]]:
    """The manifest beside the folder has the study's settings."""
    root, name = folder.resolve().parent, folder.resolve().name
    manifest = read_json(root / MANIFEST) if (root / MANIFEST).is_file() else {"studies": {}}
    if name not in manifest["studies"]:
        raise InputError(
            f"{folder} is not a study of the last finished run, as {MANIFEST} beside it does not "
            "list it. Name a folder such as results/us_gdp, or run that study again."
        )
    refuse_newer(manifest["format_version"], root / MANIFEST)
    record = manifest["studies"][name]
    keys = {
        k: v for k, v in record["settings"].items() if k in set(Study.model_fields) - {"groups"}
    }
    if keys["model"] in (None, "none"):
        raise InputError(f"The study '{name}' has no model. Open its files with `mfpipe.load`.")
    keys = {key: Study.model_fields[key].default for key in SHOWN} | keys  # older runs lack some
    presentation = {key: keys[key] for key in (*SHOWN, "model", "vintages", "reestimate")}
    presentation |= {
        "name": name,
        "history": keys.pop("history", False),
        "batches": sorted(file.stem for file in folder.glob("fits/*.nc")),
    }
    keys["analyses"] = {
        name: asked for name, asked in keys["analyses"].items() if asked is not None
    }
    arguments = {k: v for k, v in record["arguments"].items() if k not in keys["orders"]}
    return load_results(root, presentation), keys | arguments
