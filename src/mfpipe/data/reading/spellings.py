"""What one cell says about a date. What it leaves open, `dates` settles from the whole column."""

import re
from datetime import date, datetime, timedelta
from typing import NamedTuple

from mfpipe.data.reading import limits, words
from mfpipe.data.reading.table import DAY_ZERO


class Spelling(NamedTuple):
    frequency: str
    year: int  # below 100 if written with two digits
    month: int = 1
    day: int = 1
    open_order: bool = False  # as in 01/02/2020, where `month` and `day` may be swapped
    bare_month: bool = False  # as in 2020:3, where `month` may count quarters


_PARTS = {
    "YYYY": r"(?P<year>\d{4})",
    "YY": r"'?(?P<year>\d{4}|\d\d)",
    "MM": r"(?P<month>\d\d?)",
    "DD": r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?",
    "NAME": r"(?P<name>[^\W\d_]{3,})",
    "QQ": r"(?:q|t|k|qtr|quarter|trim)\.? ?0?(?P<quarter>[1-4])",
    "NTH": r"(?P<quarter>[1-4]|i{1,3}|iv)(?:st|nd|rd|th|er|e|[°º.])? ?"
    r"(?:q|t|qtr|quarter|quartal|trim|trimestre|kwartaal)",
    "ROMAN": r"(?P<quarter>i{1,3}|iv)",
    "~": r"(?:[-/.:_, ]*| de )",
}
_FORMS = [
    (kind, re.compile(re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], form)))
    for kind, form in (
        ("day", r"YYYY[-/.:_ ]MM[-/.:_ ]DD\.?"),
        ("open", r"MM[-/.] ?DD[-/.] ?YY"),
        ("bare", r"YYYY[-/:_]MM"),
        ("quarter", r"YY~QQ"),
        ("year", r"YYYY(?:-?a1?| \[yr\d{4}\]|年)?"),
        ("month", r"YYYY~m ?MM"),
        ("month", r"YYYY(?P<month>\d\d)"),
        ("day", r"YYYY(?P<month>\d\d)(?P<day>\d\d)"),
        ("bare", r"MM[-/.]YYYY"),
        ("quarter", r"QQ~YY"),
        ("quarter", r"NTH~YY"),
        ("quarter", r"YYYY~NTH"),
        ("quarter", r"YYYY~ROMAN"),
        ("quarter", r"ROMAN~YYYY"),
        ("month", r"NAME~YY"),
        ("month", r"YY~NAME\.?"),
        ("month", r"mMM[-/ ]YYYY"),
        ("day", r"(?:[^\W\d]+,? )?DD~NAME~YY"),
        ("day", r"(?:[^\W\d]+,? )?NAME~DD[-/, ]+YY"),
        ("day", r"YYYY~NAME~DD"),
        ("week", r"YYYY~w(?P<week>\d\d?)"),
        ("month", r"YYYY[年년] ?MM[月월]"),
        ("day", r"YYYY[年년] ?MM[月월] ?DD[日일]"),
    )
]
_FREQUENCY_OF = {"day": "D", "open": "D", "bare": "M", "month": "M", "quarter": "Q", "year": "Y"}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

ISO_DAY = "[12][0-9]{3}-[0-9]{2}-[0-9]{2}"
SLASHED_DAY = "[0-9]{1,2}/[0-9]{1,2}/[12][0-9]{3}"
COMMON_DAY = re.compile(f"{ISO_DAY}|{SLASHED_DAY}")
TIME_OF_DAY = re.compile(
    r"(?<=\d)(?:t|,? +)(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?) ?(?:z|utc|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_PROVISIONAL = re.compile(r" ?(?:\*+|[(\[][pre][)\]])$| [pre]$")
_PLAIN_NUMBER = re.compile(r"[-+]?\d*\.?\d+")
_SERIAL = re.compile(r"\d{5}(?:\.\d+)?")
_DECIMAL_YEAR = re.compile(r"\d{4}\.\d+")
_DASHES = str.maketrans("‐‑–—−\\", "-----/")


def spelling_of(
    text: str, date_format: str | None = None, day_zero: date = DAY_ZERO
) -> Spelling | None:
    """Take a date apart; None if the text has the form of none."""
    if date_format:
        return _by_format(text, date_format)
    if spelling := _by_form(text.lower()):
        return spelling
    if _SERIAL.fullmatch(text):
        return _of_day(day_zero + timedelta(days=int(text[:5])))
    if _DECIMAL_YEAR.fullmatch(text):
        return Spelling("Y", int(text[:4]))
    bare = _PROVISIONAL.sub("", TIME_OF_DAY.sub("", text.lower())).translate(_DASHES).lstrip("'")
    return _by_form(bare.removesuffix(".0"))


def is_spelled_date(text: str, date_format: str | None = None) -> bool:
    """Whether the text is a date that could not be a number as well."""
    return not _PLAIN_NUMBER.fullmatch(text) and is_date(text, date_format)


def is_date(text: str, date_format: str | None = None) -> bool:
    """Whether the text has the form of a date; `dates` checks that the day exists."""
    if not date_format and COMMON_DAY.fullmatch(text):
        return True
    spelling = spelling_of(text, date_format) if 3 < len(text) < 40 else None
    return spelling is not None and (spelling.year < 100 or spelling.year in limits.YEARS)


def _of_day(day: date, frequency: str = "D") -> Spelling:
    return Spelling(frequency, day.year, day.month, day.day)


def _by_form(text: str) -> Spelling | None:
    for kind, form in _FORMS:
        if (match := form.fullmatch(text)) and (spelling := _assemble(kind, match.groupdict())):
            return spelling
    return None


def _assemble(kind: str, parts: dict[str, str]) -> Spelling | None:
    year, month = int(parts["year"]), int(parts.get("month", 1))
    if year < 100 and len(parts["year"]) == 4:
        return None
    if kind == "week":
        try:
            return _of_day(date.fromisocalendar(year, int(parts["week"]), 7), "W")
        except ValueError:
            return None
    if quarter := parts.get("quarter"):
        month = 3 * (_ROMAN.get(quarter) or int(quarter)) - 2
    if "name" in parts:
        month = words.MONTH_NUMBERS.get(words.folded(parts["name"]), 0)
    if not 1 <= month <= (31 if kind == "open" else 12):
        return None
    day = int(parts.get("day", 1))
    return Spelling(_FREQUENCY_OF[kind], year, month, day, kind == "open", kind == "bare")


def _by_format(text: str, date_format: str) -> Spelling | None:
    """Read by strptime codes, with %q for the number of a quarter."""
    try:
        day = datetime.strptime(text, date_format.replace("%q", "%m"))
    except (ValueError, re.error):
        return None
    if "%q" in date_format:
        return Spelling("Q", day.year, 3 * day.month - 2) if day.month <= 4 else None
    if re.search("%[djwuxc]", date_format):
        return _of_day(day)
    return _of_day(day, "M" if re.search("%[mbB]", date_format) else "Y")
