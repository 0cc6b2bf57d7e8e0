"""Why growth differs from its long-run mean: the contribution of each indicator.

An indicator's contribution is the estimate, less what the estimate would be if that indicator had
always been at its own mean (Koopman and Harvey, 2003). What the indicators leave is due to the
target's own published values. In a linear model that is exact; in others it includes the rest.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.paths import Today
from mfpipe.analysis.nowcasting.versions import Table, on_data, transform_of, with_series
from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_series
from mfpipe.data.growth import growth_between, percent
from mfpipe.models.base import Member, Model
from mfpipe.models.common.periods import period_labels

MOST_SOURCES = 6
RECENT_MONTHS = 12
FEWEST_DRAWS = 20
CASES_AT_ONCE = 24  # each is a copy of all the data
DAMPING = 0.5  # the share of its deviations that a series loses, as a constant one is refused

Sources = Mapping[tuple[str, str], Sequence[str]]  # the series, by the kind and name of a source


def by_indicator(members: Sequence[Member], today: Today) -> pd.Series:
    """Each indicator's contribution to the nowcast, in points of 100·Δlog."""
    total: dict[str, float] = {}
    for _, model, fit, weight, _ in (member for member in members if member.weight):
        table = Table.of(model, fit)
        names = [name for name in table.names if name != model.target]
        for start in range(0, len(names), CASES_AT_ONCE):
            some = names[start : start + CASES_AT_ONCE]
            effects = table.effects(today.period, [_at_its_mean(table, name) for name in some])
            for name, effect in zip(some, effects, strict=True):
                total[name] = total.get(name, 0.0) + weight * effect
    return pd.Series(total, dtype=float)


def _differences(model: Model, name: str) -> int:
    """How often a series is differenced to have a mean. A model of levels means once."""
    return transform_of(model, name).periods_lost if "transform" in model.changes.coords else 1


def _at_its_mean(table: Table, name: str) -> Floats:
    values, column = table.values.copy(), table.names.index(name)
    rows = np.flatnonzero(~np.isnan(values[:, column]))
    left = _differences(table.model, name) - transform_of(table.model, name).periods_lost
    values[rows, column] = _steady(rows, values[rows, column], left)
    return values


def _steady(times: np.ndarray, levels: Floats, differences: int) -> Floats:
    """The path whose differences of this order are constant, at the mean of those of `levels`."""
    if not differences:
        return np.full(len(levels), levels.mean())
    steps = np.diff(times)
    slopes = np.diff(levels) / steps
    if differences == 1:
        slopes = np.full(len(steps), (levels[-1] - levels[0]) / steps.sum())
    else:
        slopes = _steady(times[1:], slopes, differences - 1)
    return levels[0] + np.append(0, (slopes * steps).cumsum())


def sources_of(model: Model, effects: pd.Series) -> Sources:
    """A few indicators stand alone, and many by group. The smallest are then put together."""
    groups = {column.name: column.group for column in to_series(model.data)}
    sizes = Counter(groups[name] for name in effects.index)
    sources: dict[tuple[str, str], list[str]] = {}
    for name in effects.index:
        grouped = (
            len(effects) > MOST_SOURCES and groups[name] and 1 < sizes[groups[name]] < len(effects)
        )
        sources.setdefault(("group", groups[name]) if grouped else ("series", name), []).append(
            name
        )
    ranked = sorted(sources, key=lambda source: -abs(effects[sources[source]].sum()))
    if len(ranked) <= MOST_SOURCES:
        return {source: sources[source] for source in ranked}
    others = [name for source in ranked[MOST_SOURCES - 1 :] for name in sources[source]]
    return {
        **{source: sources[source] for source in ranked[: MOST_SOURCES - 1]},
        ("others", ""): others,
    }


def to_nowcast(effects: pd.Series, sources: Sources, today: Today, value: float) -> pd.DataFrame:
    """The `contribution` of each `kind` of `source`. They add up to `value`, in percent."""
    parts = np.array([[effects[list(names)].sum()] for names in sources.values()]).reshape(-1, 1)
    periods = [today.target.label(today.period)]
    return _adding_up(parts, sources, periods, np.array([value]), _mean_growth(today.target), today)


def to_months(
    members: Sequence[Member], sources: Sources, today: Today, values: pd.Series
) -> pd.DataFrame:
    """The same for each recent month. `values` is their growth in percent, by label."""
    months = np.arange(today.month - RECENT_MONTHS, today.month + 1)
    parts = np.zeros((len(sources), RECENT_MONTHS))
    for _, model, fit, _, weight in (member for member in members if member.month_weight):
        # Slower series may be tied to the target by identities, so they count with it.
        fast = {c.name: c for c in to_series(model.data) if c.frequency in "DWM"}
        actual = _monthly_growth(model, fit, [], months)
        for part, names in zip(parts, sources.values(), strict=True):
            if damped := [_damped(model, fast[name]) for name in names if name in fast]:
                part += weight * (actual - _monthly_growth(model, fit, damped, months)) / DAMPING
    labels, mean = period_labels(months[1:], "M"), _mean_growth(today.target) / today.width
    return _adding_up(parts, sources, labels, values.reindex(labels).to_numpy(), mean, today)


def _monthly_growth(
    model: Model, fit: xr.Dataset, changed: list[Series], months: Integers
) -> Floats:
    """The target's growth in each month but the first, with the `changed` series in the data."""
    quick = {"draws": FEWEST_DRAWS} if "draws" in model.settings else {}  # no band is needed
    model = on_data(model, with_series(model.data, changed), **quick)
    ends = calendar.last_day(months[-1:], "M"), model.transformed["time"].values[-1:]
    wanted, last = (calendar.period_of(day, model.frequency)[0] for day in ends)
    level = model.estimate(fit, max(wanted - last, 0))["level"].sel(series=model.target)
    by_month = pd.Series(level.values).groupby(calendar.period_of(level["time"].values, "M"))
    levels = by_month.mean().reindex(months).to_numpy()
    return growth_between(levels[:-1], levels[1:])


def _damped(model: Model, column: Series) -> Series:
    transform = transform_of(model, column.name)
    levels = transform.to_linear(column.values)
    if np.isnan(levels).any():  # growth ratios of a series that changes its sign
        return column
    levels = levels - DAMPING * (
        levels - _steady(column.periods, levels, _differences(model, column.name))
    )
    return column._replace(
        values=np.exp(levels) if transform.of_growth else transform.restore(levels)
    )


def _mean_growth(target: Series) -> float:
    growth = growth_between(target.values[:-1], target.values[1:])
    known = np.isfinite(growth)
    return float(growth[known].sum() / np.diff(target.periods)[known].sum())


def _adding_up(
    parts: Floats, sources: Sources, periods: list[str], values: Floats, mean: float, today: Today
) -> pd.DataFrame:
    """Turn `parts(source, period)` into plain percent, between the mean and the target's own."""
    gap = np.log1p(values / 100) - mean / 100
    slope = np.exp(mean / 100) * np.divide(np.expm1(gap), gap, np.ones(len(gap)), where=gap != 0)
    usual, parts = percent(np.full(len(periods), mean)), parts * slope
    rows = {("mean", ""): usual, **dict(zip(sources, parts, strict=True))}
    rows["target", today.target.name] = values - usual - parts.sum(axis=0)
    table = [
        (period, kind, name, row[index])
        for index, period in enumerate(periods)
        if np.isfinite(values[index] + parts[:, index].sum())
        for (kind, name), row in rows.items()
    ]
    return pd.DataFrame(table, columns=["period", "kind", "source", "contribution"])
