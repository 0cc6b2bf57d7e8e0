"""`Model.project` for the models whose monthly path has a `Posterior`."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.transforms import Transform
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.observations import Aggregated, Observations, observe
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
) -> Projection:
    """`posteriors` yields one for each draw. `latent` and `delay` are those of `observe`."""
    mean, scale = location_and_scale
    periods = max(values.shape[1], 3 * quarters.max() + 3 - data.months[0])
    cases = [
        data.standardise(
            observe([as_observed(data, *own) for own in enumerate(case.T)], periods, latent, delay),
            mean,
            scale,
        )
        for case in values
    ]
    # The target's changes from a published quarter on give its level in any quarter.
    column = data.columns[0]
    target = TargetQuarters(column.levels, column.transform, quarters)
    months = column.last_months(target.periods) - data.months[0]
    wanted = np.vstack([cells, np.column_stack([months, 0 * months])]).astype(np.int64)
    design = cell_design(data, wanted, scale, cases[0].known.shape, delay)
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
    """The target's growth in some quarters, from its transformed values since a published one."""

    def __init__(self, levels: Series, transform: Transform, quarters: Integers) -> None:
        self._transform, differences = transform, transform.differences
        # Start from the last run of published levels that comes before the quarters.
        earlier = levels.periods[levels.periods < quarters.min()]
        runs = earlier[np.isin(earlier + max(differences - 1, 0), earlier)]
        every = np.arange(runs[-1] if len(runs) else levels.periods[0], quarters.max() + 1)
        self.periods = every[differences:]  # whose values `growth` takes

        first_levels = transform.rescale(levels.values[levels.periods >= every[0]][:differences])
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


def as_observed(data: MonthlyData, place: int, values: Floats) -> Floats | Aggregated:
    """One series for `observe`. A slow one's changes are cumulated to totals, which gaps unlink."""
    column, seen = data.columns[place], np.flatnonzero(~np.isnan(values))
    differences, width = column.transform.differences, column.width
    if width == 1 or not len(seen):
        return values
    ends, totals, unlinked = seen, values[seen], None
    if differences:
        changes = values[seen[0] : seen[-1] + 1 : width]
        ends = np.arange(seen[0] - differences * width, seen[-1] + 1, width)
        totals = np.pad(np.nan_to_num(changes), (differences, 0))
        unlinked = np.pad(np.isnan(changes), (differences, 0))
    for _ in range(differences):
        totals = totals.cumsum()
    weights = np.tile(data.aggregated(place).weights[0], (len(ends), 1))
    return Aggregated(ends, weights, totals, differences, unlinked)


def cell_design(
    data: MonthlyData, cells: Integers, scale: Floats, shape: tuple[int, ...], delay: int = 0
) -> sparse.csr_array:
    """The map from a flattened path to the demeaned values in `cells`."""
    design = sparse.lil_array((len(cells), shape[0] * shape[1]))
    weights = [data.path_weights(place) * own for place, own in enumerate(scale)]
    for row, (month, place) in enumerate(cells):
        month += delay * (data.columns[place].width > 1)
        reach = weights[place][: month + 1]
        design[row, place * shape[1] + month - np.arange(len(reach))] = reach
    return design.tocsr()
