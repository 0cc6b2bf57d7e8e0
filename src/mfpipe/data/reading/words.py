"""The words by which headings, months and gaps are known, in the main European languages."""

import re
import unicodedata
from functools import lru_cache


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Only the letters, unaccented and in lower case: 'Année:' gives 'annee'."""
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", text).casefold()))


@lru_cache(maxsize=4096)
def heading_word(text: str) -> str:
    """The word of a heading; none for a line of the title ('Date:') or a name such as VAR1."""
    return "" if re.search(r"[:\d]", text) else folded(text)


YEAR = _words("year yr annee jahr anno ano jaar")
QUARTER = _words("quarter qtr trimestre trim quartal kwartaal")
MONTH = _words("month mon mois monat mese mes maand")
DAY = _words("day jour tag giorno dia dag")
PERIOD = _words("period periode periodo timeperiod")
DATE = (YEAR | QUARTER | MONTH | DAY | PERIOD) | _words(
    "date dates time timestamp datetime observationdate obsdate sasdate yearmonth yearquarter week "
    "weekending refdate referencedate datum data fecha zeit zeitraum"
)

VINTAGE = _words("vintage vintagedate")
REVISED_ON = _words("realtimestart realtimestartdate")
REVISED_UNTIL = _words("realtimeend realtimeenddate")
RELEASE = VINTAGE | REVISED_ON | REVISED_UNTIL

PUBLISHING = re.compile("releas|updat|publi|revis|download", re.IGNORECASE)

NAME = _words(
    "series seriesid seriesname seriescode serie variable var name id key code ticker mnemonic "
    "cdid indicator indicateur indikator indicatore indicador item nom nome nombre reihe"
)
VALUE = _words("value values val obsvalue observation valeur wert valore valor waarde")
DESCRIPTION = _words("description label title seriestitle")
# What describes an observation, and so never tells one series from another.
REMARK = _words(
    "flag flags flagcodes obsflag status obsstatus note notes comment comments footnotecodes"
)

CODE_ROW = _words("transform transformation tcode tcodes")
FACTORS_ROW = "factors"
# Undated rows of numbers that are known not to be observations.
SUMMARY_ROW = _words(
    "total totals totale totaal sum summe somme gesamt mean average avg moyenne mittelwert media "
    "median min max count weight weights scale unit units unitmultiplier decimals noobs"
)
NOTE = re.compile(r"[#*©(\[]|(source|note|quelle|fonte|fuente)|[^\W\d][^:\d]{3,}:", re.IGNORECASE)

GAPS = _words(
    ". .. ... … : - -- --- – — − na n/a n.a. n.a nan #n/a #na #nv #n/d <na> nat null none nd n.d. "
    "n/d missing k.a."
) | {""}

_PART_OF_YEAR = re.compile(r"[qtk] ?0?[1-4]|[1-4] ?[qt]|i{1,3}|iv|m\d\d?", re.IGNORECASE)
_MONTH_NAMES = (
    "january janvier januar janner gennaio enero janeiro januari",
    "february fevrier februar febbraio febrero fevereiro februari",
    "march mars marz maerz mrz marzo marco maart mrt",
    "april avril aprile abril",
    "may mai maggio mayo maio mei",
    "june juin juni giugno junio junho",
    "july juillet juli luglio julio julho",
    "august aout agosto augustus",
    "september septembre settembre septiembre setembro",
    "october octobre oktober ottobre octubre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember dicembre diciembre dezembro",
)
# Every abbreviation of three letters or more, but for the French one that fits June and July.
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}


def is_part_of_year(text: str) -> bool:
    """Whether the text names a month or a quarter, without its year."""
    is_month = text.rstrip(".").isalpha() and folded(text) in MONTH_NUMBERS
    return is_month or bool(_PART_OF_YEAR.fullmatch(text))
