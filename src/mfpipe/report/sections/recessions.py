"""The probability of a recession, beside the study's reference dates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.cycles.recessions import THRESHOLD, Agreement, agreement
from mfpipe.report.elements.chart import (
    BLUE,
    GREY,
    ORANGE,
    Chart,
    finish_time_axes,
    middles,
    panels,
)
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, chance, counted, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

HEADINGS = {
    "recession_probability": "Given all the data",
    "recession_probability_known": "As known at each date",
}
HINDSIGHT = (
    "“As known” uses only the values dated up to each month. It still has today's parameters and "
    "revised data, and no delays in publication."
)


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    if not set(HEADINGS) <= set(results.estimate):
        return
    last = results.model.transformed["time"].values[-1]
    curves = {
        heading: results.estimate[name].sel(time=slice(None, last))
        for name, heading in HEADINGS.items()
    }
    yield _latest(results, next(iter(curves.values())))
    yield _chart(results, curves)
    if chronology := results.settings["recessions"]:
        yield from _beside({heading: agreement(p, chronology) for heading, p in curves.items()})
    months = np.datetime_as_string(next(iter(curves.values()))["time"].values, "M")
    rows = pd.DataFrame({"Month": months, **curves})
    yield Table("recession_probability", "The probability of a recession.", rows, 3, in_page=False)


def _latest(results: StudyResults, probability: xr.DataArray) -> Finding:
    month, value = (
        np.datetime_as_string(probability["time"].values[-1], "M"),
        probability[-1].item(),
    )
    text = f"The probability of a recession in {month} is {chance(value)}."
    growth = results.estimate["growth"].isel(series=0).sel(time=probability["time"]).values[1:]
    signalled = probability.values[1:] > THRESHOLD
    if not signalled.any():
        text += (
            " It is never above one half, so the sample does not show what a recession looks like, "
            "and the prior decides that."
        )
    elif np.isfinite(growth).all() and not signalled.all():
        name = results.label(results.estimated[0])
        low, high = (np.median(growth[months]) for months in (signalled, ~signalled))
        text += (
            f" It is above one half in {counted(int(signalled.sum()), 'month')}. In those, the "
            f"median monthly growth of {name} is {number(low)}%, against "
            f"{number(high)}% in the others."
        )
        text += " So a “recession” here is a slowdown, not a fall." * bool(low > 0)
    return Finding("recession", text, {"month": str(month), "probability": number(value)})


def _chart(results: StudyResults, curves: dict[str, xr.DataArray]) -> Chart:
    figure, all_axes = panels(len(curves), height=2.2, sharex=True)
    for axes, (heading, curve), colour in zip(
        all_axes, curves.items(), (BLUE, ORANGE), strict=True
    ):
        axes.plot(middles(curve["time"].values, "M"), curve.values, color=colour, lw=1.0)
        axes.axhline(THRESHOLD, color=GREY, lw=0.6, ls=":")
        axes.set(title=heading, ylabel="Probability of a recession", ylim=(-0.02, 1.02))
        finish_time_axes(axes, results.recessions, legend=False)
    shaded = " The reference dates are shaded; the model never sees them." * bool(
        results.recessions
    )
    return Chart(
        "recession_probability", f"The probability of a recession. {HINDSIGHT}{shaded}", figure
    )


def _beside(scores: dict[str, Agreement]) -> Iterator[Exhibit]:
    if not len(next(iter(scores.values())).recessions):
        yield Finding("recession_scores", "No reference recession lies in the sample.")
        return
    sentences = [
        f"{heading}, the probability passes one half in {score.hits} of "
        f"{counted(len(score.recessions), 'reference recession')}, with "
        f"{counted(len(score.false_alarms), 'false alarm')}."
        + f" The area under the ROC curve is {number(score.area, 3)}."
        * bool(score.area >= 0)
        for heading, score in scores.items()
    ]
    yield Finding("recession_scores", " ".join(sentences))

    parts = []
    for heading, (_, recessions, false_alarms) in scores.items():
        spans = recessions["peak"].fillna("start") + " to " + recessions["trough"].fillna("end")
        rows = [recessions.assign(reference=spans), false_alarms.assign(reference="False alarm")]
        parts += [part.assign(probability=heading) for part in rows if len(part)]
    table = pd.concat(parts)[["probability", "reference", "first", "last", "highest"]]
    caption = (
        "Each reference recession, from its peak to its trough, with the first and last month of "
        "the signals that touch it, and its highest probability. A signal is a run of months above "
        "one half, and a false alarm is one that touches no recession."
    )
    yield Table("recession_signals", caption, table.rename(columns=str.capitalize))
