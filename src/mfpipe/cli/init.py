"""`mfpipe init`: write a first config, for the user's files, a country or an example."""

import argparse
import os
import sys
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from mfpipe.cli import country, demo
from mfpipe.cli.columns import aligned
from mfpipe.cli.config_file import CONFIG
from mfpipe.cli.first_config import config_text, quoted
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, select, to_series
from mfpipe.data.prepare.kinds import warn_of_rates
from mfpipe.data.prepare.rates import GivenAs
from mfpipe.data.prepare.seasonal import check_holidays
from mfpipe.data.proposal import SLOW
from mfpipe.data.reading.options import ReadOptions, checked_options
from mfpipe.data.reading.sources import Archive
from mfpipe.errors import DataWarning, InputError, listed, unknown, warn
from mfpipe.files import write_text
from mfpipe.studies.config.proposing import Proposal, propose

LIST_OPTIONS = (
    "series",
    "sheet",
    "missing",
    "skip_rows",
    "skip_columns",
    "name_columns",
    "rename",
    "frequency",
)


def init(arguments: Sequence[str]) -> int:
    parsed = vars(_parser().parse_args(arguments))
    files, config, code, is_demo = map(parsed.pop, ("files", "output", "country", "demo"))
    if bool(files) + (code is not None) + is_demo != 1:
        raise InputError(
            "Give one of these: data files; --country, as in --country DE, for Eurostat's data; "
            "or --demo, for an example."
            + " With files, name the country under --holidays."
            * bool(files and code)
        )
    if config.exists() or config.is_symlink():
        raise InputError(f"{config} exists already. Move it away, or name another with --output.")
    for name, value in parsed.items():
        if value is not None and not files and name != "holidays":
            raise InputError(f"--{name.replace('_', '-')} is for data files. Leave it out.")
    if files:
        text, target = _from_files(files, config.parent, parsed)
    elif is_demo:
        text, target = _demo(config.parent, parsed)
    else:
        code, holidays = country.checked_country(code), parsed["holidays"]
        text = country.country_config(code, holidays and check_holidays(holidays))
        target = country.TARGET.name
        print(textwrap.fill(country.description(code), 100))
    _write(config, text)
    option = "" if config == CONFIG else f" --configfile {quoted(str(config))}"
    print(f"\nWrote {config}, with {target} as the target. Check it, then: mfpipe run{option}")
    return 0


def _write(path: Path, text: str) -> None:
    try:
        write_text(path, text)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Use --output.") from None


def _demo(folder: Path, parsed: dict[str, Any]) -> tuple[str, str]:
    """Write the example's data, and go on as if they were the user's."""
    texts = demo.demo_files(folder)
    _study_keys(None, None, parsed["holidays"])  # a fault must not leave files behind
    if taken := [path for path in texts if path.exists() or path.is_symlink()]:
        raise InputError(
            f"The example would overwrite {listed(taken)}. Run it in an empty folder, or name "
            "one, as in --output demo/config.yaml."
        )
    for path, text in texts.items():
        _write(path, text)
    print(f"Wrote {listed(texts)}: US data from FRED-MD and FRED-QD.\n")
    chosen = {"aggregation": "mean", "holidays": parsed["holidays"] or "US"}
    return _from_files(list(texts), folder, parsed | chosen, title=demo.TITLE, labels=demo.LABELS)


