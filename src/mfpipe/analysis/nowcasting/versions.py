"""A model on other versions of its data, with the parameters fixed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.data.prepare import transforms
from mfpipe.data.prepare.aggregation import Aggregation
from mfpipe.data.prepare.screening import already_screened
from mfpipe.models.arguments import for_each_series
from mfpipe.models.base import Member, Model
from mfpipe.models.common.fits import thinned
from mfpipe.models.common.projection import NO_CELLS, Projection


def quick_members(model: Model, fit: xr.Dataset, draws: int) -> list[Member]:
    """The members of a combination, or the model alone, each with few draws of its parameters.

    A mean needs far fewer draws than a band, and these models run many times.
    """
    members = model.members(fit) or [Member(model.label, model, fit, 1.0, 1.0)]
    return [member._replace(fit=thinned(member.fit, draws)) for member in members]


def with_series(data: xr.Dataset, changed: Sequence[Series]) -> xr.Dataset:
    """`data` with these series in place of those of the same names."""
    by_name = {column.name: column for column in (*to_series(data), *changed)}
    new = to_dataset(list(by_name.values())).assign_attrs(data.attrs)
    attached = [
        name
        for name in data
        if name not in ("value", "transformed") and data[name].dims == data["value"].dims
    ]
    return new.assign(data[attached].reset_coords(drop=True).reindex(time=new["time"]))


def on_data(model: Model, data: xr.Dataset, **settings: object) -> Model:
    with already_screened():
        return type(model)(data, **model.settings | settings)  # type: ignore[call-arg]


def transform_of(model: Model, name: str) -> transforms.Transform:
    """How a series enters `model.changes`. A model that names no transforms takes levels."""
    changes = model.changes
    if "transform" in changes.coords:
        return transforms.parse(changes["transform"].sel(series=name).item())
    return transforms.parse("log" if "log" in changes.attrs.get("units", "") else "none")


def aggregation_of(model: Model, name: str) -> Aggregation:
    names = model.data["series"].values.tolist()
    chosen = for_each_series(model.settings.get("aggregation", "mean"), names, "", "mean")
    return chosen[names.index(name)]


class Table(NamedTuple):
    """A model's `evidence` as plain arrays (time, series), ready to be changed and projected."""

    model: Model
    fit: xr.Dataset
    names: list[str]
    first: int  # the number of the first row's period
    values: Floats
    noise: Floats

    @classmethod
    def of(cls, model: Model, fit: xr.Dataset) -> "Table":
        changes, noise, *_ = model.evidence
        first = int(calendar.period_of(changes["time"].values[:1], model.frequency)[0])
        return cls(model, fit, changes["series"].values.tolist(), first, changes.values, noise)

    def rows(self, periods: Integers, frequency: str) -> Integers:
        """Where these periods end."""
        ends = calendar.last_day(periods, frequency)
        return calendar.period_of(ends, self.model.frequency) - self.first

    def up_to(self, row: int) -> "Table":
        """A copy that is long enough to hold this row."""
        more = (0, max(row + 1 - len(self.values), 0)), (0, 0)
        values = np.pad(self.values, more, constant_values=np.nan)
        return self._replace(values=values, noise=np.pad(self.noise, more))

    def project(
        self, period: int, cases: Sequence[Floats] = (), cells: Integers = NO_CELLS
    ) -> Projection:
        """For one period of the target. The first case is `values`, and then come `cases`."""
        versions = np.array([self.values, *cases])
        periods = np.array([period])
        return self.model.project_with_noise(self.fit, versions, periods, cells, self.noise)

    def effects(self, period: int, cases: Sequence[Floats]) -> Floats:
        """How much lower the period's expected growth is in each of the cases."""
        growth = self.project(period, cases).growth.mean(axis=0)[:, 0]
        return growth[0] - growth[1:]
