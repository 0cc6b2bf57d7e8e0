"""`Model.project` for the models whose monthly path has a `Posterior`."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.models.monthly import MonthlyData
from mfpipe.models.projection import Projection
from mfpipe.statespace.observations import Aggregated, Observations, observe
from mfpipe.statespace.posterior import Posterior


def project_path(
    data: MonthlyData,
    location_and_scale: tuple[Floats, Floats],
    posteriors: Callable[[Observations], Iterable[Posterior]],
    values: Floats,
    quarters: Integers,
    cells: Integers,
    latent: int = 0,
) -> Projection:
    """`posteriors` yields one for each draw. The path has `latent` rows after the series."""
    mean, scale = location_and_scale
    periods = max(values.shape[1], 3 * quarters.max() + 3 - data.months[0])
    cases = [
        data.standardise(observe(_columns(data, case), periods, latent), mean, scale)
        for case in values
    ]
    # The target's changes from its first quarter on give its level in any quarter.
    target = TargetQuarters(data, quarters)
    wanted = np.vstack([cells, target.cells]).astype(np.int64)
    design = _design(data, wanted, scale, cases[0].known.shape)
    loadings = cases[0].loadings(sparse.csr_array(target.change_weights) @ design[len(cells) :])
    growth, deviations, expected = [], [], []
    for posterior in posteriors(cases[0]):
        paths = [posterior.mean, *(posterior.condition(case.known)[1] for case in cases[1:])]
        seen = (design @ np.reshape(paths, (len(cases), -1)).T).T + mean[wanted[:, 1]]
        own, per_unit = target.growth(seen[:, len(cells) :])
        growth.append(own)
        deviations.append(np.sqrt(np.abs(posterior.covariance(loadings).diagonal())) * per_unit[0])
        expected.append(seen[:, : len(cells)])
    return Projection(np.array(growth), np.array(deviations), np.array(expected))


class TargetQuarters:
    """The target's growth in some quarters, from its transformed values in all up to them."""

    def __init__(self, data: MonthlyData, quarters: Integers) -> None:
        column = data.columns[0]
        self._transform, differences = column.transform, column.transform.differences
        every = np.arange(column.levels.periods[0], quarters.max() + 1)
        months = column.last_months(every[differences:]) - data.months[0]
        self.cells = np.column_stack([months, np.zeros_like(months)])

        first_levels = self._transform.rescale(column.levels.values[:differences])
        self._first = np.diff(np.pad(first_levels, (differences, 0)), differences)
        cumulator = np.linalg.matrix_power(np.tri(len(every)), differences)
        self._before, self._after = (
            cumulator[quarters - every[0] - 1],
            cumulator[quarters - every[0]],
        )
        self.change_weights = (self._after - self._before)[:, differences:]

    def growth(self, values: Floats) -> tuple[Floats, Floats]:
        """From `values(case, cell)`: growth, and its change for a unit of `change_weights`."""
        values = np.hstack([np.tile(self._first, (len(values), 1)), values])
        before, after = (
            self._transform.restore(values @ rows.T) for rows in (self._before, self._after)
        )
        with np.errstate(invalid="ignore", divide="ignore"):  # no growth rate below zero
            ratio = np.where(before > 0, after / before, np.nan)
            return 100 * np.log(ratio), self._transform.growth_per_unit(after)


def _columns(data: MonthlyData, values: Floats) -> list[Floats | Aggregated]:
    """A slow series' changes are cumulated to totals, which a gap unlinks."""
    columns: list[Floats | Aggregated] = []
    for place, (column, own) in enumerate(zip(data.columns, values.T, strict=True)):
        seen, differences = np.flatnonzero(~np.isnan(own)), column.transform.differences
        if column.width == 1 or not len(seen):
            columns.append(own)
            continue
        ends, totals, unlinked = seen, own[seen], None
        if differences:
            ends = np.arange(seen[0], seen[-1] + 1, column.width)
            totals = np.pad(np.nan_to_num(own[ends]), (differences, 0))
            unlinked = np.pad(np.isnan(own[ends]), (differences, 0))
            ends = np.arange(seen[0] - differences * column.width, seen[-1] + 1, column.width)
        for _ in range(differences):
            totals = totals.cumsum()
        weights = np.tile(data.aggregated(place).weights[0], (len(ends), 1))
        columns.append(Aggregated(ends, weights, totals, differences, unlinked))
    return columns


def _design(
    data: MonthlyData, cells: Integers, scale: Floats, shape: tuple[int, ...]
) -> sparse.csr_array:
    """The map from a flattened path to the demeaned values in `cells`."""
    design = sparse.lil_array((len(cells), shape[0] * shape[1]))
    weights = [data.path_weights(place) * own for place, own in enumerate(scale)]
    for row, (month, place) in enumerate(cells):
        reach = weights[place][: month + 1]
        design[row, place * shape[1] + month - np.arange(len(reach))] = reach
    return design.tocsr()
