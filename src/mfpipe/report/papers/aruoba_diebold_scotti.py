"""Figures 2 to 4 of Aruoba, Diebold and Scotti (2007)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.models.common.levels import BAND_WIDTH
from mfpipe.report.elements.chart import BLUE, GREY, Chart, finish_time_axes, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, beside_printed, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.daily import INDEX_AXIS, daily_model, index_chart, standardised

PRINTED = {"Days": 16_397, "Parameters": 42, "Correlation of the two factors": 0.86}


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    model = daily_model(results)
    yield index_chart(results, "figure2", "Figure 2. The smoothed factor of the full model.")

    small = model.first_stage()
    small_fit = small.fit()
    factors = xr.align(
        standardised(results.estimate, results.fit)["factors"],
        standardised(small.index(small_fit), small_fit)["factors"],
    )
    correlation = float(np.corrcoef(*factors)[0, 1])
    agreement = beside_printed(
        number(correlation), number(PRINTED["Correlation of the two factors"])
    )
    yield Finding(
        "correlation",
        f"The factors of the small and the full model have a correlation of {agreement}.",
        {"factor_correlation": number(correlation)},
    )
    yield _both_factors(results, factors, " and ".join(small.daily.names), correlation)
    for indicator in model.daily.indicators:
        if indicator.distributed_lag:
            yield _distributed_lag(results.fit, indicator.name)
            break

    ours = (model.transformed.sizes["time"], results.fit["parameters"].item(), correlation)
    rows = [
        (name, *(f"{value:,g}" for value in (round(here, 2), printed)))
        for (name, printed), here in zip(PRINTED.items(), ours, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["Quantity", "Here", "Printed"])
    yield Table("printed", "The numbers in the paper's section 4.3.", table)
    reached = results.fit["stage_loglik"]
    table = pd.DataFrame({"Series": reached["stage"], "Log-likelihood": reached})
    yield Table("stages", "The stages of the fit. Each starts from the one before.", table)


def _both_factors(
    results: StudyResults, factors: tuple[xr.DataArray, ...], small: str, correlation: float
) -> Chart:
    figure, (axes,) = panels(height=3.8)
    for factor, label in zip(factors, ("Full model", f"{small} alone"), strict=True):
        axes.plot(factor["time"], factor, lw=1, label=label)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(title="The factors of the full and the small model", ylabel=INDEX_AXIS)
    finish_time_axes(axes, results.recessions)
    caption = f"Figure 3. The two smoothed factors. Their correlation is {correlation:.2f}."
    return Chart("figure3", caption, figure)


def _distributed_lag(fit: xr.Dataset, name: str) -> Chart:
    parameters = fit.sel(series=name)
    days, weights = parameters["days_before"], parameters["lag_weights"]
    margin = BAND_WIDTH * parameters["lag_weights_se"]
    figure, (axes,) = panels()
    axes.plot(days, weights, label="Estimate")
    axes.fill_between(
        days, weights - margin, weights + margin, color=BLUE, alpha=0.22, lw=0, label="95% band"
    )
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(title=f"The distributed lag of {name}", xlabel="Lag of the factor, in days")
    axes.set_ylabel(f"Units of {name} per standard deviation")
    axes.legend()
    return Chart("figure4", f"Figure 4. The weight of each day's factor in {name}.", figure)
