"""The studies side by side, for the index. It reads their summary.json and nothing else."""

from collections.abc import Mapping, Sequence
from typing import Any

from mfpipe.report.elements.drawing import ticks_over
from mfpipe.report.elements.finding import chance, number

Summary = Mapping[str, Any]


def side_by_side(studies: Sequence[Summary]) -> dict[str, Any]:
    """The nowcasts are `compared`, in a table for each frequency. Other studies are `listed`."""
    supporting = {name for study in studies if study["replicates"] for name in study["beside"]}
    groups: dict[str, list[Summary]] = {}
    listed: dict[str, list[Summary]] = {"Replications": [], "Other studies": []}
    for study in studies:
        if study["replicates"] or (study["name"] in supporting and not study.get("briefing")):
            listed["Replications"].append(study)
        elif study.get("briefing"):
            groups.setdefault(study["briefing"]["measure"], []).append(study)
        else:
            listed["Other studies"].append(study)
    return {"compared": [_table(*group) for group in groups.items()], "listed": listed}


def _table(unit: str, studies: Sequence[Summary]) -> dict[str, Any]:
    ticks, decimals = ticks_over(
        [s["briefing"][end] for s in studies for end in ("lower", "upper")]
    )

    def place(value: float) -> float:
        return round(100 * (value - ticks[0]) / (ticks[-1] - ticks[0]), 1)

    rows = [
        {
            "study": study,
            "target": now["target"],
            "period": now["period"],
            "is_forecast": now["basis"] == "forecast",
            "value": number(now["value"]),
            "place": place(now["value"]),
            "bands": [
                (place(now["lower" + end]), place(now["upper" + end])) for end in ("", "_80", "_50")
            ],
            "band": f"{number(now['lower'])} to {number(now['upper'])}",
            "chance": chance(now["chance_negative"]),
            "year": f"{number(year['value'], 1)} in {year['period']}"
            if (year := now["year"])
            else "",
        }
        for study in studies
        for now in [study["briefing"]]
    ]
    return {"unit": unit, "ticks": [(number(t, decimals), place(t)) for t in ticks], "rows": rows}
