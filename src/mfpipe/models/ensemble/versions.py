"""The members' forecasts from versions of the ensemble's data, for `Ensemble.project`."""

from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import InputError
from mfpipe.models.base import Member, Model
from mfpipe.models.common.projection import Projection


def project_members(
    ensemble: Model,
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
    for name, model, fit, *_ in members:
        part = model.evidence.changes
        columns = whole.indexes["series"].get_indexer(part.indexes["series"])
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
