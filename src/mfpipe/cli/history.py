"""`mfpipe history`: list a study's runs, show one, or compare two."""

import argparse
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mfpipe.cli.columns import aligned
from mfpipe.cli.config_file import CONFIG
from mfpipe.data.growth import is_published, percent
from mfpipe.errors import InputError, listed, unknown
from mfpipe.studies.history.records import Record, read_runs

CHANGES = {"data": "new data", "refit": "fitted again", "settings": "settings", "code": "code"}


def history(arguments: Sequence[str]) -> int:
    parser = _parser()
    asked = parser.parse_intermixed_args(arguments)
    root = asked.configfile.parent / "history"
    studies = {
        folder.name: runs for folder in sorted(root.glob("*")) if (runs := read_runs(folder))
    }
    if not studies:
        raise InputError(
            f"There is no history in {root.resolve()}. Give a study `history: true`, and run it."
        )
    words = list(asked.runs)
    if asked.study is None and words and (words[0] in studies or not words[0][0].isdigit()):
        asked.study = words.pop(0)
    if asked.study is not None:
        if asked.study not in studies:
            raise unknown("study", asked.study, studies, str(root))
        studies = {asked.study: studies[asked.study]}
    if asked.csv and len(words) != 2:
        parser.error("--csv saves a comparison, so give two runs")
    if not words:
        print("\n\n".join(f"{name}\n{_listing(runs)}" for name, runs in studies.items()))
        return 0
    if len(studies) > 1:
        raise InputError(f"Name the study too, with --study. There are: {listed(studies)}.")
    if len(words) > 2:
        parser.error("give at most two runs")
    (runs,) = studies.values()
    chosen = [_find(word, runs) for word in words]
    print(_comparison(chosen[0], chosen[1], asked.csv) if chosen[1:] else _description(chosen[0]))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mfpipe history", description="List the runs, show one, or compare two."
    )
    parser.add_argument(
        "runs", nargs="*", metavar="RUN", help="A run's number, or a day for the last run by then."
    )
    parser.add_argument("--study", help="Needed if several studies have a history.")
    parser.add_argument("--configfile", type=Path, default=CONFIG, help="history/ lies beside it.")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="Save all of a comparison's news.")
    return parser


def _find(word: str, runs: Sequence[Record]) -> Record:
    if word.isdigit():
        found = [run for run in runs if run.number == int(word)]
    else:
        from mfpipe.data.calendar import span_of

        found = [run for run in runs if run.facts["date"] <= str(span_of(word)[1])]
    if not found:
        raise InputError(
            f"There is no run for '{word}'. The runs go from {runs[0].number} "
            f"({runs[0].facts['date']}) to {runs[-1].number} ({runs[-1].facts['date']})."
        )
    return found[-1]


def _figures(row: Mapping[str, Any]) -> list[str]:
    """As plain percent changes, which the briefing gave too."""
    values = (row[name] for name in ("growth", "lower", "upper"))
    return [row["quarter"], *("" if v is None else f"{percent(v):z.2f}" for v in values)]


def _headline(run: Record) -> list[str]:
    rows = [row for row in run.facts["nowcast"] if row["growth"] is not None]
    return next((_figures(row) for row in rows if not is_published(row)), [""] * 4)


def _changes(changes: Sequence[str]) -> str:
    return ", ".join(CHANGES[change] for change in changes)


def _listing(runs: Sequence[Record]) -> str:
    rows = [["Run", "Date", "Period", "Growth, %", "Lower", "Upper", "What was new"]]
    for run in runs:
        when = run.facts["time"][:16].replace("T", " ")
        rows.append([str(run.number), when, *_headline(run), _changes(run.facts["changes"])])
    return aligned(rows)


def _description(run: Record) -> str:
    rows = [["Period", "Growth, %", "Lower", "Upper"], *map(_figures, run.facts["nowcast"])]
    report = run.file("report.html")
    return f"Run {run.number}, of {run.facts['date']}\n{aligned(rows)}\nIts report: {report}"


def _comparison(old: Record, new: Record, csv: Path | None) -> str:
    from mfpipe.models.common.projection import headline_period
    from mfpipe.report.sections.news import in_percent, signed_step
    from mfpipe.storage import save_table
    from mfpipe.studies.history.comparing import changed_settings, compare, results_of

    old, new = sorted([old, new], key=lambda run: run.number)
    before, after = results_of(old), results_of(new)
    with warnings.catch_warnings(record=True) as caught:
        changes, news = compare(before, after)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {text}", file=sys.stderr)
    if csv:
        try:
            save_table(news, csv)
        except OSError as error:
            raise InputError(f"{csv} cannot be written ({error.strerror}). Name another.") from None
    lines = [
        f"From run {old.number} ({old.facts['date']}) to run {new.number} ({new.facts['date']}): "
        f"{_changes(changes) or 'nothing changed'}."
    ]
    for key in changed_settings(old.facts, new.facts):
        was, now = (
            run.facts["settings"]["sources" if key == "data" else key] for run in (old, new)
        )
        lines.append(f"`{key}` was {was}, and is {now}.")
    for period, items in news.dropna(subset="impact").groupby("quarter"):
        growth = after.vintage.nowcast["growth"].sel(quarter=period).item()
        start, end, steps = in_percent(growth, items, new.facts["settings"].get("labels") or {})
        lines += ["", f"{period}: from {start:z.2f}% to {end:z.2f}%"]
        if period == headline_period(after.vintage.nowcast):
            lines.append(aligned([["", name, signed_step(step)] for name, step in steps.items()]))
    return "\n".join(lines).rstrip()
