"""Tables 1 and 2 and Figure 1 of Aruoba, Diebold and Scotti (2007)."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.errors import InputError
from mfpipe.models.common.levels import BAND_WIDTH
from mfpipe.models.daily import DailyIndex, simulation
from mfpipe.models.daily.equation import Equation
from mfpipe.models.daily.simulation import NAMES, Truth
from mfpipe.models.daily.stages import auxiliary_regression
from mfpipe.report.elements.chart import GREY, ORANGE, Chart, draw_band, finish_time_axes, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Compared, Finding, beside_printed, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.daily import daily_model

# The paper's second stage, in the order of its rows.
PRINTED_ESTIMATES = {
    **{"c1": 1.0474, "c2": 0.3956, "c3": -0.0078},
    **{"beta1": -0.0297, "beta2": 0.0009, "beta3": 0.0010},
    **{"delta1": -0.2120, "delta2": 0.0291, "delta3": 0.0204},
    "rho": 0.9893,
    **{"variance1": 0.0051, "variance2": 0.0001, "variance3": 0.00002},
    "log-likelihood": 12119.59,
}
PRINTED_CORRELATIONS = {"In-sample parameters": 0.9860, "Stage 1": 0.9645, "Stage 2": 0.9634}
CLOSE = 0.01  # about the standard deviation of a correlation over samples
SHOWN = slice("1987-01-01", "1987-06-30")  # half a year from the middle of the sample


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    model, truth = daily_model(results), _truth(results)
    small = model.first_stage()
    small_fit, in_sample = small.fit(), simulation.in_sample_parameters(truth)
    factors = [
        index["factors"].isel(factor=0).to_pandas()
        for index in (model.index(in_sample), small.index(small_fit), results.estimate)
    ]
    true = simulation.true_parameters()
    columns = {
        "True": _column(true, model.loglike(true)),
        "In sample": _column(in_sample, model.loglike(in_sample)),
        "Stage 1": _column(small_fit, small_fit["loglik"].item()),
        "S.e. 1": _column(small_fit, np.nan, "_se"),
        "Auxiliary": _auxiliary(model, factors[1]),
        "Stage 2": _column(results.fit, results.fit["loglik"].item()),
        "S.e. 2": _column(results.fit, np.nan, "_se"),
        "Stage 2, printed": list(PRINTED_ESTIMATES.values()),
    }
    table = pd.DataFrame({"Parameter": list(PRINTED_ESTIMATES), **columns})
    errors = ((table["Stage 2"] - table["True"]) / table["S.e. 2"]).dropna().abs()
    # The paper's sample is another draw, so the difference has twice the variance of an estimate.
    theirs = table["Stage 2, printed"]
    rounding = np.where(theirs.abs() < 1e-4, 5e-6, 5e-5)  # half of the last printed digit
    gaps = (((table["Stage 2"] - theirs).abs() - rounding) / table["S.e. 2"]).dropna()
    met = int((gaps < BAND_WIDTH * np.sqrt(2)).sum())
    yield Finding(
        "estimates",
        f"The true value lies within {number(BAND_WIDTH)} standard errors of "
        f"{(errors < BAND_WIDTH).sum()} of the {len(errors)} estimates.",
        compared=[Compared.counting("Table 1: estimates, within sampling error", len(gaps), met)],
    )
    caption = (
        "Table 1. The parameters, per day. In-sample values are least squares on the true daily "
        "series. The paper drew another sample, so its estimates differ by sampling error."
    )
    yield Table("table1", caption, table, 6)

    true_factor = pd.Series(truth.factor, truth.dates)
    correlations = [factor.corr(true_factor) for factor in factors]
    ours, printed = number(correlations[-1], 4), number(PRINTED_CORRELATIONS["Stage 2"], 4)
    yield Finding(
        "correlation",
        f"The smoothed factor's correlation with the true one is {beside_printed(ours, printed)}.",
        {"factor_correlation": ours},
        [
            Compared.within(CLOSE, f"Table 2: correlation, {name.lower()}", there, here, 3)
            for (name, there), here in zip(PRINTED_CORRELATIONS.items(), correlations, strict=True)
        ],
    )
    rows = {
        "Smoothed with": list(PRINTED_CORRELATIONS),
        "Correlation": correlations,
        "Printed": list(PRINTED_CORRELATIONS.values()),
    }
    yield Table("table2", "Table 2. Correlations with the true factor.", pd.DataFrame(rows), 4)
    yield _signals(results, truth)


def _truth(results: StudyResults) -> Truth:
    sources = json.loads(results.data.attrs["settings"])["sources"]
    seeds = [source["seed"] for source in sources if source.get("simulated") == "ads"]
    indicators = daily_model(results).daily.indicators
    forms = {
        series.name: (series.trend, series.lags, series.distributed_lag) for series in indicators
    }
    if not seeds or forms != dict.fromkeys(NAMES, (1, 0, 0)):
        raise InputError(
            "The paper's simulation needs the three series of `{simulated: ads}`, with `trend: 1`, "
            "`lags: 0` and no `distributed_lag`. For another model, set `replicates` to null."
        )
    return simulation.simulated_truth(seeds[0])


def _column(fit: xr.Dataset, loglik: float, ending: str = "") -> Floats:
    trend, loadings, phi, variances = (
        fit.reindex(series=list(NAMES))[name + ending].values
        for name in ("trend", "loadings", "factor_phi", "error_var")
    )
    return np.concatenate([trend[:, 0], loadings[:, 0], trend[:, 1], phi[:1], variances, [loglik]])


def _auxiliary(model: DailyIndex, factor: pd.Series) -> Sequence[float]:
    """Regress the quarterly flow on the first stage's factor: the paper's equation 30."""
    daily = model.daily
    equation = Equation(daily, daily.indicators[daily.names.index(NAMES[-1])], daily.days)
    values = equation.fitted_values(daily)
    path = factor.reindex(daily.time_axis(daily.days), fill_value=0).to_numpy()
    found = auxiliary_regression(equation, values, path)
    variances = found.error_var * equation.noise[equation.usable(values)]
    known = {
        "c3": found.trend[0],
        "beta3": found.loadings[0],
        "delta3": found.trend[1],
        "variance3": found.error_var,
        "log-likelihood": -np.sum(np.log(2 * np.pi * variances) + 1) / 2,
    }
    return [known.get(name, np.nan) for name in PRINTED_ESTIMATES]


def _signals(results: StudyResults, truth: Truth) -> Chart:
    true = pd.DataFrame(truth.values, truth.dates, NAMES)[SHOWN]
    figure, all_axes = panels(2, height=2.8, sharex=True)
    for axes, name in zip(all_axes, NAMES, strict=False):
        seen = results.model.transformed.sel(series=name, time=SHOWN)
        axes.plot(true.index, true[name], color=GREY, lw=0.7, label="True")
        draw_band(axes, results.estimate.sel(series=name, time=SHOWN), "level", "Smoothed")
        axes.plot(seen["time"], seen, "o", ms=3, color=ORANGE, label="Observed")
        axes.set(title=results.series[name].description, ylabel=f"Level of {name}")
        finish_time_axes(axes, (), legend=axes is all_axes[-1])
    return Chart("figure1", "Figure 1. The first half of 1987 in the simulation.", figure)
