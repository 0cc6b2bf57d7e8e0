"""The estimates of several candidates, side by side."""

import json
from collections.abc import Iterator

import numpy as np

from mfpipe.data import calendar
from mfpipe.errors import warn
from mfpipe.models.base import find
from mfpipe.report.elements.chart import Chart, finish_time_axes, middles, panels
from mfpipe.report.results import StudyResults


def exhibits(results: StudyResults, name: str = "comparison", opening: str = "") -> Iterator[Chart]:
    """Chart the target's level as an index, with a panel for each entry of `figures.compare`."""
    fits = []
    for choice in results.settings["figures"]["compare"]:
        fit = find(results.candidates, choice)
        if not results.estimated:
            warn(f"{json.dumps(choice)} is not drawn, as there is no `target` to compare it by.")
        elif fit is None:
            warn(f"{json.dumps(choice)} is not among the candidates, so it is not drawn.")
        else:
            fits.append(fit)
    if not fits:
        return
    figure, all_axes = panels(len(fits), height=2.9, sharex=True, sharey=True)
    for axes, fit in zip(all_axes, fits, strict=True):
        estimate = results.model_of(fit).estimate(fit)
        times, frequency = estimate["time"].values, estimate.attrs["frequency"]
        level = estimate["level"].isel(series=0).values
        axes.plot(middles(times, frequency), level / np.abs(level[0]), lw=0.8)
        axes.set(
            title=fit.attrs["label"], ylabel=f"Index, {calendar.label(times[0], frequency)} = 1"
        )
        finish_time_axes(axes, results.recessions, legend=False)
    caption = f"{opening}The estimated level of {results.estimated[0]}, by candidate."
    yield Chart(name, caption + " Recessions are shaded." * bool(results.recessions), figure)
