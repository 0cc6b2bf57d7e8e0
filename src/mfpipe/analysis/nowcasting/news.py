"""Why a nowcast moved between two vintages (Bańbura and Modugno, 2014).

The change is split into three steps: revisions of old values, new releases, and new parameters.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.pooled import pool_news
from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.prepare.gaps import cumulated, stretches
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.models.base import Model

COLUMNS = ("kind", "series", "period", "quarter", "actual", "expected", "weight", "impact")
MOST_RELEASES_APART = 36  # a series with more new values, such as added history, gets one row
NUDGE = 0.1  # the finite-difference step for a weight, in standard deviations of the series
ROUNDING = 1e-11  # a smaller relative change is rounding error, as after rebasing, not a revision
# A linear model leaves no remainder. Any other may leave this many points, and this share of the
# other impacts' sizes, before the user is warned.
SMALL_REMAINDER, REMAINDER_SHARE = 0.01, 0.1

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
        The quarters to explain, such as ["2019Q4"]; years or months if the target is annual or
        monthly. By default, those of `new.nowcast`.

    Returns
    -------
    pandas.DataFrame
        A row for each `quarter` and cause. `kind` is "revision", "release", "parameters" or
        "nonlinear" (the remainder), and `impact` is in percentage points of that growth. A row
        for a single value has its `series` and `period`, the `actual` and the `expected` value in
        the units of the series' transform, and the `weight` of their difference. For a revision,
        `expected` is the old value. After a gap, they are the change over the whole `period`.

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
    rows, with_all_data = _rows(old, new, fit, before["quarter"].values.tolist(), before.values)
    if refitted:
        rows.append({"kind": "parameters", "impact": after.values - with_all_data})
    explained = sum((row["impact"] for row in rows), np.zeros(after.size))
    remainder = after.values - before.values - explained
    _check_remainder(remainder, rows, after["quarter"].values)
    rows.append({"kind": "nonlinear", "impact": remainder})
    tables = [pd.DataFrame({**row, "quarter": after["quarter"].values}) for row in rows]
    table = pd.concat(tables).reindex(columns=COLUMNS)
    return table.sort_values("quarter", kind="stable").reset_index(drop=True)


def remainder_bound(impacts: Floats) -> Floats:
    """The largest `nonlinear` remainder beside `impacts(cause, quarter)` that still adds up."""
    return SMALL_REMAINDER + REMAINDER_SHARE * np.abs(impacts).sum(axis=0)


def _check_remainder(remainder: Floats, rows: Sequence[Row], quarters: np.ndarray) -> None:
    impacts = np.reshape([row["impact"] for row in rows], (len(rows), len(remainder)))
    if (is_large := np.abs(remainder) > remainder_bound(impacts)).any():
        warn(
            f"The news do not add up for {listed(quarters[is_large])}: up to "
            f"{np.abs(remainder[is_large]).max():.2f} points of the change remain as `nonlinear`. "
            "This happens when new values are so extreme that the model gives them less weight. "
            "Read each series' impact as a rough guide only.",
            FitWarning,
        )


def _rows(
    old: Model, new: Model, fit: xr.Dataset, quarters: Sequence[str], before: Floats | None = None
) -> tuple[list[Row], Floats]:
    """The revisions and releases, and the nowcast from all the new data under the old fit."""
    pairs = [
        pair for pair in zip(old.members(fit), new.members(fit), strict=True) if pair[0].weight
    ]
    if not pairs:
        comparison = _Comparison(old, new, fit, quarters)
        rows = [*comparison.revisions(before), *comparison.releases()]
        return rows, comparison.with_all_data
    # A combination's nowcast is the weighted mean of its members', and so is its news.
    parts = [_rows(model, later.model, part, quarters) for (_, model, part, *_), later in pairs]
    weights = [member.weight for member, _ in pairs]
    tables, nowcasts = zip(*parts, strict=True)
    return pool_news(tables, weights), np.dot(weights, nowcasts)


def _values_of(model: Model, name: str) -> pd.Series:
    return model.data["value"].sel(series=name).to_series().dropna()


class _Comparison:
    """Two vintages under the same parameters. Call `revisions` before `releases`.

    The changes around a gap are tied together, in a *stretch*. If a later vintage says anything new
    about a stretch, all its changes count as released, and they share one row.
    """

    def __init__(self, old: Model, new: Model, fit: xr.Dataset, quarters: Sequence[str]) -> None:
        self._model, self._fit, self._quarters = new, fit, new.quarter_numbers(quarters)
        self._old_nowcast = partial(old.nowcast, fit, quarters)
        earlier, (later, self._new_noise, _, self._differences) = old.evidence, new.evidence
        self._names, self._times = later["series"].values.tolist(), later["time"].values
        if differing := set(self._names) ^ set(earlier.changes["series"].values.tolist()):
            raise InputError(
                f"Only one vintage has {listed(sorted(differing))}. Give both the same series."
            )
        self._new, self._old = later.values, earlier.changes.reindex_like(later).values
        self._sd = np.nanstd(self._new, axis=0)
        self._kept = ~np.isnan(self._old) & ~np.isnan(self._new)
        noise = earlier.changes.copy(data=earlier.noise).reindex_like(later, fill_value=0).values
        # What the new vintage no longer knows of a level is withdrawn.
        lost = self._kept & (_certainty(self._new_noise) < _certainty(noise))
        self._old_noise = np.where(lost, self._new_noise, noise)
        old_counts = earlier.changes.count("time").sel(series=self._names).values
        self._withdrawn = (old_counts > self._kept.sum(axis=0)) | lost.any(axis=0)
        self._regressors = [
            name
            for name in getattr(new, "regressors", ())
            if not _values_of(old, name).equals(_values_of(new, name))
        ]
        self._same_start = earlier.changes["time"].values[0] == self._times[0]

        self._was_running = self._kept & (_certainty(self._old_noise) == 1)
        moved = np.abs(self._new - self._old) > ROUNDING * self._sd
        read_again = self._was_running & (moved | ~np.isclose(self._old_noise, self._new_noise))
        is_known = ~np.isnan(self._new) & np.isfinite(self._new_noise)
        self._fresh = is_known & (np.isnan(self._old) | np.isinf(self._old_noise)) | read_again
        self._released = np.isnan(self._old) & ~np.isnan(self._new)
        self._revised = np.where(self._kept, self._new, np.nan)
        self._tied = self._stretches(self._old_noise + self._new_noise > 0)
        for column, times in self._tied:
            if (self._fresh | self._released)[times, column].any() or (
                np.isinf(self._old_noise[times, column]) > self._kept[times, column]
            ).any():
                self._released[times, column] = ~np.isnan(self._new[times, column])
            if read_again[times, column].any():  # a running month's progress is no revision
                self._revised[times, column] = self._start[times, column]
        self._release_index = self._released.cumsum().reshape(self._released.shape) - 1

    @property
    def _start(self) -> Floats:
        return np.where(self._kept, self._old, np.nan)

    def _stretches(self, uncertain: Flags) -> list[tuple[int, Integers]]:
        """The series and the times of each run of changes that `uncertain` levels tie together."""
        found = []
        for column in np.flatnonzero(uncertain.any(axis=0)).tolist():
            times = np.flatnonzero(
                ~np.isnan(self._old[:, column]) | ~np.isnan(self._new[:, column])
            )
            runs = stretches(uncertain[times, column], self._differences[column])
            found += [(column, times[run]) for run in runs]
        return found

    def _across_gaps(self, values: Floats, noise: Floats) -> Floats:
        """`values` as a reader knows them: none in a gap, and after it the change across it."""
        values = values.copy()
        for column, times in self._stretches(np.isinf(noise)):
            values[times, column] = cumulated(values[times, column], self._differences[column])
        return np.where(np.isinf(noise), np.nan, values)

    def _project(
        self, cases: Sequence[Floats], noise: Floats, cells: Flags | None = None
    ) -> tuple[Floats, Floats]:
        """Nowcast from several versions of the data, and give the expected values of `cells`."""
        where = np.empty((0, 2), np.int64) if cells is None else np.argwhere(cells)
        growth, _, expected = self._model.project_with_noise(
            self._fit, np.array(cases), self._quarters, where, noise
        )
        return growth, expected

    def revisions(self, before: Floats | None) -> Iterator[Row]:
        """Yield a row for each revised series, and store the forecasts of the new releases.

        `before` is the old nowcast, if that is at hand.
        """
        start, revised, noise = self._start, self._revised, self._old_noise
        previous, actual = (self._across_gaps(values, noise) for values in (start, revised))
        changed = np.abs(actual - previous) > ROUNDING * self._sd
        columns = np.flatnonzero(changed.any(axis=0)).tolist()
        cases = [np.where(self._only(column), revised, start) for column in columns]
        growth, expected = self._project([start, *cases, revised], noise, self._released)
        self._expected = self._with_lasting_errors(expected[:, -1])  # (draw, release)
        growth = growth.mean(axis=0)

        causes = {
            "withdrawn values": self._withdrawn.any(),
            "new start of the sample": not (self._same_start or self._withdrawn.any()),
            "new values of regressors": self._regressors,
        }
        if any(causes.values()):
            before = self._old_nowcast()["growth"].values if before is None else before
            yield {
                "kind": "revision",
                "series": listed([*np.array(self._names)[self._withdrawn], *self._regressors]),
                "period": " and ".join(cause for cause, applies in causes.items() if applies),
                "impact": growth[0] - before,
            }
        for column, revised_growth in zip(columns, growth[1:], strict=False):
            times = np.flatnonzero(changed[:, column])
            row = self._row("revision", column, times, revised_growth - growth[0], noise)
            if len(times) == 1:
                row |= _facts(row, actual[times[0], column], previous[times[0], column])
            yield row

    def _with_lasting_errors(self, expected: Floats) -> Floats:
        """Add the error that is expected to stay in a month that was running, and still is."""
        expected = expected.copy()
        for column, times in self._tied:
            running = np.flatnonzero((self._was_running & self._released)[times, column])
            if len(running):
                times, last = times[: running[0] + 1], (times[running[0]], column)
                releases = self._release_index[times, column]
                errors = self._revised[times, column] - expected[:, releases]
                error = cumulated(errors, self._differences[column])[:, -1]
                expected[:, releases[-1]] += self._new_noise[last] / self._old_noise[last] * error
        return expected

    def releases(self) -> Iterator[Row]:
        """Yield a row for each release. Its weight is the new nowcast's derivative in its value."""
        forecast, noise = self._new.copy(), self._new_noise
        forecast[self._released] = self._expected.mean(axis=0)
        groups, cases = list(self._groups()), [self._new]
        for column, times, apart in groups:
            for cells in times[:, None] if apart else [times]:
                cases.append(self._new.copy())
                nudged = self._new[cells, column] - NUDGE * self._sd[column]
                cases[-1][cells, column] = nudged if apart else forecast[cells, column]
        growth, _ = self._project(cases, noise)
        self.with_all_data = growth[:, 0].mean(axis=0)
        effects = iter((growth[:, :1] - growth[:, 1:]).swapaxes(0, 1))  # each is (draw, quarter)

        actual, expected = (self._across_gaps(values, noise) for values in (self._new, forecast))
        for column, times, apart in groups:
            if not apart:
                yield self._row("release", column, times, next(effects).mean(axis=0), noise)
                continue
            weights = np.array([next(effects) for _ in times]) / (NUDGE * self._sd[column])
            releases = self._release_index[times, column]
            surprises = self._new[times, column] - self._expected[:, releases]
            impact = np.einsum("tdq,dt->q", weights, surprises) / len(surprises)
            fresh = times[self._fresh[times, column]]
            row = self._row("release", column, fresh if len(fresh) else times, impact, noise)
            if len(fresh) == 1:
                row |= _facts(row, actual[fresh[0], column], expected[fresh[0], column])
            yield row | {"weight": weights[0].mean(axis=0)} if len(times) == 1 else row

    def _groups(self) -> Iterator[tuple[int, Integers, bool]]:
        """For each row: its series, its times, and whether each value gets a weight."""
        continues = np.zeros(self._new.shape, bool)
        for column, times in self._stretches(self._old_noise > 0):
            continues[times[1:], column] = self._kept[times[1:], column]
        for column, times in self._stretches(self._new_noise > 0):
            continues[times[1:], column] = True
        for column in np.flatnonzero(self._released.any(axis=0)).tolist():
            times = np.flatnonzero(self._released[:, column])
            if len(times) > MOST_RELEASES_APART:
                yield column, times, False
                continue
            for group in np.split(times, np.flatnonzero(~continues[times[1:], column]) + 1):
                yield column, group, True

    def _only(self, column: int) -> Flags:
        return np.arange(len(self._names)) == column

    def _row(self, kind: str, column: int, times: Integers, impact: Floats, noise: Floats) -> Row:
        """A row for the values at `times`. Its period includes any gap just before them."""
        name, first = self._names[column], times[0]
        for time in np.flatnonzero(~np.isnan(self._new[:first, column]))[::-1]:
            if np.isfinite(noise[time, column]) or not self._differences[column]:
                break
            first = time
        series_frequency = str(self._model.data["frequency"].sel(series=name).item())
        frequency = max(series_frequency, self._model.frequency, key=calendar.FREQUENCIES.index)
        ends = self._times[[first, times[-1]]]
        period = " to ".join(dict.fromkeys(calendar.label(day, frequency) for day in ends))
        return {"kind": kind, "series": name, "period": period, "impact": impact}


def _certainty(noise: Floats) -> Integers:
    """2 for a published level, 1 for that of a running month, and 0 for a blank."""
    return np.isfinite(noise).astype(np.int64) + (noise == 0)


def _facts(row: Row, actual: float, expected: float) -> Row:
    weight = row["impact"] / (actual - expected) if actual != expected else np.nan
    return {"actual": actual, "expected": expected, "weight": weight}