def _from_files(
    files: Sequence[Path], folder: Path, parsed: dict[str, Any], **shown: Any
) -> tuple[str, str]:
    """Say what the files hold. Return the text of a config in `folder`, and the target's name."""
    aggregation = parsed.pop("aggregation")
    given = _study_keys(*(parsed.pop(key) for key in ("target", "given_as", "holidays")))
    options = _options(parsed)
    wanted = given["series"] = options.pop("series", None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        archive = Archive(*files, **options)
        data = archive.at(series=wanted and [*wanted, *filter(None, [given["target"]])])
        if not given["target"] and not any(c.frequency in SLOW for c in to_series(data)):
            data = archive.at()  # the target joins unasked
        study = propose(data, given)
        if study.target not in study.given_as:
            warn_of_rates(select(data, [study.target]), study.target)
        if not study.indicators:
            warn(
                f"There is no indicator, so the months of '{study.target}' will be a smooth guess."
            )
    print(_inventory(study), end="\n\n")
    target = next(column for column in study.columns if column.name == study.target)
    aggregation = aggregation or _ask_aggregation(target, study.aggregation[target.name])
    reasons = [*study.reasons, *_why_adjusted(study, given["holidays"])]
    if aggregation:
        study = study._replace(aggregation={target.name: aggregation})
    elif target.frequency in SLOW:
        reasons.append(_why_aggregation(target, study.aggregation[target.name]))
    for reason in reasons:
        print(textwrap.fill(reason, 100, initial_indent="- ", subsequent_indent="  "))
    for warning in caught:
        print(f"Warning: {warning.message}", file=sys.stderr)
    entries = [_entry(file, options, folder) for file in files]
    return config_text(entries, study, given["holidays"], len(archive.names), **shown), target.name


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mfpipe init", description="Read data files, say what they hold, and write a config."
    )
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument(
        "--country",
        metavar="CODE",
        help="In place of files: download the data of this EU country, such as DE, from Eurostat.",
    )
    parser.add_argument(
        "--demo", action="store_true", help="In place of files: write an example with US data."
    )
    parser.add_argument("--target", help="The series to estimate. Default: the one named like GDP.")
    parser.add_argument("--output", type=Path, default=CONFIG, help="The file to write.")
    parser.add_argument(
        "--aggregation",
        choices=("sum", "mean"),
        help="Whether the target's months add up to its quarter or year (sum), or average to it, "
        "as for an index or an annual rate (mean).",
    )
    parser.add_argument(
        "--given-as",
        nargs="+",
        metavar="NAME=KIND",
        help=f"What a series' values are: {', '.join(get_args(GivenAs))}. Default: a guess.",
    )
    parser.add_argument(
        "--holidays", metavar="COUNTRY", help="Whose holidays seasonal adjustment uses, such as MX."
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


def _study_keys(
    target: str | None, pairs: list[str] | None, holidays: str | None
) -> dict[str, Any]:
    given_as = {}
    for pair in pairs or ():
        name, _, kind = pair.rpartition("=")
        if not name:
            raise InputError(f"--given-as cannot be '{pair}'. Write it as NAME=KIND: GDP=growth.")
        if kind not in get_args(GivenAs):
            raise unknown("kind of values", kind, get_args(GivenAs), "--given-as")
        given_as[name] = kind
    return {
        "target": target,
        "given_as": given_as,
        "holidays": holidays and check_holidays(holidays),
    }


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
    shared = {key: value for key, value in options.items() if key not in by_name}
    if by_name:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # said when all the files were read
            names = Archive(file, **shared).names
        renamed = [options.get("rename", {}).get(name, name) for name in names]
        for key, mapping in by_name.items():
            held = names if key == "rename" else renamed
            if kept := {name: value for name, value in mapping.items() if name in held}:
                shared[key] = kept
    if file.absolute().drive != folder.absolute().drive:  # no relative path leads there
        file = file.absolute()
    path = (file if file.is_absolute() else Path(os.path.relpath(file, folder))).as_posix()
    return {"path": path, **shared} if shared else path


def _ask_aggregation(target: Series, guess: str) -> str | None:
    """None if nobody is there to answer."""
    if target.frequency not in SLOW or not (
        sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()
    ):
        return None
    period = calendar.PERIOD_NAMES[target.frequency]
    question = (
        f"Do the months of {target.name} add up to its {period}? Answer no for an index, or for a "
        f"total at an annual rate. [{'Y/n' if guess == 'sum' else 'y/N'}] "
    )
    while True:
        try:
            answer = input(question).strip().lower()
        except EOFError:
            return None
        if answer in ("", "y", "yes", "n", "no"):
            return {"": guess, "y": "sum", "n": "mean"}[answer[:1]]


def _why_aggregation(target: Series, guess: str) -> str:
    period = calendar.PERIOD_NAMES[target.frequency]
    if guess == "sum":
        return (
            f"{target.name} looks like a total, so its months add up to the {period}. If it is an "
            "index or at an annual rate, use --aggregation mean. Growth is the same either way."
        )
    return (
        f"{target.name} looks like an index or an annual rate, so its months average to the "
        f"{period}. If they should add up, use --aggregation sum. Growth is the same either way."
    )


def _why_adjusted(study: Proposal, holidays: str | None) -> list[str]:
    if not (used := [n for n in (study.target, *study.indicators) if n in study.seasonal]):
        return []
    hint = " Name your country, as in --holidays MX, so that its moving holidays count too."
    return [f"Seasonal, and so to be adjusted: {listed(used)}." + hint * (not holidays)]


def _inventory(study: Proposal) -> str:
    rows = [("Series", "Kind", "Frequency", "From", "To", "Gaps", "Transform", "Use")]
    roles = dict.fromkeys(study.indicators, "indicator") | {study.target: "target"}
    for column in study.columns:
        name, kind, facts = column.name, "", ("empty", "", "", "")
        if len(column.values):
            first, last = map(column.label, column.periods[[0, -1]])
            facts = (first, last, str(_gaps(column)), study.transform[name])
            kind = study.given_as.get(name, "level").replace("level", study.kinds[name])
            kind += ", seasonal" * (name in study.seasonal)
        rows.append(
            (name, kind, calendar.ADJECTIVES[column.frequency], *facts, roles.get(name, ""))
        )
    return aligned(rows)


def _gaps(column: Series) -> int:
    """Periods without a value. Weekends do not count."""
    every = np.arange(column.periods[0], column.periods[-1], column.step)
    missing = np.setdiff1d(every, column.periods)
    return (
        int(np.is_busday(missing.astype("datetime64[D]")).sum())
        if column.frequency == "D"
        else len(missing)
    )
