"""The members' forecasts: from their own data, and from versions of the ensemble's."""

from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.errors import InputError
from mfpipe.models.base import Member
from mfpipe.models.common.projection import NO_CELLS, Projection
from mfpipe.models.ensemble.members import IN_LOGS, as_member, target_periods
from mfpipe.models.monthly.model import MonthlyModel


def distributions(members: Sequence[Member], quarters: Integers) -> list[Projection]:
    """Each member's distribution. Before its sample, a member borrows that of the first."""
    found: list[Projection] = []
    for name, model, fit, *_ in members:
        own = (quarters > target_periods(model)[0]) | (not found)
        with as_member(name):
            growth, deviation, expected = model.distribution(fit, quarters[own])
        growth = growth[:, :1]
        if not own.all():
            filled = [np.repeat(part[:1], len(growth), axis=0) for part in found[0][:2]]
            filled[0][..., own], filled[1][..., own] = growth, deviation
            growth, deviation = filled
        found.append(Projection(growth, deviation, expected[:, :1]))
    return found


def project_members(
    ensemble: MonthlyModel,
    members: Sequence[Member],
    values: Floats,
    quarters: Integers,
    cells: Integers,
    noise: Floats | None,
) -> list[Projection]:
    """Each member's projection. A cell that it lacks gets the mean forecast of the others."""
    whole = ensemble.evidence.changes
    noise = np.zeros(values.shape[1:]) if noise is None else noise
    projections = []
    for member in members:
        name, model, fit, *_ = member
        part = model.evidence.changes
        columns = whole.indexes["series"].get_indexer(part.indexes["series"])
        if model.settings.get("log") and set(whole["transform"].values[columns]) <= set(IN_LOGS):
            projections.append(_from_log_levels(ensemble, member, columns, values, quarters, cells))
            continue
        is_alike = model.frequency == "M" and "transform" in part.coords
        if not is_alike or (part["transform"].values != whole["transform"].values[columns]).any():
            raise InputError(
                f"The member '{name}' transforms the data in its own way, so it cannot take other "
                "versions of the ensemble's. Give it `role: months`, or use `mfpipe.news`."
            )
        rows = slice(int(np.searchsorted(whole["time"].values, part["time"].values[0])), None)
        is_held = np.isin(cells[:, 1], columns) & (cells[:, 0] >= rows.start)
        indices = (cells[is_held, 1:] == columns).argmax(axis=1)
        held = np.column_stack([cells[is_held, 0] - rows.start, indices]).astype(np.int64)
        growth, deviation, known = model.project_with_noise(
            fit, values[:, rows][..., columns], quarters, held, noise[rows][:, columns]
        )
        expected = np.full((*known.shape[:2], len(cells)), np.nan)
        expected[..., is_held] = known
        projections.append(Projection(growth, deviation, expected))

    means = np.ma.masked_invalid([projection.expected.mean(axis=0) for projection in projections])
    weighted = np.ma.average(means, 0, [member.weight for member in members])
    others = np.where(
        np.ma.getmaskarray(weighted), whole.mean("time").values[cells[:, 1]], weighted
    )
    return [
        p._replace(expected=np.where(np.isnan(p.expected), others, p.expected)) for p in projections
    ]


def _from_log_levels(
    ensemble: MonthlyModel,
    member: Member,
    columns: Integers,
    values: Floats,
    quarters: Integers,
    cells: Integers,
) -> Projection:
    """The projection of a member that takes log levels. It forecasts none of the `cells`."""
    data, (table, noise, *_) = ensemble.monthly, member.model.evidence
    first = calendar.period_of(table["time"].values[:1], "M")[0]
    months = max(data.months[0] + values.shape[1] - first, len(table))
    versions = np.full((len(values), months, len(columns)), np.nan)
    for place, index in enumerate(columns):
        column = data.columns[index]
        count, periods = column.transform.differences, column.levels.periods
        last = data.months[0] + np.flatnonzero(~np.isnan(values[0, :, index]))[-1]
        ends = column.last_months(np.arange(periods[0], (last + 1) // column.width))
        rows = ends[count:] - data.months[0]
        # A change that a version leaves out, or that was an outlier, is the published one.
        published = np.interp(ends, column.last_months(periods), 100 * np.log(column.levels.values))
        levels = np.tile(np.diff(np.pad(published, (count, 0)), count), (len(values), 1))
        given = values[:, rows, index]
        np.copyto(levels[:, count:], given, where=~np.isnan(given))
        for _ in range(count):
            levels = levels.cumsum(axis=1)
        versions[:, ends[ends >= first] - first, place] = levels[:, ends >= first]
    is_known = ~np.isnan(table.values)
    is_gap = ~is_known & (is_known[::-1].cumsum(axis=0)[::-1] > 0)
    versions[:, : len(table)][:, is_gap] = np.nan
    noise = np.pad(noise, ((0, months - len(noise)), (0, 0))) * ~np.isnan(versions[0])
    found = member.model.project_with_noise(member.fit, versions, quarters, NO_CELLS, noise)
    return found._replace(expected=np.full((*found.growth.shape[:2], len(cells)), np.nan))
