"""Why a nowcast moved between two vintages (Bańbura and Modugno, 2014).

The old data are first revised, then the new releases are added, and then the parameters change.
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
MOST_RELEASES_APART = 36  # more new values of one series, as when history is added, are one row
NUDGE = 0.1  # in standard deviations: the change that measures a weight
ROUNDING = 1e-11  # a smaller relative change is no revision; rebasing leaves such traces

Row = dict[str, Any]  # `impact` and `weight` have a value for each quarter


def news(
    old: Model,
    new: Model,
    fit: xr.Dataset,
    new_fit: xr.Dataset | None = None,
    quarters: Sequence[str] | None = None,
) -> pd.DataFrame:
    """The change from `old.nowcast(fit)` to `new.nowcast(new_fit or fit)`, taken apart."""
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
    """Given the two nowcasts' growth; for the quarters that both have. `fit` is the old one.

    `actual` and `expected` are in the units of the series' transform. For a revision, `expected`
    is the old value.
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
        self._number = self._released.cumsum().reshape(self._released.shape) - 1  # of a release
        self._spread = np.nanstd(self._new, axis=0)

    def _project(
        self, cases: Sequence[Floats], cells: Flags | None = None
    ) -> tuple[Floats, Floats]:
        where = np.empty((0, 2), np.int64) if cells is None else np.argwhere(cells)
        projection = self._model.project(self._fit, np.array(cases), self._quarters, where)
        return projection.growth, projection.expected

    def revisions(self, before: Floats) -> Iterator[Row]:
        """A row for each revised series. It also finds what the revised data lead us to expect."""
        start = np.where(self._kept, self._old, np.nan)
        changed = self._kept & (np.abs(self._new - self._old) > ROUNDING * self._spread)
        places = np.flatnonzero(changed.any(axis=0)).tolist()
        cases = [np.where(self._kept & self._only(place), self._new, start) for place in places]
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
        for place, own in zip(places, growth[1:], strict=False):
            times = np.flatnonzero(changed[:, place])
            row = self._row("revision", place, times, own - growth[0])
            if len(times) == 1:
                actual, previous = self._new[times[0], place], self._old[times[0], place]
                row |= {"actual": actual, "expected": previous}
                row["weight"] = row["impact"] / (actual - previous)
            yield row

    def releases(self) -> Iterator[Row]:
        """A release's weight is the slope of the new nowcast in it."""
        groups, cases = [], [self._new]
        for place in np.flatnonzero(self._released.any(axis=0)).tolist():
            times = np.flatnonzero(self._released[:, place])
            for group in times[:, None] if len(times) <= MOST_RELEASES_APART else [times]:
                groups.append((place, group))
                cases.append(self._new.copy())
                if len(group) == 1:
                    cases[-1][group, place] -= NUDGE * self._spread[place]
                else:
                    cases[-1][group, place] = self._expected[:, self._number[group, place]].mean(
                        axis=0
                    )
        growth, _ = self._project(cases)
        self.with_all_data = growth[:, 0].mean(axis=0)
        for number, (place, times) in enumerate(groups, start=1):
            effect = growth[:, 0] - growth[:, number]  # (draw, quarter)
            if len(times) > 1:
                yield self._row("release", place, times, effect.mean(axis=0))
                continue
            actual, expected = (
                self._new[times[0], place],
                self._expected[:, self._number[times[0], place]],
            )
            weight = effect / (NUDGE * self._spread[place])
            impact = (weight * (actual - expected)[:, None]).mean(axis=0)
            facts = {"actual": actual, "expected": expected.mean(), "weight": weight.mean(axis=0)}
            yield self._row("release", place, times, impact) | facts

    def _only(self, place: int) -> Flags:
        return np.arange(len(self._names)) == place

    def _row(self, kind: str, place: int, times: np.ndarray, impact: Floats) -> Row:
        name = self._names[place]
        own = str(self._model.data["frequency"].sel(series=name).item())
        frequency = max(own, self._model.frequency, key=calendar.FREQUENCIES.index)
        ends = self._model.changes["time"].values[times[[0, -1]]]
        period = " to ".join(dict.fromkeys(calendar.label(day, frequency) for day in ends))
        return {"kind": kind, "series": name, "period": period, "impact": impact}
