"""The factors of any model that has them."""

from collections.abc import Iterator

from mfpipe.report.elements.chart import GREY, Chart, draw_band, finish_time_axes, panels
from mfpipe.report.elements.finding import Finding, counted
from mfpipe.report.results import StudyResults

MOST_FACTORS_DRAWN = 8


def answer(results: StudyResults) -> Iterator[Finding]:
    """Give the headline of a model that estimates factors but no series."""
    if "factors" in results.estimate and not results.estimated and results.model.frequency != "D":
        factors = counted(results.estimate.sizes["factor"], "factor")
        series = results.model.transformed.sizes["series"]
        yield Finding("factors", f"The model draws {factors} from {series} series.")


def exhibits(results: StudyResults) -> Iterator[Chart]:
    if "factors" not in results.estimate:
        return
    labels = results.estimate["factor"].values[:MOST_FACTORS_DRAWN]
    figure, all_axes = panels(len(labels), height=3.2 if len(labels) == 1 else 1.7, sharex=True)
    for axes, label in zip(all_axes, labels, strict=True):
        draw_band(axes, results.estimate.sel(factor=label), "factors", "Estimate")
        axes.axhline(0, color=GREY, lw=0.6)
        axes.set_title(f"Factor {label}")
        finish_time_axes(axes, results.recessions, legend=axes is all_axes[-1])
    figure.supylabel("Monthly factor", fontsize="medium")
    units = results.estimate["factors"].attrs["units"]
    yield Chart(
        "factors", f"The factors given all the data, with 95% bands. Units: {units}.", figure
    )
