"""Turn the smoothed months into an estimate, and into the quarterly values of a nowcast."""

import numpy as np
import xarray as xr
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.data.growth import growth_between, growth_over
from mfpipe.models.accounts.identities import Identities
from mfpipe.models.accounts.smoother import Smoothed
from mfpipe.models.common.bands import banded
from mfpipe.models.common.levels import Path, growth_per_change, monthly_estimate
from mfpipe.models.monthly.data import MonthlyData

YEAR = 12
UNITS = {
    "yearly_growth": "percent over the same month a year before (100·Δ₁₂log)",
    "factors": "the common part of the standardised monthly change of the series that defines each",
    "level_previous_year_prices": "the units of `current_prices`, at the year before's prices",
    "discrepancy": "left side less right side, in the units of `level_previous_year_prices`",
}
WITHOUT_PRICES = "blank until the year after a series' first whole one in `current_prices`"


def to_estimate(
    data: MonthlyData, smoothed: Smoothed, identities: Identities, basis: Floats, horizon: int
) -> xr.Dataset:
    """Return the labelled estimate. `basis` converts the smoother's factors to those of the fit."""
    latents, levels = smoothed.smoother.latents, smoothed.levels
    squared_scales = np.array([latent.scale for latent in latents]) ** 2
    of_level, of_change, of_year = (
        smoothed.level_variances(lag) * squared_scales for lag in (0, 1, YEAR)
    )
    paths = [
        Path.normal(latent.transform.rescale(levels[:, i]), of_level[:, i], of_change[1:, i])
        for i, latent in enumerate(latents)
    ]
    estimate = monthly_estimate(data, paths, horizon)

    growth, deviations = growth_over(levels, YEAR), np.full(levels.shape, np.nan)
    for index, latent in enumerate(latents):
        per_change = growth_per_change(levels[:, index], latent.transform, YEAR)
        deviations[YEAR:, index] = np.sqrt(of_year[YEAR:, index]) * per_change
    factor_variances = (basis @ smoothed.factor_covariances() * basis).sum(axis=2)
    valued = estimate["level"].values * identities.monthly_prices(len(levels))

    estimate = estimate.assign(
        _banded("yearly_growth", "series", growth, deviations)
        | _labelled("level_previous_year_prices", "series", valued)
        | _banded("factors", "factor", smoothed.factors @ basis.T, np.sqrt(factor_variances))
    ).assign_coords(factor=np.arange(1, len(basis) + 1))
    if identities.texts:
        gaps = _labelled("discrepancy", "identity", _discrepancy(data, smoothed, identities))
        estimate = estimate.assign(gaps).assign_coords(identity=identities.texts)
    return estimate


def _discrepancy(data: MonthlyData, smoothed: Smoothed, identities: Identities) -> Floats:
    """Return the discrepancy of the published totals, spread evenly over their months."""
    columns = [data.columns[index] for index in data.estimated]
    flat = smoothed.smoother.known / [column.summed for column in columns]
    return identities.discrepancy(flat * identities.monthly_prices(len(flat)))


def _labelled(name: str, dimension: str, values: Floats) -> dict[str, xr.Variable]:
    attributes = {"units": UNITS[name], "comment": WITHOUT_PRICES}
    return {name: xr.Variable(("time", dimension), values, attributes)}


def _banded(name: str, dimension: str, mean: Floats, deviations: Floats) -> dict[str, xr.Variable]:
    return banded(name, ("time", dimension), mean, deviations, UNITS[name])


def target_growth(smoothed: Smoothed, ends: Integers) -> Floats:
    """Return 100·Δlog of the target's totals that end in `ends`; NaN if one is not positive."""
    width = smoothed.smoother.latents[0].width
    return growth_between(_totals(smoothed, 0, ends - width), _totals(smoothed, 0, ends))


def target_growth_deviation(smoothed: Smoothed, ends: Integers) -> Floats:
    """Return the standard deviation of `target_growth`, by the delta method."""
    target, size = smoothed.smoother.latents[0], smoothed.levels.shape[1]
    rows = sparse.lil_array((len(ends), smoothed.levels.size))
    for sign, period_ends in ((100, ends), (-100, ends - target.width)):
        weights = sign * target.weights / _totals(smoothed, 0, period_ends)[:, None]
        rows[np.arange(len(ends))[:, None], target.months_of(period_ends) * size] = weights
    return np.sqrt(
        np.abs(smoothed.covariance((rows @ smoothed.smoother.moves).toarray()).diagonal())
    )


def expected_changes(smoothed: Smoothed, cells: Integers, mean: Floats, scale: Floats) -> Floats:
    """Return the expected change over the series' period, for each (month, series) in `cells`."""
    smoother = smoothed.smoother
    loadings, _, error_var = smoothed.parameters
    common = smoothed.factors @ loadings.T
    for tie in smoother.ties:  # here, something is known of the errors too
        variance, errors = error_var[tie.place], tie.errors(smoothed.factors, loadings)
        common[tie.months, tie.place] += variance * tie.precision(variance) @ errors
    changes = mean + scale * np.where(smoother.modelled, smoothed.panel, common)
    for series, latent in enumerate(smoother.latents):
        months = cells[cells[:, 1] == latent.place, 0]
        ends = months[:, None] - latent.width * np.arange(latent.transform.differences, -1, -1)
        totals = _totals(smoothed, series, ends.ravel())
        totals = latent.transform.rescale(totals).reshape(ends.shape)
        changes[months, latent.place] = np.diff(totals, latent.transform.differences)[:, 0]
    return changes[cells[:, 0], cells[:, 1]]


def _totals(smoothed: Smoothed, series: int, ends: Integers) -> Floats:
    latent = smoothed.smoother.latents[series]
    return smoothed.levels[latent.months_of(ends), series] @ latent.weights
