"""`Ensemble`: fitting the members, weighting them, and combining their results."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
import xarray as xr
from pydantic import AfterValidator

from mfpipe.arrays import Floats, Integers
from mfpipe.data.dataset import to_series
from mfpipe.errors import FitWarning, InputError, unknown, warn
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.models.arguments import (
    Aggregations,
    Count,
    Name,
    PositiveNumber,
    Transforms,
    Windows,
    checked,
)
from mfpipe.models.base import Member, Model, check_horizon
from mfpipe.models.bridge import Bridge
from mfpipe.models.common.fits import FitCache
from mfpipe.models.common.projection import Projection
from mfpipe.models.ensemble import members as recipes
from mfpipe.models.ensemble import mixture, months, record
from mfpipe.models.ensemble.members import as_member
from mfpipe.models.ensemble.versions import distributions, project_members
from mfpipe.models.monthly.model import MonthlyModel

Members = Annotated[
    Mapping[Name, Mapping[str, Any]] | list[str], AfterValidator(recipes.checked_recipes)
]
SHARE = {"units": "share"}


class Ensemble(MonthlyModel):
    """A combination of models, weighted by their past errors on these data.

    The nowcast is Σ wₘ ŷₘ over the members m. The weights minimise the squared errors of past
    nowcasts made without hindsight, and are shrunk towards fixed shares. The bands come from the
    mixture of the members' distributions. See docs/ensemble.md.

    Parameters
    ----------
    data
        Series as `read` returns them: the target, and from none to several hundred indicators.
    target
        The series to estimate. By default, the first of the lowest frequency.
    members
        A list of models such as ["bridge", "bvar"], or a recipe for each name: its `model`, that
        model's arguments, and perhaps `indicators`, `role` and `secondary`. By default: a bridge
        regression, a Bayesian VAR and Fernández's method.
    weights
        Fixed weights in the nowcast, by member, in place of the learnt ones.
    past_periods
        How many of the target's last periods the weights are learnt from. With 0, none are.
    parts, inventories, deflators
        What is known of the national accounts, as for `Bridge`, which gets them.
    transform
        Such as "dlog", for all the series or by name. By default, the file's code or "dlog".
    aggregation
        Whether a slow value is the "mean", the "sum" or the "last" of its months.
    outliers
        Treat an indicator's change as missing if it is this many interquartile ranges from the
        median.
    exclude
        Windows of months that enter neither the fits nor the weights.
    seed
        For the members that draw random numbers.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO"])
    >>> model = mfpipe.Ensemble(mfpipe.cut(data, ("2000-01", "2016-12")), past_periods=4)
    >>> model.fit()["member"].values.tolist()
    ['Bridge', 'Bayesian VAR', 'Fernández']
    """

    suits_many_series: ClassVar[bool] = True
    naming_series: ClassVar[tuple[str, ...]] = Bridge.naming_series
    by_series: ClassVar[tuple[str, ...]] = Bridge.by_series
    bands: ClassVar[str] = (
        "The bands come from a mixture of the members' distributions. Those of the nowcast are "
        "scaled to the size of its past errors on these data."
    )

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        members: Members | None = None,
        *,
        weights: Mapping[Name, PositiveNumber] | None = None,
        past_periods: Count = 28,
        parts: Mapping[Name, float] | None = None,
        inventories: Mapping[Name, float] | list[Name] | None = None,
        deflators: Mapping[Name, Name] | None = None,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        seed: Count = 0,
    ) -> None:
        super().__init__(data)
        names, by_name = self.monthly.names, {column.name: column for column in to_series(data)}
        self._columns = [by_name[name] for name in (names[0], *sorted(names[1:]))]
        transforms = {c.levels.name: c.transform.name for c in self.monthly.columns}
        self._recipes = self.settings["members"] or recipes.default_recipes(
            self._columns, transforms
        )
        self._secondary = {n for n, recipe in self._recipes.items() if recipes.is_secondary(recipe)}
        self._shared = self.settings | {"target": self.target, "transform": transforms}
        self._cache = FitCache()
        for name in weights or ():
            if name not in self._recipes:
                raise unknown("member", name, self._recipes, "`weights`")
        for member, recipe in self._recipes.items():
            for name in wanted if isinstance(wanted := recipe.get("indicators"), list) else ():
                if name not in names:
                    raise unknown("series", name, names, f"the member '{member}'")
        for key in self.naming_series:
            for name in self.settings[key] or ():
                if name not in names:
                    raise unknown("series", name, names, f"`{key}`")

    def check_size(self) -> None:
        self._candidates(quietly=True)

    def _candidates(self, quietly: bool = False) -> dict[str, Model]:
        """The members' models. Of the default ones, only the first must suit the data."""
        models = {}
        for name, recipe in self._recipes.items():
            try:
                with as_member(name, quietly):
                    model = recipes.build(recipe, self._columns, self._shared)
                    model.check_size()
                models[name] = model
            except InputError as error:
                self._leave_out(name, error, quietly)
        return models

    def _leave_out(self, name: str, error: InputError, quietly: bool = False) -> None:
        if self.settings["members"] or name == next(iter(self._recipes)):
            raise InputError(f"The member '{name}': {error}") from None
        if not quietly:
            warn(f"The ensemble does without its member '{name}': {error}", FitWarning)

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        models, fits = self._candidates(), {}
        for name, model in models.items():
            try:
                with as_member(name):
                    fits[name] = recipes.fitted(model, workers)
            except InputError as error:
                self._leave_out(name, error)
        unfinished = [name for name, fit in fits.items() if not fit.attrs["converged"]]
        reasons = [f"for {name}, {fits[name].attrs['stop_reason']}" for name in unfinished or fits]
        outcome = {"converged": int(not unfinished), "stop_reason": "; ".join(reasons)}
        with one_blas_thread():
            weights = self._weights(models, fits)
        return self.to_fit(weights.assign_attrs(outcome), recipes.pack(list(fits.values())))

    def _weights(self, models: Mapping[str, Model], fits: Mapping[str, xr.Dataset]) -> xr.Dataset:
        names = list(fits)
        roles = np.array([self._recipes[name].get("role", "both") for name in names])
        in_nowcast, in_months, fixed = (
            roles != "months",
            roles != "nowcast",
            self.settings["weights"],
        )
        judged = {name: self._recipes[name] for name in np.array(names)[in_nowcast]}
        count = self.settings["past_periods"] * self.has_nowcast
        past = record.past_record(judged, self._columns, self._shared, count)
        weights, errors = np.zeros(len(names)), np.full((len(past.periods), len(names)), np.nan)
        errors[:, in_nowcast] = past.errors
        shares = np.array([recipes.SECONDARY_SHARE if n in self._secondary else 1 for n in judged])
        weights[in_nowcast] = (
            [fixed.get(n, 0) for n in judged] if fixed else record.learnt_weights(past, shares)
        )
        if not weights.any():
            raise InputError("`weights` names no member that nowcasts. Name one, or remove it.")
        weights /= weights.sum()
        spread = record.learnt_spread(past, weights[in_nowcast])
        members = [
            Member(name, models[name], fits[name], *flags)
            for name, *flags in zip(names, in_nowcast, in_months, strict=True)
        ]
        error_units = {
            "units": "percentage points of growth: the nowcast less the outcome",
            "comment": "blank for a member that does not nowcast",
        }
        return xr.Dataset(
            {
                "weight": ("member", weights, SHARE),
                "month_weight": (
                    "member",
                    months.month_weights(members, self._secondary, self.monthly.columns[0]),
                    SHARE,
                ),
                "spread": ((), spread, {"units": "factor on the width of the nowcast's bands"}),
                "past_error": (("past_period", "member"), errors, error_units),
            },
            coords={
                "member": names,
                "past_period": np.array(list(map(self._columns[0].label, past.periods)), str),
            },
        )

    def members(self, fit: xr.Dataset) -> list[Member]:
        if "month_weight" not in fit or not set(fit["member"].values) <= set(self._recipes):
            raise InputError("The fit is not one of this ensemble. Pass one, or fit again.")
        return self._cache.get(fit, "members", None, partial(self._members, fit))

    def _members(self, fit: xr.Dataset) -> list[Member]:
        found = []
        for number, name in enumerate(fit["member"].values.tolist()):
            part = recipes.unpack(fit, number)
            with as_member(name, quietly=True):
                model = recipes.rebuild(self._recipes[name], part, self._columns)
            weights = (fit[key].values[number].item() for key in ("weight", "month_weight"))
            found.append(Member(name, model, part, *weights))
        return recipes.up_to_date(found, recipes.target_periods(self)[-1])

    def _pool(self, fit: xr.Dataset, projections: Sequence[Projection]) -> Projection:
        weights = np.array([member.weight for member in self.members(fit)])
        return mixture.pool(projections, weights[weights > 0], fit["spread"].item())

    def distribution(self, fit: xr.Dataset, quarters: Integers) -> Projection:
        # The nowcast and the months ask for different periods. One projection serves both.
        every = np.union1d(quarters, self.nowcast_quarters())
        compute = partial(self._distribution, fit, every)
        growth, deviation, expected = self._cache.get(fit, "nowcast", tuple(every), compute)
        asked = np.searchsorted(every, quarters)
        return Projection(growth[..., asked], deviation[:, asked], expected)

    def _distribution(self, fit: xr.Dataset, quarters: Integers) -> Projection:
        weighted = [member for member in self.members(fit) if member.weight]
        return self._pool(fit, distributions(weighted, quarters))

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        weighted = [member for member in self.members(fit) if member.weight]
        return self._pool(fit, project_members(self, weighted, values, quarters, cells, noise))

    def contributions(
        self, fit: xr.Dataset, quarters: Sequence[str] | None = None
    ) -> xr.DataArray | None:
        """Those of the first member that has any, and "Other members" for the rest of the nowcast.

        The arguments and the result are those of `Bridge.contributions`.
        """
        nowcast = self.nowcast(fit, quarters)["growth"]
        for _, model, part, weight, _ in self.members(fit):
            if weight and hasattr(model, "contributions"):
                found = model.contributions(part, nowcast["quarter"].values.tolist())
                rest = (nowcast - found.sum("source")).expand_dims(source=["Other members"])
                return xr.concat([found, rest], "source").rename(found.name)
        return None

    def _months(self, fit: xr.Dataset, horizon: int) -> months.Months:
        last = self.monthly.months[-1] + check_horizon(horizon)
        end = last + (-1 - last) % self.monthly.columns[0].width  # of a period of the target
        return self._cache.get(fit, "months", end, partial(self._path, fit, end)).until(last)

    def _path(self, fit: xr.Dataset, end: int) -> months.Months:
        target = self.monthly.columns[0]
        weighted = [member for member in self.members(fit) if member.month_weight]
        path = months.mean_path(weighted, self._secondary, target, end)
        if not self.has_nowcast:
            return path
        return months.agreeing(path, target, partial(self.distribution, fit))

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        estimate = self._months(fit, horizon).to_estimate(self.monthly.columns[0])
        return estimate.assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        return self._months(fit, horizon).to_sample(str(self.target))
