"""Figures 2 to 4 of Aruoba, Diebold and Scotti (2007)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.models.common.levels import BAND_WIDTH
from mfpipe.models.daily import DailyIndex
from mfpipe.models.daily.profile import persistence_profile
from mfpipe.report.elements.chart import BLUE, GREY, Chart, finish_time_axes, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Compared, Finding, beside_printed, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.daily import INDEX_AXIS, daily_model, index_chart, standardised

PRINTED = {"Days": 16_397, "Parameters": 42, "Correlation of the two factors": 0.86}
CLOSE = 0.01  # the last printed digit
PERSISTENCES = (0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.92, 0.94, 0.96, 0.98, 1)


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
    ours = (model.transformed.sizes["time"], results.fit["parameters"].item(), correlation)
    *counts, last = zip(PRINTED, PRINTED.values(), ours, strict=True)
    yield Finding(
        "correlation",
        f"The factors of the small and the full model have a correlation of {agreement}.",
        {"factor_correlation": number(correlation)},
        [*(Compared.exactly(*count) for count in counts), Compared.within(CLOSE, *last)],
    )
    yield _both_factors(results, factors, " and ".join(small.daily.names), correlation)
    yield from _ridge(small, small_fit, factors[0].squeeze().to_pandas())
    for indicator in model.daily.indicators:
        if indicator.distributed_lag:
            yield _distributed_lag(results.fit, indicator.name)
            break

    rows = [
        (name, *(f"{value:,g}" for value in (round(here, 2), printed)))
        for (name, printed), here in zip(PRINTED.items(), ours, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["Quantity", "Here", "Printed"])
    yield Table("printed", "The numbers in the paper's section 4.3.", table)
    reached = results.fit["stage_loglik"]
    table = pd.DataFrame({"Series": reached["stage"], "Log-likelihood": reached})
    yield Table("stages", "The stages of the fit. Each starts from the one before.", table)


def _ridge(small: DailyIndex, fit: xr.Dataset, full: pd.Series) -> Iterator[Exhibit]:
    """Profile the small model's likelihood over the persistence of its first monthly series."""
    monthly = [s for s in small.daily.indicators if s.levels.frequency == "M" and s.lags]
    if not monthly:
        return
    name, degree = monthly[0].name, monthly[0].trend
    values = small.transformed.sel(series=name).to_series().dropna()
    time = np.linspace(0, 1, len(values))
    others = {
        "full model": full,
        f"detrended {name}": values - np.polyval(np.polyfit(time, values, degree), time),
        f"three-month change of {name}": values.diff(3),
    }
    points = persistence_profile(
        small.daily, fit, name, PERSISTENCES, small.settings["max_iterations"]
    )
    rows = pd.DataFrame(
        [(p.persistence, p.loglik, *map(p.factor.corr, others.values())) for p in points],
        columns=["Persistence", "Log-likelihood", *(f"Correlation with {o}" for o in others)],
    )
    if rows.empty:
        return
    persistence, loglik, with_full = rows.to_numpy().T[:3]
    cost = max(loglik.max(), fit["loglik"].item()) - loglik
    printed = PRINTED["Correlation of the two factors"]
    text = (
        f"The small model's factor depends on the persistence of {name}, which is the sum of the "
        f"coefficients on its own lags. From {persistence[0]:g} to {persistence[-1]:g}, the "
        f"correlation with the full model's factor runs from {number(with_full[0])} to "
        f"{number(with_full[-1])}, and the log-likelihood varies by {number(np.ptp(loglik), 1)}."
    )
    numbers = {}
    if (reached := with_full >= printed).any():
        numbers["ridge_cost"] = number(cost[reached].min(), 1)
        text += f" The printed {printed}, or more, costs {numbers['ridge_cost']} points."
    yield Finding("ridge", text, numbers)

    figure, (left, right) = panels(1, 2, height=3.4)
    left.plot(persistence, -cost, marker="o", ms=3)
    left.set(title="Profile likelihood", ylabel="Log-likelihood, less its highest value")
    for other, correlations in zip(others, rows.to_numpy().T[2:], strict=True):
        right.plot(persistence, correlations, marker="o", ms=3, label=f"With {other}")
    right.axhline(printed, color=GREY, lw=0.8, ls="--", label="Printed, with full model")
    right.set(title="The small model's factor", ylabel="Correlation")
    for axes in (left, right):
        fitted = fit["own_phi"].sel(series=name).sum().item()
        axes.axvline(fitted, color=GREY, lw=0.8, ls=":", label="The fit" * (axes is right))
        axes.set_xlabel(f"Persistence of {name}")
    figure.legend(loc="outside lower center", ncols=3)
    caption = f"The small model, maximised with the persistence of {name} held at each value."
    yield Chart("ridge", caption, figure)
    yield Table("ridge", caption, rows, in_page=False)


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
