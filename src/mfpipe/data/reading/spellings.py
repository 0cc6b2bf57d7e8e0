"""Read the date in one cell. What one cell cannot tell, `dates` decides from the whole column.

Months may be named in English, French, German, Italian, Spanish, Portuguese, Dutch, Danish,
Norwegian, Swedish, Polish, Russian, Turkish or Indonesian. Marks such as * and (p) are ignored.
"""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from mfpipe.data.reading import limits, words
from mfpipe.data.reading.table import DAY_ZERO

# How a date shows that its year is fiscal: as 2018-19, as FY2018, or by another word.
SPAN, FY, WORD = "span", "FY", "word"


class Spelling(NamedTuple):
    """The parts of a date as they are written."""

    frequency: str
    year: int  # below 100 if written with two digits
    month: int = 1
    day: int = 1
    open_order: bool = False  # as in 01/02/2020, where `month` and `day` may be swapped
    bare_month: bool = False  # as in 2020:3, where `month` may count quarters
    numbered: bool = False  # as in Q1 or M1, which may count from the start of a fiscal year
    fiscal: str = ""  # SPAN, FY or WORD if the year is fiscal


_PARTS = {
    "YYYY": r"(?P<year>\d{4})",
    "YY": r"'?(?P<year>\d{4}|\d\d)",
    "MM": r"(?P<month>\d\d?)",
    "DD": r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?",
    "NAME": r"(?P<name>[^\W\d_]{3,})",
    "QQ": r"(?:q|t|k|kw|ç|qtr|quart|quarter|quartal|trim|trimestre|tw|triwulan)\.? ?0?"
    r"(?P<quarter>[1-4]|i{1,3}|iv)",
    "NTH": r"(?P<quarter>[1-4]|i{1,3}|iv)(?:st|nd|rd|th|er|e|o|do|to|\.?[°º]|\.)?[ -]?"
    r"(?:q|t|qtr|quarter|quartal|vj|vierteljahr|tri|trim|trimestre|kw|kwartaal|kwartał|kv|kvartal"
    r"|кв|квартал|çeyrek)\.?",
    "ASIAN": r"第? ?(?P<quarter>[1-4一二三四]) ?(?:季度?|四半期|분기)",
    "SINCE": r"(?P<since>\d\d?|[^\W\d_]{3,})[.月]? ?(?:-|to|a|bis) ?",
    "UNTIL": r"(?P<until>\d\d?|[^\W\d_]{3,})(?:\.|月期?)?",
    "ROMAN": r"(?P<quarter>i{1,3}|iv)",
    "~": r"(?:[-/.:_, ]*| de )",
}
_FORMS = [
    (kind, re.compile(re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], form)))
    for kind, form in (
        # The first two forms differ from a day only by their mixed separators.
        ("range", r"YYYY(?:/ ?| |年 ?)SINCEUNTIL"),
        ("quarter", r"YYYY(?:\.? |\.)(?P<quarter>[1-4])/4"),
        ("day", r"YYYY[-/.:_ ]MM[-/.:_ ]DD\.?"),
        ("open", r"MM[-/.] ?DD[-/.] ?YY"),
        ("bare", r"YYYY(?:[-/:_]|\. )MM"),
        ("quarter", r"YY~QQ"),
        ("year", r"YYYY(?:-?a1?| \[yr\d{4}\]|[年년]|jj00| ?(?:m13|q05|a01|annual))?"),
        ("month", r"YYYY~(?:mm?|monat) ?MM"),
        ("bare", r"YYYY(?P<month>\d\d)"),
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
        ("month", r"YYYY(?:[年년] ?| )MM[月월]份?"),
        ("quarter", r"YYYY[年년]? ?ASIAN"),
        ("quarter", r"YYYY[年년] ?QQ"),
        ("range", r"SINCEUNTIL[ /,]+YYYY"),
        ("day", r"YYYY[年년] ?MM[月월] ?DD[日일]"),
    )
]
_FREQUENCY_OF = {"day": "D", "open": "D", "bare": "M", "month": "M", "quarter": "Q", "year": "Y"}
_QUARTER_WORDS = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "一": 1, "二": 2, "三": 3, "四": 4}
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911}  # the year before the first
_ERA_YEAR = re.compile(f"({'|'.join(_ERAS)}) ?(\\d+|元)(?=年)")
_TWO_YEARS = re.compile(r"(?:fy ?|fiscal )?(?<!\d)(\d{4}|(?<=fy)\d\d) ?[-/] ?(\d{4}|\d\d)(?!\d)")
_ONE_FISCAL_YEAR = re.compile(
    r"(?:fy ?'?|fiscal (?:year )?)(\d{4}|\d\d)(?!\d)|(\d{4}) ?(?:年度|fy)"
)

