"""`mfpipe init --country`: a study of an EU country, whose data come from Eurostat."""

from contextlib import suppress
from typing import NamedTuple

from mfpipe.cli.first_config import ROUTINE, mapping_text, quoted
from mfpipe.data.prepare.seasonal import check_holidays
from mfpipe.errors import InputError, listed
from mfpipe.studies.config.proposing import MODEL

COUNTRIES = {
    "AT": "Austria", "BE": "Belgium", "BG": "Bulgaria", "CY": "Cyprus", "CZ": "Czechia",
    "DE": "Germany", "DK": "Denmark", "EE": "Estonia", "ES": "Spain", "FI": "Finland",
    "FR": "France", "GR": "Greece", "HR": "Croatia", "HU": "Hungary", "IE": "Ireland",
    "IT": "Italy", "LT": "Lithuania", "LU": "Luxembourg", "LV": "Latvia", "MT": "Malta",
    "NL": "the Netherlands", "PL": "Poland", "PT": "Portugal", "RO": "Romania", "SE": "Sweden",
    "SI": "Slovenia", "SK": "Slovakia",
}  # fmt: skip


class Entry(NamedTuple):
    name: str
    dataset: str
    key: str  # without its last place, the country
    transform: str
    label: str


TARGET = Entry("GDP", "namq_10_gdp", "Q.CLV20_MEUR.SCA.B1GQ", "dlog", "Real GDP")
INDICATORS = (
    Entry("INDUSTRY", "sts_inpr_m", "M.PRD.B-D.SCA.I21", "dlog", "Industrial production"),
    Entry(
        "CAPITAL_GOODS", "sts_inpr_m", "M.PRD.MIG_CAG.SCA.I21", "dlog", "Output of capital goods"
    ),
    Entry("INPUTS", "sts_inpr_m", "M.PRD.MIG_ING.SCA.I21", "dlog", "Output of intermediate goods"),
    Entry("TURNOVER", "sts_intv_m", "M.NETTUR.C.SCA.I21", "dlog", "Manufacturing turnover"),
    Entry("CONSTRUCTION", "sts_copr_m", "M.PRD.F.SCA.I21", "dlog", "Construction output"),
    Entry("SERVICES", "sts_sepr_m", "M.PRD.H-N_X_K.SCA.I21", "dlog", "Services output"),
    Entry("RETAIL", "sts_trtu_m", "M.VOL_SLS.G47.SCA.I21", "dlog", "Retail sales"),
    Entry("UNEMPLOYMENT", "une_rt_m", "M.SA.TOTAL.PC_ACT.T", "diff", "Unemployment rate"),
    Entry("SENTIMENT", "ei_bssi_m_r2", "M.BS-ESI-I.SA", "none", "Economic sentiment"),
    Entry("INDUSTRY_SURVEY", "ei_bssi_m_r2", "M.BS-ICI-BAL.SA", "none", "Industrial confidence"),
    Entry("SERVICES_SURVEY", "ei_bssi_m_r2", "M.BS-SCI-BAL.SA", "none", "Services confidence"),
    Entry("CONSUMER_SURVEY", "ei_bssi_m_r2", "M.BS-CSMCI-BAL.SA", "none", "Consumer confidence"),
)
TEMPLATE = """\
# Written by `mfpipe init`. Change what you like, then: mfpipe run
downloads:
  enabled: true               # ask Eurostat
  refresh: true               # ask again in each run, and keep a copy of what has changed

studies:
  monthly_gdp:                # the results go to results/monthly_gdp
    title: {title}
    # If Eurostat lacks an optional series, the study runs without it, and the report says so.
    data:
{data}
    target: {target}
    aggregation: {{{target}: sum}}   # the months add up to the quarter
    model: {model}
    horizon: next-quarter     # forecast this far, or a number of months
    sample: [2000-01, null]
{routine}

    adjust: auto              # Eurostat has adjusted these series, but perhaps not those you add
    {holidays}  # the country whose working days and moving holidays count
    # dlog is growth in percent, diff the change, and none the level.
    transform:{transforms}
    labels:{labels}
"""


def checked_country(written: str) -> str:
    """Return the ISO code of an EU country that is given by a code or by its name."""
    with suppress(InputError):
        code = "GR" if written.upper() == "EL" else check_holidays(written)
        if code in COUNTRIES:
            return code
    raise InputError(
        f"--country cannot be '{written}'. Choose a member of the EU: {listed(COUNTRIES, 27)}. "
        "For another country, give data files, or list downloads in a config."
    )


def country_config(code: str, holidays: str | None) -> str:
    area = "EL" if code == "GR" else code  # as Eurostat spells it
    entries = (TARGET, *INDICATORS)
    lines = [
        f"      - {{publisher: eurostat, id: {entry.dataset}, key: {entry.key}.{area}, "
        f"name: {entry.name}{', optional: true' * (entry is not TARGET)}}}"
        for entry in entries
    ]
    return TEMPLATE.format(
        title=quoted(f"Monthly GDP of {COUNTRIES[code]}"),
        data="\n".join(lines),
        target=TARGET.name,
        model=MODEL,
        routine=ROUTINE,
        holidays=f"holidays: {quoted(holidays or code)}".ljust(24),
        transforms=mapping_text({entry.name: entry.transform for entry in entries}),
        labels=mapping_text({entry.name: quoted(entry.label) for entry in entries}),
    )


def description(code: str) -> str:
    """Say what the study will download."""
    return (
        f"The study estimates the GDP of {COUNTRIES[code]} from these indicators of Eurostat: "
        f"{listed((entry.label.lower() for entry in INDICATORS), len(INDICATORS))}. Nothing has "
        "been downloaded yet. The run does that, and names any indicator that Eurostat lacks."
    )
