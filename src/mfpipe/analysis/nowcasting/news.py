"""Why a nowcast moved between two vintages (Bańbura and Modugno, 2014).

The change is split into three steps: revisions of old values, new releases, and new parameters.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.arrays import Flags, Floats
from mfpipe.data import calendar
from mfpipe.errors import InputError, listed
from mfpipe.models.base import Model

COLUMNS = ("kind", "series", "period", "quarter", "actual", "expected", "weight", "impact")
MOST_RELEASES_APART = 36  # a series with more new values, such as added history, gets one row
NUDGE = 0.1  # the finite-difference step for a weight, in standard deviations of the series
ROUNDING = 1e-11  # a smaller relative change is rounding error, as after rebasing, not a revision

Row = dict[str, Any]  # `impact` and `weight` have a value for each quarter


def news(
    old: Model,
    new: Model,
    fit: xr.Dataset,
    new_fit: xr.Dataset | None = None,
    quarters: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Split the change in a nowcast between two vintages into the impacts of its causes.

    The method is Bańbura and Modugno's (2014). The impacts for a quarter sum to the change in
    growth from `old.nowcast(fit)` to `new.nowcast(new_fit)`.

    Parameters
    ----------
    old, new
        The same model, built on the earlier and on the later vintage of the same series.
    fit
        The fit that gave the old nowcast.
    new_fit
        The fit for the new nowcast, if the parameters were estimated again. By default, `fit`.
    quarters
        The quarters to explain, such as ["2019Q4"]. By default, those of `new.nowcast`.

    Returns
    -------
    pandas.DataFrame
        A row for each `quarter` and cause. `kind` is "revision", "release", "parameters" or
        "nonlinear" (the remainder), and `impact` is in percentage points of quarterly growth. A row
        for a single value has its `series` and `period`, the `actual` and the `expected` value in
        the units of the series' transform, and the `weight` of their difference. For a revision,
        `expected` is the old value.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"])
    >>> old, new = (
    ...     mfpipe.MFVAR(mfpipe.cut(data, ("1990-01", end)), target="GDPC1", starts=1)
    ...     for end in ("2019-09", "2019-12")
    ... )
    >>> table = mfpipe.news(old, new, old.fit(), quarters=["2020Q1"])
    >>> table.loc[table["kind"] == "release", ["series", "period"]]
       series   period
    0   GDPC1   2019Q4
    1  PAYEMS  2019-10
    2  PAYEMS  2019-11
    3  PAYEMS  2019-12
    """
    after = new.nowcast(fit if new_fit is None else new_fit, quarters)["growth"]
    before = old.nowcast(fit, after["quarter"].values.tolist())["growth"]
    return decompose(old, new, fit, before, after, refitted=new_fit is not None)


def decompose(
    old: Model,
    new: Model,
    fit: xr.Dataset,
    before: xr.DataArray,
    after: xr.DataArray,
    refitted: bool,
) -> pd.DataFrame:
    """Compute the table of `news` from the two nowcasts of growth, `before` and `after`.

    Only the quarters that both have are explained. `fit` is the old fit.
    """
    before, after = xr.align(before, after)
    if not after.size:
        return pd.DataFrame(columns=COLUMNS)
    comparison = _Comparison(old, new, fit, after["quarter"].values.tolist())
    rows = [*comparison.revisions(before.values), *comparison.releases()]
    if refitted:
        rows.append({"kind": "parameters", "impact": after.values - comparison.with_all_data})
    explained = sum((row["impact"] for row in rows), np.zeros(after.size))
    rows.append({"kind": "nonlinear", "impact": after.values - before.values - explained})
    tables = [pd.DataFrame({**row, "quarter": after["quarter"].values}) for row in rows]
    table = pd.concat(tables).reindex(columns=COLUMNS)
    return table.sort_values("quarter", kind="stable").reset_index(drop=True)


