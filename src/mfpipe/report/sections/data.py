"""The data that a study used."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from mfpipe.data import calendar
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, joined
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    yield _extent(results)
    if results.fit:
        yield _series(results)


def _extent(results: StudyResults) -> Finding:
    names = results.model.transformed["series"].values if results.fit else results.series
    columns = [series for name in names if len((series := results.series[name]).periods)]
    counts = Counter(column.frequency for column in columns)
    kinds = [f"{counts[f]} {calendar.ADJECTIVES[f]}" for f in calendar.FREQUENCIES if counts[f]]
    if results.fit:
        opening, times, frequency = (
            "The model sees",
            results.model.transformed["time"],
            results.model.frequency,
        )
    else:
        opening, times, frequency = (
            "The study reads",
            results.data["time"],
            min(counts, key=calendar.FREQUENCIES.index),
        )
    first, last = (calendar.label(time, frequency) for time in times.values[[0, -1]])
    vintage = "".join(f", as of vintage {label}" for label in results.settings["vintages"][-1:])
    text = f"{opening} {joined(kinds)} series, from {first} to {last}{vintage}."
    if results.fit and (windows := results.model.settings.get("exclude")):
        spans = [f"{start or 'the start'} to {end or 'the end'}" for start, end in windows]
        text += f" The parameters are estimated without {joined(spans)}."
    return Finding("data", text, {"series": str(len(columns)), "first": first, "last": last})


def _series(results: StudyResults) -> Table:
    used = results.model.transformed
    rows = [
        {
            "Series": name,
            "Description": results.settings.get("labels", {}).get(name, column.description),
            "Frequency": calendar.ADJECTIVES[column.frequency],
            "First": column.label(column.periods[0]),
            "Last": column.label(column.periods[-1]),
            "Values": len(column.values),
            "Transform": str(used["transform"].sel(series=name).item())
            if "transform" in used.coords
            else used.units,
        }
        for name in used["series"].values.tolist()
        for column in [results.series[name]]
    ]
    table = pd.DataFrame(rows)
    return Table("series", "The series in the model.", table.loc[:, (table != "").any()])
