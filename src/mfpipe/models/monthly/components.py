"""Replace a large panel by its principal components, so that a VAR can take it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, choices_of, select, to_dataset, to_series, with_choices
from mfpipe.data.prepare.kinds import warn_of_rates
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.estimation import components
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.models.arguments import Aggregations, Transforms, Window
from mfpipe.models.monthly.data import MonthlyData

GROUP = "Principal components"
LEAST_COVERAGE = 1 / 3  # a period with fewer of the series gets no components
NO_TRANSFORM, LOG = 1, 4  # FRED-MD codes


class Weights(NamedTuple):
    """What defines the components of the series of one frequency. It is stored as JSON."""

    series: list[str]
    transform: list[str]
    mean: list[float]
    scale: list[float]
    loadings: list[list[float]]  # (series, component)


def principal_components(
    data: xr.Dataset,
    target: str | None = None,
    count: int = 3,
    *,
    keep: Sequence[str] = (),
    transform: Transforms = None,
    aggregation: Aggregations = "mean",
    outliers: float | None = None,
    exclude: Sequence[Window] = (),
    like: xr.Dataset | None = None,
) -> xr.Dataset:
    """Replace the indicators by their principal components.

    Each frequency has components of its own: PC1, … for months, QPC1, … for quarters and YPC1, …
    for years. A frequency with no more than `count` series keeps its series.

    The series are transformed and standardised first. A period's components are the regression of
    its values on their loadings, so gaps and a ragged edge are allowed.

    Parameters
    ----------
    data
        Series as `read` returns them.
    target, keep
        The series that stay as they are. The default target is the first of the slowest.
    count
        The number of components.
    transform, aggregation, outliers
        As for a model.
    exclude
        Windows of months that get components, but do not enter the loadings.
    like
        The components of an earlier vintage, or a fit to them. Their means, scales and loadings
        are used again, which is necessary if that fit is to be applied to these data.

    Returns
    -------
    xarray.Dataset
        Data for any model: the series that stay, and the components.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO", "RPI"])
    >>> mfpipe.principal_components(data, "GDPC1", 1)["series"].values.tolist()
    ['GDPC1', 'PC1']
    """
    choices = choices_of(data)
    earlier = {} if like is None else choices_of(like)
    if like is not None and "components" not in earlier:
        warn("The earlier vintage has no record of its loadings, so they are estimated again.")
    weights = [Weights(**stored) for stored in earlier.get("components", ())]
    if weights:
        data, transform, aggregation = _as_before(data, earlier, weights, transform, aggregation)
    panel = MonthlyData(
        data, target, transform, aggregation, outliers, exclude, running_months=False
    )
    warn_of_rates(data, None, transform)
    with one_blas_thread():
        weights = weights or [
            _estimate(panel, group, count) for group in _groups(panel, keep, count)
        ]
        found = [column for group in weights for column in _components(panel, group)]
    replaced = {name for group in weights for name in group.series}
    original = {column.name: column for column in to_series(data)}
    kept = [original[name] for name in panel.names if name not in replaced]
    result = to_dataset(kept + found).assign_attrs(data.attrs)
    choices |= {"components": [group._asdict() for group in weights]}
    return with_choices(result, **choices, kept=[column.name for column in kept])


def _as_before(
    data: xr.Dataset,
    earlier: dict[str, Any],
    weights: Sequence[Weights],
    transform: Any,
    aggregation: Any,
) -> tuple[xr.Dataset, Any, Any]:
    """The series of the earlier vintage alone, with the transforms that they had there."""
    present = {column.name for column in to_series(data) if len(column.values)}
    before = {name: how for group in weights for name, how in zip(*group[:2], strict=True)}
    if gone := [name for name in before if name not in present]:
        warn(
            f"No longer in the data, so the components rest on the other series: {listed(gone)}. "
            "If one has a new name, add it to `renamed`."
        )
    names = [*earlier["kept"], *(name for name in before if name in present)]
    given = transform if isinstance(transform, dict) else dict.fromkeys(names, transform)
    if isinstance(aggregation, dict):
        aggregation = {name: aggregation[name] for name in names if name in aggregation}
    return select(data, names), {n: before.get(n, given.get(n)) for n in names}, aggregation


def _groups(panel: MonthlyData, keep: Sequence[str], count: int) -> list[list[int]]:
    """The indices of the series to replace, by frequency."""
    for name in keep:
        if name not in panel.names:
            raise unknown("series", name, panel.names, "`keep`")
    groups: dict[str, list[int]] = {}
    for index, column in enumerate(panel.columns[1:], start=1):
        if column.levels.name not in keep:
            groups.setdefault(column.levels.frequency, []).append(index)
    most = max(map(len, groups.values()), default=0)
    if not 1 <= count < most:
        raise InputError(
            f"{count} principal components cannot stand for {most} series of one frequency. "
            "Ask for at least one, and for fewer than there are series."
        )
    return [indices for indices in groups.values() if len(indices) > count]


def _estimate(panel: MonthlyData, indices: list[int], count: int) -> Weights:
    fitted = ((panel.fitted_values - panel.mean) / panel.deviation)[:, indices]
    fitted = fitted[~np.isnan(fitted).all(axis=1)]
    if len(fitted) <= count:
        period = calendar.PERIOD_NAMES[panel.columns[indices[0]].levels.frequency]
        raise InputError(
            f"{count} principal components need more than the {len(fitted)} {period}s of data. "
            "Ask for fewer, or widen the `sample`."
        )
    loadings = components.principal_components(fitted, count).loadings
    # The largest loadings decide the sign, so that a longer sample does not flip it.
    loadings = loadings * np.where((loadings**3).sum(axis=0) < 0, -1, 1)
    return Weights(
        [panel.names[index] for index in indices],
        [panel.columns[index].transform.name for index in indices],
        panel.mean[indices].tolist(),
        panel.deviation[indices].tolist(),
        loadings.tolist(),
    )


def _components(panel: MonthlyData, weights: Weights) -> list[Series]:
    names, loadings = np.array(weights.series), np.array(weights.loadings)
    is_present = np.isin(names, panel.names)
    if not is_present.any():
        raise InputError(f"The components need {listed(names)}, but the data have none of them.")
    indices = [panel.names.index(name) for name in names[is_present]]
    column = panel.columns[indices[0]]
    frequency, rows = column.levels.frequency, (panel.months + 1) % column.width == 0
    periods = panel.months[rows] // column.width
    values = np.full((len(periods), len(names)), np.nan)
    values[:, is_present] = panel.values[rows][:, indices]
    scores = _scores((values - weights.mean) / weights.scale, loadings)
    is_thin = np.isnan(scores[:, 0]) & ~np.isnan(values).all(axis=1)
    is_thin[: max(panel.columns[index].transform.periods_lost for index in indices)] = False
    if len(thin := periods[is_thin]):
        warn(
            f"Too few of the {len(names)} series have a value in "
            f"{listed(map(column.levels.label, thin))}, so the components are missing there."
        )

    found = []
    for number, (score, loading) in enumerate(zip(scores.T, loadings.T, strict=True), start=1):
        description = (
            f"{np.mean(loading**2):.0%} of the variance of {len(names)} "
            f"{calendar.ADJECTIVES[frequency]} series; closest to "
            f"{listed(names[np.argsort(-np.abs(loading))[:3]])}"
        )
        series = Series(f"PC{number}", frequency, periods, score, NO_TRANSFORM, description, GROUP)
        if frequency != "M":  # its months get estimated, so it needs a level that stays positive
            series = series._replace(
                name=frequency + series.name, values=np.exp(score / 100), code=LOG
            )
        found.append(series.observed())
    return found


def _scores(values: Floats, loadings: Floats) -> Floats:
    """Regress each period's values on their loadings, so that a ragged edge is not shrunk."""
    scores = np.full((len(values), loadings.shape[1]), np.nan)
    for score, row in zip(scores, values, strict=True):
        seen = ~np.isnan(row)
        if seen.mean() >= LEAST_COVERAGE and seen.sum() >= len(score):
            score[:] = np.linalg.lstsq(loadings[seen], row[seen])[0]
    return scores