ISO_DAY = "[12][0-9]{3}-[0-9]{2}-[0-9]{2}"
SLASHED_DAY = "[0-9]{1,2}/[0-9]{1,2}/[12][0-9]{3}"
COMMON_DAY = re.compile(f"{ISO_DAY}|{SLASHED_DAY}")
QUARTER_CODE = re.compile(r"(19|20)\d\d[1-4]")
TIME_OF_DAY = re.compile(
    r"(?<=\d)(?:t|,? +)(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?) ?(?:z|utc|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
# Marks for provisional, revised or estimated values, and for footnotes: *, (p), r, p/, 1/, [a].
_MARK = (
    r"[*†‡#¹²³⁴⁵⁶⁷⁸⁹ᵖʳ]"
    r"|[(\[](?:(?:\d\w\w )?[^\W\d]{1,2}e?|\d|(?:pr[oe]|rev|est|vorl|note)[^()\]]*)"
    r"[)\]]"
    r"|(?<![^\W\d])(?:[a-z]{1,2}\d?[/)]|/[a-z]\d?|[pr]\d?|[ef]|pr|(?:prov|prel|rev)\.?|г\.?|года?)"
    r"|(?<= )\d[/)]"
)
_PROVISIONAL = re.compile(rf"(?: ?(?:{_MARK})){{1,4}}$|^(?:\([pre]\) ?|[pr] |\*+ ?)")
_PLAIN_NUMBER = re.compile(r"[-+]?\d*\.?\d+")
_SERIAL = re.compile(r"\d{5}(?:\.\d+)?")
_DECIMAL_YEAR = re.compile(r"\d{4}\.\d+")
_DASHES = str.maketrans("‐‑–—−－~～〜\\（）", "---------/()")
# In 'Q1 (Apr-Jun)' and '2020 01 January', the names say more than the number.
_SAID_TWICE = re.compile(r"q[1-4] ?\((\w{3,} ?- ?\w{3,})\)|(?<=\d{4} )[01]\d[ .-]+([^\W\d]{3,})$")
_DIGIT = re.compile(r"[\d元]")


def spelling_of(
    text: str, date_format: str | None = None, day_zero: date = DAY_ZERO
) -> Spelling | None:
    """Take a date apart; None if the text has the form of none."""
    if date_format:
        return _by_format(text, date_format)
    if len(text) > 60 or not _DIGIT.search(text):
        return None
    if spelling := _by_form(text.lower()):
        return spelling
    if _SERIAL.fullmatch(text):
        return _of_day(day_zero + timedelta(days=int(text[:5])))
    if _DECIMAL_YEAR.fullmatch(text):
        return Spelling("Y", int(text[:4]))
    if _PLAIN_NUMBER.fullmatch(text) and not text.endswith(".0"):
        return None
    bare = _PROVISIONAL.sub("", TIME_OF_DAY.sub("", text.lower()).translate(_DASHES)).lstrip("'")
    bare = _SAID_TWICE.sub(lambda both: both[1] or both[2], bare)
    bare = _ERA_YEAR.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), bare)
    return _by_form(bare.removesuffix(".0")) or _fiscal(bare)


def spans_two_years(text: str) -> bool:
    """Whether the text has the form 2011-12, which may be a fiscal year as well as a month."""
    return _first_of_two_years(_TWO_YEARS.match(text)) is not None and not text[7:8].strip("*(p ")


def year_label(text: str) -> str:
    """A year without its marks, as '2018', '2018-2019', 'FY2018' or 'fiscal 2018'; else empty."""
    text = text.removesuffix(".0")
    spelling = spelling_of(f"FY{text}" if spans_two_years(text) else text)
    if not spelling or spelling.frequency != "Y" or _DECIMAL_YEAR.fullmatch(text):
        return ""
    year = spelling.year
    labels = {"": f"{year}", SPAN: f"{year}-{year + 1}", FY: f"FY{year}", WORD: f"fiscal {year}"}
    return labels[spelling.fiscal] if year in limits.YEARS else ""


@lru_cache(maxsize=4096)
def part_of_year(text: str) -> Spelling | None:
    """The month or quarter that a text names without a year, such as 'Jan', 'Q1' or '4-6'."""
    if not 0 < len(text) < 25 or _PLAIN_NUMBER.fullmatch(text):
        return None
    spelling = spelling_of(f"2001 {text}")
    return spelling if spelling and spelling.frequency in "MQ" and spelling.year == 2001 else None


