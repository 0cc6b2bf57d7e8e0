"""The members of an ensemble: their weights, their past errors and their own nowcasts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.errors import listed
from mfpipe.report.elements.chart import GREY, Chart, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, counted, joined, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

MOST_LABELS = 8


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    if not (members := results.model.members(results.fit)):
        return
    fit, unit = results.fit, calendar.PERIOD_NAMES[results.series[results.estimated[0]].frequency]
    errors: pd.DataFrame = fit["past_error"].to_pandas()
    shares = joined([f"{member.name} {member.weight:.0%}" for member in members if member.weight])
    text = f"The weights in the nowcast are {shares}."
    if len(errors):
        text += (
            f" Over the {counted(len(errors), unit)} from {errors.index[0]} to {errors.index[-1]}, "
            "each member was asked for a nowcast without hindsight. In view of those errors, the "
            f"bands are {number(fit['spread'].item())} times as wide as the members' mixture."
        )
    yield Finding("members", text)

    rows = pd.DataFrame(
        {
            "Member": [member.name for member in members],
            "Weight in the nowcast": [member.weight for member in members],
            "Weight in the months": [member.month_weight for member in members],
            "Past RMSE": np.sqrt((errors**2).mean()).to_numpy(),
        }
    )
    nowcast = results.nowcasts[-1] if results.nowcasts else None
    if nowcast and (is_open := (nowcast["upper"] - nowcast["lower"] > 1e-4).values).any():
        period = str(nowcast["quarter"].values[is_open][0])
        rows[f"Nowcast of {period}"] = [
            model.nowcast(part, [period])["growth"].item() if weight else np.nan
            for _, model, part, weight, _ in members
        ]
    rows["Indicators"] = [_indicators(member.model.data["series"].values[1:]) for member in members]
    caption = f"The members. Errors and nowcasts are growth on the previous {unit}, in percent."
    yield Table("members", caption, rows)
    if len(errors) > 1:
        yield _errors(errors.dropna(axis="columns"), unit)


def _indicators(names: np.ndarray) -> str:
    return listed(names, MOST_LABELS) or "none"


def _errors(errors: pd.DataFrame, unit: str) -> Chart:
    figure, (axes,) = panels(height=3.0)
    for (name, values), marker in zip(errors.items(), "osD^v" * len(errors.columns), strict=False):
        axes.plot(values.to_numpy(), marker=marker, ms=3.5, label=name)
    ticks = range(0, len(errors), -(-len(errors) // MOST_LABELS))
    axes.set_xticks(ticks, errors.index[ticks])
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(title="The members' past errors", ylabel="Nowcast less outcome, points")
    figure.legend(loc="outside lower center", ncols=5)
    caption = (
        f"Each {unit} was nowcast once, early or late in it, from fits to earlier data. The data "
        "are today's, cut to what would have been published."
    )
    return Chart("past_errors", caption, figure)
