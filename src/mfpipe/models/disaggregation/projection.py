"""A disaggregation's forecasts of the target's periods, from several versions of the data."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats, Integers
from mfpipe.data.dataset import Series
from mfpipe.data.growth import growth_between
from mfpipe.data.prepare.aggregation import weights_of
from mfpipe.models.common.levels import Path, Published
from mfpipe.models.common.projection import Projection, quarter_ends
from mfpipe.models.disaggregation.alignment import Aligned
from mfpipe.models.disaggregation.outputs import at_published_rate
from mfpipe.models.disaggregation.split import Split


def project_splits(
    aligned: Aligned,
    published: Published,
    target_frequency: str,
    split_of: Callable[[Floats, Floats, Series, int], Split],
    values: Floats,
    quarters: Integers,
    cells: Integers,
    noise: Floats | None,
) -> Projection:
    """`Model.project`. `split_of` takes the indicators, their noise, the totals and a length."""
    first, width = aligned.first, aligned.width
    transform = published.transform
    ends = quarter_ends(quarters, aligned.frequency, first, target_frequency)
    periods = max(values.shape[1], ends.max() + 1)
    weights = weights_of("last" if published.aggregation == "last" else "mean", width)
    # Row t averages the target's period that ends at time t.
    offsets = np.arange(1 - width, 1)
    averages = sparse.diags_array(weights, offsets=offsets, shape=(periods,) * 2).tocsr()
    noise = np.zeros(values.shape[1:]) if noise is None else noise
    growth, deviations, expected = [], [], []
    for case in values:
        seen = np.flatnonzero(~np.isnan(case[:, 0]))
        totals = aligned.totals._replace(
            periods=(first + seen) // width, values=transform.restore(case[seen, 0])
        )
        last = np.flatnonzero(~np.isnan(case).all(axis=1))[-1]
        split = split_of(case[: last + 1, 1:], noise[: last + 1, 1:], totals, periods)
        deviation = np.sqrt(split.wide_variance(averages[ends] - averages[ends - width]))
        path = at_published_rate(Path(split.level, deviation, deviation), published, width)
        means = averages @ path.level
        before, after = transform.restore(means[[ends - width, ends]])
        growth.append(growth_between(before, after))
        deviations.append(path.level_margin * transform.growth_per_unit(after))
        expected.append(np.column_stack([means, split.indicators])[tuple(cells.T)])
    return Projection(np.array([growth]), np.array(deviations[:1]), np.array([expected]))
