"""The rules `explain_run` and `record_run`: say what is new since the last run, and keep it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.news import COLUMNS
from mfpipe.analysis.nowcasting.releases import Timing
from mfpipe.errors import InputError
from mfpipe.files import read_json, remove_scratch, safe_name
from mfpipe.storage import load_news, nowcast_table
from mfpipe.studies.config.nested import rewritten
from mfpipe.studies.config.sources import without_secrets
from mfpipe.studies.history import records
from mfpipe.studies.history.comparing import RunResults, compare, results_of
from mfpipe.studies.history.records import FACTS, INPUTS, Record
from mfpipe.studies.planning.inputs import inputs_of, sources_of
from mfpipe.studies.steps.load_data import Reading
from mfpipe.studies.steps.update_vintage import Vintage
from mfpipe.versions import HISTORY_VERSION, numerical_packages

SOURCES = ("sources", "attached", "groups", "as_of")


def explain(
    identity: Mapping[str, Any],
    reading: Reading,
    checksums: Mapping[str, str],
    today: Vintage,
    runs: Sequence[Record],
    warnings: Sequence[str],
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the facts of today's run, and its news. With nothing new, those of the last run.

    `warnings` is the list that collects them while this runs.
    """
    now, sources = datetime.now().astimezone(), {key: reading.get(key) for key in SOURCES}
    names = kept_inputs(reading)
    timing = Timing(delays=runs[-1].facts.get("delays", {}) if runs else {})
    facts = {
        "format_version": HISTORY_VERSION,
        "run": runs[-1].number + 1 if runs else 1,
        "date": now.date().isoformat(),
        "time": now.isoformat(),
        "target": today.fit.attrs["target"],
        "changes": [],
        "warnings": [],
        "nowcast": _rows(today.nowcast),
        "delays": timing.seeing(now.date().isoformat(), today.data).delays,
        **identity,
        "packages": numerical_packages(),
        "inputs": [checksums[file] for file in inputs_of(reading)] + [reading.get("as_of")],
        "sources": rewritten(sources, partial(_renamed, names)),
    }
    if not runs:
        return facts, pd.DataFrame(columns=COLUMNS)
    changes, news = compare(results_of(runs[-1]), RunResults(facts, today, sources))
    if changes:
        return facts | {"changes": changes, "warnings": list(dict.fromkeys(warnings))}, news
    said = {key: value for key, value in runs[-1].facts.items() if key != "files"}
    has_news = "news.csv" in runs[-1].facts["files"]
    return said, load_news(runs[-1].file("news.csv")) if has_news else news


def _rows(nowcast: xr.Dataset) -> list[dict[str, Any]]:
    table = nowcast_table([nowcast])[list(records.COLUMNS[2:])]
    return table.astype(object).where(table.notna(), None).to_dict("records")


def kept_inputs(reading: Reading) -> dict[str, str]:
    """The name under which a run keeps each file that it read, by that file's path."""
    names: dict[str, str] = {}
    for source in sources_of(reading):
        if "path" in source and (path := source["path"]) not in names:
            name = Path(path).name
            if "request" in source or f"{INPUTS}/{name}".casefold() in map(
                str.casefold, names.values()
            ):
                name = f"{len(names) + 1}-{safe_name(Path(path).parent.name)}-{name}"
            names[path] = f"{INPUTS}/{name}"
    return names


def _renamed(names: Mapping[str, str], value: Any) -> Any:
    if isinstance(value, dict):
        return without_secrets(value)
    return names.get(value, value) if isinstance(value, str) else value


def record(
    history: Path,
    study: Path,
    results: Mapping[str, str],
    reading: Reading,
    checksums: Mapping[str, str],
) -> int:
    """Add the run of the folder `study` to its history, unless it is there. Return its number.

    `results` are the files in that folder, by the names that they get. `checksums` are those that
    the run has verified.
    """
    facts, runs = read_json(study / FACTS), records.read_runs(history)
    remove_scratch(history)
    if not (runs and records.is_same_run(facts, runs[-1])):
        if runs and runs[-1].number >= facts["run"]:
            raise InputError(f"Another run has just added to {history}. Run the command again.")
        files = {name: study / file for name, file in results.items()}
        if len(load_news(study / "news.csv")):
            files["news.csv"] = study / "news.csv"
        files |= {name: Path(path) for path, name in kept_inputs(reading).items()}
        records.add_run(history, facts, files, checksums)
    records.write_table(history)
    return facts["run"]
