"""Replace a large panel by its principal components, so that a VAR can take it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.estimation import components
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.models.arguments import Aggregations, Transforms, Window
from mfpipe.models.monthly.data import MonthlyData

GROUP = "Principal components"
LEAST_COVERAGE = 1 / 3  # a period with fewer of the series gets no components
NO_TRANSFORM, LOG = 1, 4  # FRED-MD codes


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
) -> xr.Dataset:
    """The target, the series to `keep`, and `count` components of the others, as new data.

    Each frequency has components of its own: PC1, … for months, QPC1, … and YPC1, … for quarters
    and years. One with no more than `count` series keeps them. The other arguments are those of
    every model; months under `exclude` get components, but have no say in the loadings.
    """
    panel = MonthlyData(data, target, transform, aggregation, outliers, exclude)
    for name in keep:
        if name not in panel.names:
            raise unknown("series", name, panel.names, "`keep`")
    groups: dict[str, list[int]] = {}
    for place, column in enumerate(panel.columns[1:], start=1):
        if column.levels.name not in keep:
            groups.setdefault(column.levels.frequency, []).append(place)
    most = max(map(len, groups.values()), default=0)
    if not 1 <= count < most:
        raise InputError(
            f"{count} principal components cannot stand for {most} series of one frequency. "
            "Ask for at least one, and for fewer than there are series."
        )
    reduced = {frequency: places for frequency, places in groups.items() if len(places) > count}
    replaced = {panel.names[place] for places in reduced.values() for place in places}
    original = {column.name: column for column in to_series(data)}
    kept = [original[name] for name in panel.names if name not in replaced]
    with one_blas_thread():
        found = [own for places in reduced.values() for own in _components(panel, places, count)]
    return to_dataset(kept + found).assign_attrs(data.attrs)


def _components(panel: MonthlyData, places: list[int], count: int) -> list[Series]:
    column, names = panel.columns[places[0]], np.array(panel.names)[places]
    frequency, rows = column.levels.frequency, (panel.months + 1) % column.width == 0
    periods = panel.months[rows] // column.width
    values, fitted = (
        ((own - panel.mean) / panel.deviation)[rows][:, places]
        for own in (panel.values, panel.fitted_values)
    )
    fitted = fitted[~np.isnan(fitted).all(axis=1)]
    if len(fitted) <= count:
        raise InputError(
            f"{count} principal components need more than the {len(fitted)} "
            f"{calendar.PERIOD_NAMES[frequency]}s of data. Ask for fewer, or widen the `sample`."
        )
    loadings = components.principal_components(fitted, count).loadings
    # The largest loadings decide the sign, so that a new vintage does not flip it.
    loadings = loadings * np.where((loadings**3).sum(axis=0) < 0, -1, 1)
    scores = _scores(values, loadings)
    is_thin = np.isnan(scores[:, 0]) & ~np.isnan(values).all(axis=1)
    is_thin[: max(panel.columns[place].transform.periods_lost for place in places)] = False
    if len(thin := periods[is_thin]):
        warn(
            f"Too few of the {len(places)} series have a value in "
            f"{listed(map(column.levels.label, thin))}, so the components are missing there."
        )

    found = []
    for number, (score, loading) in enumerate(zip(scores.T, loadings.T, strict=True), start=1):
        description = (
            f"{np.mean(loading**2):.0%} of the variance of {len(places)} "
            f"{calendar.ADJECTIVES[frequency]} series; closest to "
            f"{listed(names[np.argsort(-np.abs(loading))[:3]])}"
        )
        own = Series(f"PC{number}", frequency, periods, score, NO_TRANSFORM, description, GROUP)
        if frequency != "M":  # its months get estimated, so it needs a level that stays positive
            own = own._replace(name=frequency + own.name, values=np.exp(score / 100), code=LOG)
        found.append(own.observed())
    return found


def _scores(values: Floats, loadings: Floats) -> Floats:
    """Regress each period's values on their loadings, so that a ragged edge is not shrunk."""
    scores = np.full((len(values), loadings.shape[1]), np.nan)
    for score, row in zip(scores, values, strict=True):
        seen = ~np.isnan(row)
        if seen.mean() >= LEAST_COVERAGE and seen.sum() >= len(score):
            score[:] = np.linalg.lstsq(loadings[seen], row[seen])[0]
    return scores
