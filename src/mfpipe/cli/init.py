"""`mfpipe init`: say what the files hold, and write a config for them."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_series
from mfpipe.data.prepare import screening
from mfpipe.data.proposal import (
    SLOW,
    proposed_indicators,
    proposed_model,
    proposed_target,
    proposed_transform,
)
from mfpipe.data.reading.options import ReadOptions, checked_options
from mfpipe.data.reading.sources import Archive
from mfpipe.errors import DataWarning, InputError, warn
from mfpipe.files import write_text

LIST_OPTIONS = ("series", "sheet", "missing", "skip_rows", "name_columns", "rename", "frequency")

TEMPLATE = """\
# Written by `mfpipe init`. Change what you like, then: mfpipe run
studies:
  monthly_gdp:                # the results go to results/monthly_gdp
    data:                     # paths start from this file's folder
{data}
    target: {target}
    # {how_chosen}
    series: {series}
    # dlog is growth in percent; diff suits rates and none survey balances.
    transform:
{transforms}
    # mean for an index or a total at an annual rate; {{{target}: sum}} if its months add up.
    aggregation: mean
    # Models: bvar, var, factor, panel, accounts, daily; or disaggregation, without `transform`.
    model: {model}
    horizon: next-quarter     # forecast this far, or a number of months
    # sample: [2000-01, 2019-12]
"""


def init(arguments: Sequence[str]) -> int:
    parsed = vars(_parser().parse_args(arguments))
    files, config, wish = parsed.pop("files"), parsed.pop("output"), parsed.pop("target")
    if config.exists() or config.is_symlink():
        raise InputError(f"{config} exists already. Move it away, or name another with --output.")
    options = _options(parsed)
    wanted = options.pop("series", None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        archive = Archive(*files, **options)
        columns = to_series(archive.at(series=wanted and [*wanted, *filter(None, [wish])]))
        if not wish and not any(column.frequency in SLOW for column in columns):
            columns = to_series(archive.at())  # the target joins unasked
        target = proposed_target(columns, wish)
        named = [
            column for column in columns if column.name in (wanted or ()) and column is not target
        ]
        used = [target, *(named if wanted else proposed_indicators(columns, target))]
        if len(used) == 1:
            warn(f"There is no indicator, so the months of '{target.name}' will be a smooth guess.")
        screening.warn_if_seasonal(used)
        screening.warn_if_trending([proposed_transform(column).apply(column) for column in used])
    print(_inventory(columns, used))
    for warning in caught:
        print(f"Warning: {warning.message}", file=sys.stderr)
    entries = [_entry(file, options, config.parent) for file in files]
    try:
        write_text(config, _config(entries, used, len(archive.names)))
    except OSError as error:
        raise InputError(f"{config} cannot be written ({error.strerror}). Use --output.") from None
    option = "" if config == Path("config.yaml") else f" --configfile {_quoted(str(config))}"
    print(f"\nWrote {config}, with {target.name} as the target. Check it, then: mfpipe run{option}")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mfpipe init", description="Read data files, say what they hold, and write a config."
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument(
        "--target", help="The series to estimate. Default: a quarterly one like GDP."
    )
    parser.add_argument(
        "--output", type=Path, default=Path("config.yaml"), help="The file to write."
    )
    group = parser.add_argument_group("reading", "Only needed where a message asks for one.")
    for name, field in ReadOptions.model_fields.items():
        pairs = " Write a name as NAME=VALUE." if name in ("rename", "frequency") else ""
        group.add_argument(
            f"--{name.replace('_', '-')}",
            nargs="+" if name in LIST_OPTIONS else None,
            metavar="VALUE",
            help=f"{field.description}{pairs}".replace("%", "%%"),
        )
    return parser


def _options(parsed: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in parsed.items() if value is not None}
    for name in {"rename", "frequency"} & set(given):
        if all("=" in pair for pair in given[name]):
            given[name] = dict(pair.rsplit("=", 1) for pair in given[name])
        elif len(given[name]) == 1:
            given[name] = given[name][0]
    return checked_options(given).model_dump(exclude_defaults=True)


def _entry(file: Path, options: dict[str, Any], folder: Path) -> Any:
    """The config reads file by file, so each gets only the names that it holds."""
    by_name = {key: value for key, value in options.items() if isinstance(value, dict)}
    own = {key: value for key, value in options.items() if key not in by_name}
    if by_name:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # said when all the files were read
            names = Archive(file, **own).names
        renamed = [options.get("rename", {}).get(name, name) for name in names]
        for key, mapping in by_name.items():
            held = names if key == "rename" else renamed
            if kept := {name: value for name, value in mapping.items() if name in held}:
                own[key] = kept
    path = (file if file.is_absolute() else Path(os.path.relpath(file, folder))).as_posix()
    return {"path": path, **own} if own else path


def _inventory(columns: Sequence[Series], used: Sequence[Series]) -> str:
    rows = [("Series", "Frequency", "From", "To", "Gaps", "Transform", "Use")]
    roles = {column.name: "indicator" for column in used} | {used[0].name: "target"}
    for column in columns:
        facts = ("empty", "", "", "")
        if len(column.values):
            first, last = map(column.label, column.periods[[0, -1]])
            facts = (first, last, str(_gaps(column)), proposed_transform(column).name)
        rows.append(
            (column.name, calendar.ADJECTIVES[column.frequency], *facts, roles.get(column.name, ""))
        )
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _gaps(column: Series) -> int:
    """Periods without a value. Weekends do not count."""
    step = 7 if column.frequency == "W" else 1
    missing = np.setdiff1d(np.arange(column.periods[0], column.periods[-1], step), column.periods)
    return (
        int(np.is_busday(missing.astype("datetime64[D]")).sum())
        if column.frequency == "D"
        else len(missing)
    )


def _quoted(value: Any) -> str:
    """JSON is YAML too, and keeps any name text."""
    return json.dumps(value, ensure_ascii=False)


def _config(entries: Sequence[Any], used: Sequence[Series], found: int) -> str:
    chosen = f"{len(used)} of the {found} series in the files. Add or remove any."
    return TEMPLATE.format(
        data="\n".join(f"      - {_quoted(entry)}" for entry in entries),
        target=_quoted(used[0].name),
        model=proposed_model(used[1:]),
        how_chosen="All the series in the files." if len(used) == found else chosen,
        series=_quoted([column.name for column in used]),
        transforms="\n".join(
            f"      {_quoted(c.name)}: {proposed_transform(c).name}" for c in used
        ),
    )