def is_spelled_date(text: str, date_format: str | None = None) -> bool:
    """Whether the text is a date that could not be a number as well."""
    return not _PLAIN_NUMBER.fullmatch(text) and is_date(text, date_format)


def is_date(text: str, date_format: str | None = None) -> bool:
    """Whether the text has the form of a date; `dates` checks that the day exists."""
    if not date_format and COMMON_DAY.fullmatch(text):
        return True
    spelling = spelling_of(text, date_format) if date_format or 3 < len(text) < 40 else None
    return spelling is not None and (spelling.year < 100 or spelling.year in limits.YEARS)


def _of_day(day: date, frequency: str = "D") -> Spelling:
    return Spelling(frequency, day.year, day.month, day.day)


def _by_form(text: str) -> Spelling | None:
    for kind, form in _FORMS:
        if (match := form.fullmatch(text)) and (spelling := _assemble(kind, match.groupdict())):
            return spelling
    return None


def _first_of_two_years(match: re.Match[str] | None) -> int | None:
    if not match or int(match[2]) != (int(match[1]) + 1) % 10 ** len(match[2]):
        return None
    return _full_year(match[1])


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 50 else 1900)


def _fiscal(text: str) -> Spelling | None:
    """Read a date with a fiscal year by putting a plain year in its place."""
    match = _TWO_YEARS.search(text)
    if match and (year := _first_of_two_years(match)):
        mark = SPAN
    elif match := _ONE_FISCAL_YEAR.search(text):
        year, mark = _full_year(match[1] or match[2]), FY if "fy" in match[0] else WORD
    else:
        return None
    pieces = (text[: match.start()], str(year), text[match.end() :])
    spelling = _by_form(" ".join(filter(None, (piece.strip(" :") for piece in pieces))))
    return spelling._replace(fiscal=mark) if spelling and spelling.frequency in "MQY" else None


def _month_range(year: int, since: str, until: str) -> Spelling | None:
    """A calendar quarter such as 'Apr-Jun' or '4-6', or a whole year such as '1-12' or '4-3'."""
    first, last = (
        int(text) if text.isdecimal() else words.MONTH_NUMBERS.get(words.folded(text), 0)
        for text in (since, until)
    )
    if first in (1, 4, 7, 10) and last == first + 2:
        return Spelling("Q", year, first)
    if (first, last) in ((1, 12), (4, 3), (7, 6), (10, 9)):
        return Spelling("Y", year, fiscal=WORD if first > 1 else "")
    return None


def _assemble(kind: str, parts: dict[str, str]) -> Spelling | None:
    year, month = int(parts["year"]), int(parts.get("month", 1))
    if year < 100 and len(parts["year"]) == 4:
        return None
    if kind == "range":
        return _month_range(year, parts["since"], parts["until"])
    if kind == "week":
        try:
            return _of_day(date.fromisocalendar(year, int(parts["week"]), 7), "W")
        except ValueError:
            return None
    if quarter := parts.get("quarter"):
        month = 3 * (_QUARTER_WORDS.get(quarter) or int(quarter)) - 2
    if "name" in parts:
        month = words.MONTH_NUMBERS.get(words.folded(parts["name"]), 0)
    if not 1 <= month <= (31 if kind == "open" else 12):
        return None
    day = int(parts.get("day", 1))
    frequency = _FREQUENCY_OF[kind]
    numbered = frequency in "MQ" and "name" not in parts
    return Spelling(frequency, year, month, day, kind == "open", kind == "bare", numbered)


def _by_format(text: str, date_format: str) -> Spelling | None:
    """Read by strptime codes, with %q for the number of a quarter, or by Stata's %tm or %tq."""
    if date_format in ("%tm", "%tq"):  # months or quarters since the start of 1960
        if not re.fullmatch(r"-?\d{1,4}", text):
            return None
        years, month = divmod(int(text) * (3 if date_format == "%tq" else 1), 12)
        return Spelling(date_format[-1].upper(), 1960 + years, month + 1)
    try:
        day = datetime.strptime(text, date_format.replace("%q", "%m"))
    except (ValueError, re.error):
        return None
    if "%q" in date_format:
        return Spelling("Q", day.year, 3 * day.month - 2, numbered=True) if day.month < 5 else None
    if re.search("%[djwuxc]", date_format):
        return _of_day(day)
    return _of_day(day, "M" if re.search("%[mbB]", date_format) else "Y")
