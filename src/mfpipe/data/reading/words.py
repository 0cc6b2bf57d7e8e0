"""The words by which headings, months and gaps are known, in many languages."""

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
    """A heading in folded form. Empty for a line of a title ('Date:') or a name such as VAR1."""
    return "" if re.search(r"[:\d]", text) else folded(text)


YEAR = _words("year yr annee jahr anno ano jaar anio anocodigo vuosi tahun год 年 年份")
QUARTER = _words(
    "quarter qtr trimestre trim quartal kwartaal trimestrecodigo kvartal квартал 季度 四半期"
)
MONTH = _words("month mon mois monat mese mes maand mescodigo maned manad bulan месяц 月 月份")
DAY = _words("day jour tag giorno dia dag")
PERIOD = _words("period periode periodo timeperiod")
DATE = (YEAR | QUARTER | MONTH | DAY | PERIOD) | _words(
    "date dates time timestamp datetime observationdate obsdate sasdate yearmonth yearquarter week "
    "weekending refdate referencedate datum data fecha zeit zeitraum periodos perioden tarih "
    "дата период 日期 时间 年月"
)
FISCAL_YEAR = re.compile(
    r"((fiscal|financial|fin\.?|budget|crop|tax)[ _-]?(years?|yr)|f\.?y\.?|年度|exercice"
    r"|(a[nñ]o|ejercicio) fiscal|(wirtschafts|geschäfts|haushalts|fiskal)jahr)( ?\(.*\))?",
    re.IGNORECASE,
)
# What stands in place of a month in the row for the whole year.
WHOLE_YEAR = YEAR | _words(
    "annual annualaverage average total anual annuel promedio insgesamt jahresdurchschnitt 全年"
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
# A word in the label of a header row that shows it to describe the series, as 'No. of obs' does.
_ATTRIBUTE = _words(
    "decimals decimal dezimalstellen decimales unit units einheit unidad unidade unite multiplier "
    "magnitude scale dimension frequency frequenz frecuencia obs observations collection base "
    "basis code codes codigo id line sid table"
)
_WEIGHT = _words(
    "weight weights gewicht gewichte gewichtung wagungsanteil ponderacion ponderaciones ponderador "
    "ponderation poids peso pesos pesi ウエイト 权重"
)
# Half-years, and sums from January on, which some tables put between the months.
SUBTOTAL = re.compile(
    r"\d{4}\W*([hs]0?[1-3]|half ?[12]|[12]\W* ?(h|halbjahr|semest\w+)"
    r"|(jan|ene|gen)\w*\W*-\W*\w+\.?)",
    re.IGNORECASE,
)
# The label of a last row or column that compares the latest values.
CHANGE = re.compile(
    r"%|\b(change|growth|var|variaci[oó]n|variation|variação|variazione|veränderung|[ymq]o[ymq])\b",
    re.IGNORECASE,
)
ROW_NUMBER = _words("no nr num obs row line sno slno srno")
NOTE = re.compile(r"[#*©(\[]|(source|note|quelle|fonte|fuente)|[^\W\d][^:\d]{3,}:", re.IGNORECASE)

DASHES = _words("- – — − －")
GAPS = _words(
    ". .. ... … : -- --- na n/a n.a. n.a nan #n/a #na #nv #n/d <na> nat null none nd n.d. n.d n/d "
    "missing k.a. n/e n.e. s/d s.d. n.v. (na) (n/a) (nd) (d) (x) (s) [x] [c] [z] [u] [:] @na "
    "#н/д н/д #i/t #n/b"
).union(DASHES, [""])
# Runs of dots, dashes or stars, and Bloomberg's and Datastream's remarks.
GAP_PATTERN = re.compile(r"[.…]+|[-–—]{2,}|\*{3,}|#n/a .+|\$\$er:.*", re.IGNORECASE)

FIFTH = re.compile(r"[qt]5|v", re.IGNORECASE)  # shows that Q1 to Q4, or I to IV, are not quarters
_PART_OF_YEAR = re.compile(r"[qtk] ?0?[1-4]|[1-4] ?[qt]|i{1,3}|iv|m\d\d?", re.IGNORECASE)
_MONTH_NAMES = (
    "january janvier januar janner gennaio enero janeiro januari styczen ocak январь января",
    "february fevrier februar febbraio febrero fevereiro februari luty subat февраль февраля",
    "march mars marz maerz mrz marzo marco maart mrt marts maret marzec март марта",
    "april avril aprile abril kwiecien nisan апрель апреля",
    "may mai maggio mayo maio mei maj mayıs маи мая",
    "june juin juni giugno junio junho czerwiec haziran июнь июня",
    "july juillet juli luglio julio julho lipiec temmuz июль июля",
    "august aout agosto augustus augusti agustus sierpien август августа",
    "september septembre settembre septiembre setiembre setembro wrzesien eylul сентябрь сентября",
    "october octobre oktober ottobre octubre outubro pazdziernik ekim октябрь октября",
    "november novembre noviembre novembro listopad kasım ноябрь ноября",
    "december decembre dezember dicembre diciembre dezembro desember grudzien aralık декабрь "
    "декабря",
)
# Any abbreviation of three letters or more counts, except 'jui', which fits June and July.
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
} | {"agustos": 8, "mayis": 5, "kasim": 11, "aralik": 12}


def labels_attribute(label: str) -> bool:
    """Whether a row with this label describes the series, by their unit or decimals for example."""
    return _has_word(label, _ATTRIBUTE)


def labels_weights(label: str) -> bool:
    return _has_word(label, _WEIGHT)


def _has_word(label: str, known: frozenset[str]) -> bool:
    return not known.isdisjoint(map(folded, re.split(r"[\W_]+", label)))


def is_part_of_year(text: str) -> bool:
    """Whether the text names a month or a quarter, without its year."""
    is_month = text.rstrip(".").isalpha() and folded(text) in MONTH_NUMBERS
    return is_month or bool(_PART_OF_YEAR.fullmatch(text))
