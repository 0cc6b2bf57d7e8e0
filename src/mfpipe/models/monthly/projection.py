"""`Model.project` for the models whose monthly path has a `Posterior`."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.data.prepare.gaps import cumulated, settled
from mfpipe.models.common.projection import Projection, ProjectionPlan
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.observations import (
    Aggregated,
    Noisy,
    Observations,
    known_path,
    observe,
)
from mfpipe.statespace.precision.posterior import Posterior


def project_path(
    data: MonthlyData,
    location_and_scale: tuple[Floats, Floats],
    posteriors: Callable[[Observations], Iterable[Posterior]],
    values: Floats,
    quarters: Integers,
    cells: Integers,
    latent: int = 0,
    delay: int = 0,
    noise: Floats | None = None,
) -> Projection:
    """Forecast from each version of the data in `values`, as `Model.project` describes.

    `posteriors` yields the path's posterior for each parameter draw. See `observe` for `latent` and
    `delay`.
    """
    mean, scale = location_and_scale
    plan = plan_months(data, values, quarters, cells)
    periods, wanted = plan.periods, plan.cells
    first, *others = (
        [as_observed(data, index, series, noise) for index, series in enumerate(case.T)]
        for case in values
    )
    raw = observe(first, periods, latent, delay, likelihood=False)
    observations = data.standardise(raw, mean, scale)
    cases = [
        data.standardise(raw.with_known(known_path(columns, raw, delay)), mean, scale).known
        for columns in others
    ]
    changes = np.reshape(cases, (len(cases), *raw.known.shape)) - observations.known
    design = cell_design(data, wanted, scale, raw.known.shape, delay)
    loadings = observations.loadings(plan.change_design(design))
    used = np.unique(design.indices)  # a few values of a long path
    weights = design[:, used].toarray().T
    rows, times = np.unravel_index(used, raw.known.shape)
    since = np.append(times, np.flatnonzero(changes.any(axis=(0, 1)))).min()
    changes, expected, variances = changes[..., since:], [], []
    for posterior in posteriors(observations):
        paths = np.tile(posterior.mean.take(used), (len(values), 1))
        if cases:
            paths[1:] += posterior.late_effects(changes)[:, rows, times - since]
        expected.append(paths @ weights + mean[wanted[:, 1]])
        variances.append(posterior.covariance(loadings).diagonal())
    return plan.projection(np.array(expected), np.array(variances))


def plan_months(
    data: MonthlyData, values: Floats, quarters: Integers, cells: Integers
) -> ProjectionPlan:
    levels, transform, _ = data.columns[0]
    plan = ProjectionPlan.of(levels, transform, "M", data.months[0], values, quarters, cells)
    return plan._replace(periods=max(plan.periods, len(data.months)))


def as_observed(
    data: MonthlyData, place: int, values: Floats, noise: Floats | None = None
) -> Floats | Aggregated | Noisy:
    """The `values` of series `place`, in the form that `observe` takes.

    The changes of a quarterly or annual series are cumulated to levels. Where a change is missing,
    the levels before and after it are marked as not linked. `noise(time, series)` says which levels
    are only interpolated.
    """
    column, seen = data.columns[place], np.flatnonzero(~np.isnan(values))
    differences, width = column.transform.differences, column.width
    variances = np.zeros(len(values)) if noise is None else noise[:, place]
    if width == 1:
        return data.monthly_observed(place, values, variances)
    if not len(seen):
        return values
    ends, totals, unlinked = seen, values[seen], None
    if differences:
        rows = np.arange(seen[0] - differences * width, seen[-1] + 1, width)
        changes, variances = (np.where(rows >= 0, a[rows], 0.0) for a in (values, variances))
        changes, variances = settled(changes, variances, differences)
        later, published = rows >= seen[0], (variances == 0) | (rows < seen[0])
        totals = cumulated(np.nan_to_num(changes) * later, differences)[published]
        ends, unlinked = rows[published], (np.isnan(changes) & later)[published]
    weights = np.tile(data.aggregated(place).weights[0], (len(ends), 1))
    return Aggregated(ends, weights, totals, differences, unlinked)


def cell_design(
    data: MonthlyData, cells: Integers, scale: Floats, shape: tuple[int, ...], delay: int = 0
) -> scipy.sparse.csr_array:
    """The map from a flattened path to the demeaned values in `cells`."""
    weights = [data.path_weights(index) * factor for index, factor in enumerate(scale)]
    values, columns = [np.empty(0)], [np.empty(0, np.int64)]
    for month, index in cells:
        month += delay * (data.columns[index].width > 1)
        values.append(weights[index][: month + 1][::-1])
        columns.append(index * shape[1] + month + np.arange(1 - len(values[-1]), 1))
    entries = np.concatenate(values), np.concatenate(columns), np.cumsum(list(map(len, values)))
    return scipy.sparse.csr_array(entries, shape=(len(cells), shape[0] * shape[1]))
