"""The revisions and releases between two vintages, and their impacts under one fit."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.stepwise import Move, stepwise_impacts
from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.prepare.gaps import cumulated, stretches
from mfpipe.errors import InputError, listed
from mfpipe.models.base import Model
from mfpipe.models.common.projection import NO_CELLS

MOST_RELEASES_APART = 36  # a series with more new values, such as added history, gets one row
NUDGE = 0.1  # the finite-difference step for a weight, in standard deviations of the series
ROUNDING = 1e-11  # a smaller relative change is rounding error, as after rebasing, not a revision

Group = tuple[int, Integers, bool]  # a row's series, its times, and whether each gets a weight
Row = dict[str, Any]  # `impact` and `weight` have a value for each quarter


def _values_of(model: Model, name: str) -> pd.Series:
    return model.data["value"].sel(series=name).to_series().dropna()


class Comparison:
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
        where = NO_CELLS if cells is None else np.argwhere(cells)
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
        self._before_releases = growth[-1]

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
        impacts = growth[1:-1] - growth[0]
        if not self._model.linear and len(columns) > 1:
            moves = [(np.flatnonzero(self._kept[:, column]), column) for column in columns]
            impacts = self._stepwise(growth[0], start, revised, moves, noise)[0]
        for column, impact in zip(columns, impacts, strict=True):
            times = np.flatnonzero(changed[:, column])
            row = self._row("revision", column, times, impact, noise)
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
        """Yield a row for each release."""
        forecast, noise = self._new.copy(), self._new_noise
        forecast[self._released] = self._expected.mean(axis=0)
        groups = list(self._groups())
        measure = self._by_slopes if self._model.linear else self._by_steps
        actual, expected = (self._across_gaps(values, noise) for values in (self._new, forecast))
        for (column, times, apart), impact in zip(groups, measure(groups, forecast), strict=True):
            fresh = times[self._fresh[times, column] & apart]
            row = self._row(
                "release", column, fresh if len(fresh) else times, impact["impact"], noise
            )
            if len(fresh) == 1:
                row |= _facts(row, actual[fresh[0], column], expected[fresh[0], column])
            yield row | impact

    def _by_slopes(self, groups: Sequence[Group], forecast: Floats) -> list[Row]:
        """Each group's impact. A value's weight is the new nowcast's derivative in it."""
        cases = [self._new]
        for column, times, apart in groups:
            for cells in times[:, None] if apart else [times]:
                cases.append(self._new.copy())
                nudged = self._new[cells, column] - NUDGE * self._sd[column]
                cases[-1][cells, column] = nudged if apart else forecast[cells, column]
        growth, _ = self._project(cases, self._new_noise)
        self.with_all_data = growth[:, 0].mean(axis=0)
        effects = iter((growth[:, :1] - growth[:, 1:]).swapaxes(0, 1))  # each is (draw, quarter)

        rows: list[Row] = []
        for column, times, apart in groups:
            if not apart:
                rows.append({"impact": next(effects).mean(axis=0)})
                continue
            weights = np.array([next(effects) for _ in times]) / (NUDGE * self._sd[column])
            releases = self._release_index[times, column]
            surprises = self._new[times, column] - self._expected[:, releases]
            rows.append({"impact": np.einsum("tdq,dt->q", weights, surprises) / len(surprises)})
            if len(times) == 1:
                rows[-1]["weight"] = weights[0].mean(axis=0)
        return rows

    def _by_steps(self, groups: Sequence[Group], forecast: Floats) -> list[Row]:
        """Each group's impact, where no single slope holds between the forecasts and the values."""
        moves = [(times, column) for column, times, _ in groups]
        impacts, slopes, self.with_all_data = self._stepwise(
            self._before_releases, forecast, self._new, moves, self._new_noise
        )
        return [
            {"impact": impact} | ({"weight": slope} if len(times) == 1 else {})
            for (times, _), impact, slope in zip(moves, impacts, slopes, strict=True)
        ]

    def _stepwise(
        self, before: Floats, start: Floats, end: Floats, moves: Sequence[Move], noise: Floats
    ) -> tuple[Floats, Floats, Floats]:
        def nowcasts(cases: Sequence[Floats]) -> Floats:
            return self._project(cases, noise)[0].mean(axis=0)

        return stepwise_impacts(nowcasts, before, start, end, moves, NUDGE * self._sd)

    def _groups(self) -> Iterator[Group]:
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
