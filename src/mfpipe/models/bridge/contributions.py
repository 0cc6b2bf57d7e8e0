"""A nowcast as the sum of its indicators' contributions.

A part or a stock contributes its coefficient times its growth, and the effect of its lags. Other
indicators count by their distance from their usual growth. "Previous period" is the effect of the
target's own lag, "Trend" the usual growth that the other rows leave out, and "Not explained" the
rest of a published value.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.models.bridge.forecast import Forecaster

OTHERS, OWN_LAG, TREND = "Other indicators", "Previous period", "Trend"
UNEXPLAINED = "Not explained"


def contributions_of(
    forecaster: Forecaster,
    effects: Floats,
    values: Floats,
    growth: Floats,
    per_unit: Floats,
    groups: Mapping[str, str],
    periods: Sequence[str],
) -> xr.DataArray:
    """Sum `effects(period, series)` by part, by group or by series, so that they give `growth`.

    `values` are the target's changes, published or forecast, and `per_unit` turns them into growth.
    """
    panel, terms, fit, equation = forecaster
    names, is_part = panel.data.names, terms.kinds == "part"
    usual = fit.centre[0] + equation.coefficients[-1]
    unexplained = values - effects.sum(axis=1) - usual

    # As in the accounts, a part contributes its whole growth, and not just what is unusual in it.
    means = terms.filters.sum(axis=1) * (terms.mixing @ fit.centre) * equation.coefficients[:-2]
    effects = effects + np.bincount(terms.owners, means * is_part, len(names))
    parts = set(terms.owners[is_part])
    columns: dict[str, Floats] = {}
    for index in sorted(range(1, len(names)), key=lambda index: (index not in parts, index)):
        name = names[index]
        label = name if index in parts else OTHERS if parts else groups[name] or name
        if label in (OWN_LAG, TREND, UNEXPLAINED):
            label += " (indicator)"
        columns[label] = columns.get(label, 0.0) + per_unit * effects[:, index]
    columns[OWN_LAG] = per_unit * effects[:, 0]
    left = per_unit * np.where(np.abs(unexplained) > 1e-9 * fit.spread[0], unexplained, 0.0)
    columns[TREND] = growth - sum(columns.values()) - left
    columns[UNEXPLAINED] = left
    return xr.DataArray(
        np.column_stack(list(columns.values())),
        dims=("quarter", "source"),
        coords={"quarter": list(periods), "source": list(columns)},
        name="contribution",
        attrs={"units": "percentage points of growth on the previous period (100·Δlog)"},
    )
