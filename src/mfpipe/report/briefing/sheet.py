"""What stands on the briefing's one page. The web page, the PDF and a notebook all lay this out."""

import re
from itertools import islice
from typing import Any

from mfpipe.report.briefing import charts, panels, words
from mfpipe.report.elements.drawing import Drawing
from mfpipe.report.results import StudyResults, warnings_of

MOST_WARNINGS, LONGEST_WARNING, LONGEST_SCENARIO = 3, 260, 140
# These only say what was done, and give no reason to doubt the answer.
ROUTINE = re.compile(r": the model uses the \w+ of each complete|is monthly already|no help for")
UNITS = "Plain percent changes, not annualised."
UNDERLYING = "Underlying growth leaves out the movements shorter than a year."
CHARTS = {
    "briefing_years": ("Annual growth", "% on the previous year"),
    "briefing_quarters": ("Quarterly growth", "% on the previous quarter"),
    "briefing_months": ("The months", "% on the previous month"),
}
# For the room that may be left on a printed page.
SPARE = {"briefing_contributions": ("What makes up the months", "percentage points")}


def sheet(
    results: StudyResults, headline: str = "", drawn: dict[str, Drawing] | None = None
) -> dict[str, Any]:
    """`headline` stands in for the answer of a model that has no briefing.

    `drawn` are its charts, if the caller has them already.
    """
    briefing, latest = results.briefing, results.latest
    doubts, more = _warnings(results)
    made = {
        "name": results.settings["name"],
        "title": title_of(results),
        "dateline": "",
        "answer": headline,
        "outlook": " ".join(briefing.lacking),
        "top": [],
        "bottom": [],
        "spare": [],
        "assumed": "",
        "warnings": doubts,
        "more_warnings": more,
        "footer": f"Model: {latest.fit.attrs['label']}." if latest.fit else "",
    }
    if not briefing.period:
        return made
    drawn = drawn or charts.drawings(results)
    top = [
        panels.panel(name, *CHARTS[name], svg=drawn[name].svg) for name in CHARTS if name in drawn
    ]
    makers = (panels.why, panels.moved, panels.what_if, panels.coming, panels.record)
    vintage = "".join(
        f" · vintage {name}" for name in results.settings["vintages"][-1:] if name[0].isdigit()
    )
    return made | {
        "dateline": f"Data to {words.spoken(briefing.month)}{vintage}",
        "answer": words.answer(results).text,
        "outlook": " ".join([words.outlook(results).text, *briefing.lacking]),
        "top": [*top[:2], panels.figures(results)],
        "bottom": list(filter(None, (make(results) for make in makers))),
        "spare": [
            panels.panel(name, *SPARE[name], svg=drawn[name].svg) for name in SPARE if name in drawn
        ],
        "assumed": " ".join(
            words.clipped(f"{name}: {words.assumptions(results, assumed)}.", LONGEST_SCENARIO)
            for name, assumed in islice(
                results.settings.get("scenarios", {}).items(), panels.MOST_SCENARIOS
            )
        ),
        "footer": f"{made['footer']} {UNITS}" + f" {UNDERLYING}" * bool(len(briefing.underlying)),
    }


def in_short(results: StudyResults) -> dict[str, Any] | None:
    """The figures by which the index compares the studies."""
    briefing = results.briefing
    if not briefing.period:
        return None
    year = words.rate(briefing.rates, "year", briefing.period[:4])
    return words.nowcast_row(results).to_dict() | {
        "target": words.short_label(results, str(results.model.target)),
        "year": None if year is None else {"period": year["period"], "value": year["value"]},
    }


def title_of(results: StudyResults) -> str:
    if results.settings["title"] or not (results.fit and results.model.target):
        return results.settings["title"] or results.settings["name"]
    return f"{words.short_label(results, results.model.target)}: nowcast and outlook"


def _warnings(results: StudyResults) -> tuple[list[str], int]:
    """The first few that matter, those about the model first; and how many there are besides."""
    latest, every = results.latest, results.warnings
    first = [
        *results.settings.get("assumed", ()),
        *results.briefing.warnings,
        *warnings_of(latest.fit),
    ]
    about_data = warnings_of(latest.data)
    ordered = dict.fromkeys([*(text for text in first if text not in about_data), *every])
    shown = [text for text in ordered if not ROUTINE.search(text)][:MOST_WARNINGS]
    return [words.clipped(text, LONGEST_WARNING) for text in shown], len(ordered) - len(shown)