class _Comparison:
    """Two vintages under the same parameters. Call `revisions` before `releases`."""

    def __init__(self, old: Model, new: Model, fit: xr.Dataset, quarters: Sequence[str]) -> None:
        self._model, self._fit, self._quarters = new, fit, new.quarter_numbers(quarters)
        self._names = new.changes["series"].values.tolist()
        if differing := set(self._names) ^ set(old.changes["series"].values.tolist()):
            raise InputError(
                f"Only one vintage has {listed(sorted(differing))}. Give both the same series."
            )
        self._new = new.changes.values
        self._old = old.changes.reindex_like(new.changes).values
        self._kept = ~np.isnan(self._old) & ~np.isnan(self._new)
        self._released = np.isnan(self._old) & ~np.isnan(self._new)
        old_counts = old.changes.count("time").sel(series=self._names).values
        self._withdrawn = old_counts > self._kept.sum(axis=0)
        self._same_start = old.changes["time"].values[0] == new.changes["time"].values[0]
        self._release_index = self._released.cumsum().reshape(self._released.shape) - 1
        self._sd = np.nanstd(self._new, axis=0)

    def _project(
        self, cases: Sequence[Floats], cells: Flags | None = None
    ) -> tuple[Floats, Floats]:
        """Nowcast from several versions of the data, and give the expected values of `cells`."""
        where = np.empty((0, 2), np.int64) if cells is None else np.argwhere(cells)
        projection = self._model.project(self._fit, np.array(cases), self._quarters, where)
        return projection.growth, projection.expected

    def revisions(self, before: Floats) -> Iterator[Row]:
        """Yield a row for each revised series, and store the forecasts of the new releases."""
        start = np.where(self._kept, self._old, np.nan)
        changed = self._kept & (np.abs(self._new - self._old) > ROUNDING * self._sd)
        columns = np.flatnonzero(changed.any(axis=0)).tolist()
        cases = [np.where(self._kept & self._only(column), self._new, start) for column in columns]
        revised = np.where(self._kept, self._new, np.nan)
        growth, expected = self._project([start, *cases, revised], self._released)
        self._expected = expected[:, -1]  # (draw, release)
        growth = growth.mean(axis=0)

        if self._withdrawn.any() or not self._same_start:
            names = listed(np.array(self._names)[self._withdrawn])
            period = "withdrawn values" if names else "new start of the sample"
            yield {
                "kind": "revision",
                "series": names,
                "period": period,
                "impact": growth[0] - before,
            }
        for column, revised_growth in zip(columns, growth[1:], strict=False):
            times = np.flatnonzero(changed[:, column])
            row = self._row("revision", column, times, revised_growth - growth[0])
            if len(times) == 1:
                actual, previous = self._new[times[0], column], self._old[times[0], column]
                row |= {"actual": actual, "expected": previous}
                row["weight"] = row["impact"] / (actual - previous)
            yield row

    def releases(self) -> Iterator[Row]:
        """Yield a row for each release. Its weight is the new nowcast's derivative in its value."""
        groups, cases = [], [self._new]
        for column in np.flatnonzero(self._released.any(axis=0)).tolist():
            times = np.flatnonzero(self._released[:, column])
            for group in times[:, None] if len(times) <= MOST_RELEASES_APART else [times]:
                groups.append((column, group))
                cases.append(self._new.copy())
                if len(group) == 1:
                    cases[-1][group, column] -= NUDGE * self._sd[column]
                else:
                    cases[-1][group, column] = self._expected[
                        :, self._release_index[group, column]
                    ].mean(axis=0)
        growth, _ = self._project(cases)
        self.with_all_data = growth[:, 0].mean(axis=0)
        for number, (column, times) in enumerate(groups, start=1):
            effect = growth[:, 0] - growth[:, number]  # (draw, quarter)
            if len(times) > 1:
                yield self._row("release", column, times, effect.mean(axis=0))
                continue
            actual, expected = (
                self._new[times[0], column],
                self._expected[:, self._release_index[times[0], column]],
            )
            weight = effect / (NUDGE * self._sd[column])
            impact = (weight * (actual - expected)[:, None]).mean(axis=0)
            facts = {"actual": actual, "expected": expected.mean(), "weight": weight.mean(axis=0)}
            yield self._row("release", column, times, impact) | facts

    def _only(self, column: int) -> Flags:
        return np.arange(len(self._names)) == column

    def _row(self, kind: str, column: int, times: np.ndarray, impact: Floats) -> Row:
        name = self._names[column]
        series_frequency = str(self._model.data["frequency"].sel(series=name).item())
        frequency = max(series_frequency, self._model.frequency, key=calendar.FREQUENCIES.index)
        ends = self._model.changes["time"].values[times[[0, -1]]]
        period = " to ".join(dict.fromkeys(calendar.label(day, frequency) for day in ends))
        return {"kind": kind, "series": name, "period": period, "impact": impact}
