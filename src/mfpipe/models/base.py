"""`Model`, the base class of every model, and helpers for reading fits."""

import json
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_series
from mfpipe.data.prepare.gaps import Evidence
from mfpipe.errors import FitWarning, InputError, listed, unknown, warn
from mfpipe.models.arguments import defaults
from mfpipe.models.common.bands import narrow_bands as narrow_bands
from mfpipe.models.common.fits import arrays_of as arrays_of
from mfpipe.models.common.fits import find as find
from mfpipe.models.common.limits import MOST_YEARS_AHEAD
from mfpipe.models.common.periods import asked_periods, usual_periods
from mfpipe.models.common.projection import NO_CELLS, Projection, to_nowcast


class Member(NamedTuple):
    """One model of a combination."""

    name: str
    model: "Model"
    fit: xr.Dataset
    weight: float  # in the nowcast
    month_weight: float  # in the path of the months inside each period


class Model(ABC):
    """The base class of every model.

    A model holds data and settings. `fit` returns the estimated parameters as a Dataset, called a
    fit, and the other methods take that fit as an argument. So a fit to one vintage of the data can
    be applied to a model of a later vintage. A subclass leaves these methods without docstrings, so
    that `help` shows those below, or writes complete ones.
    """

    orders: ClassVar[tuple[str, ...]] = ()  # the arguments that set its size
    batched: ClassVar[tuple[str, ...]] = ()  # orders whose candidates are fitted in one job
    criteria: ClassVar[tuple[str, ...]] = ()  # for choosing the orders; the first is the default
    by_series: ClassVar[tuple[str, ...]] = ("transform", "aggregation")  # may differ by series
    naming_series: ClassVar[tuple[str, ...]] = ()  # the series in these join a study unasked
    # Arguments that are data themselves. A study passes them as variables of `data`.
    data_arguments: ClassVar[tuple[str, ...]] = ()
    has_factors: ClassVar[bool] = False  # whether an estimate holds `factors`
    linear: ClassVar[bool] = True  # whether one slope describes a release's effect on a nowcast
    suits_many_series: ClassVar[bool] = False  # if not, `mfpipe.fit` chooses a few
    # The `analyses` that a study may ask of it. Dating cycles needs only an estimate and draws.
    analyses: ClassVar[tuple[str, ...]] = ("turning_points", "contractions")
    # The papers that a study of it may name under `replicates`. This one suits any model.
    papers: ClassVar[tuple[str, ...]] = ("mariano-murasawa-var",)
    # What the bands allow for, in a sentence for the report. See `measured.coverage_of`.
    bands: ClassVar[str] = "The bands take the parameters as known, so they are too narrow."

    settings: dict[str, Any]  # every argument but the data; set by `arguments.checked`
    data: xr.Dataset
    target: str | None
    transformed: xr.DataArray
    frequency = "M"  # of `transformed` and of the estimate

    def __repr__(self) -> str:
        if not hasattr(self, "data"):  # a debugger may ask before the constructor has finished
            return super().__repr__()
        series = to_series(self.data)
        counts = Counter(column.frequency for column in series)
        frequencies = [f for f in calendar.FREQUENCIES if f in counts]
        kinds = ", ".join(f"{counts[f]} {calendar.ADJECTIVES[f]}" for f in frequencies)
        first = min(calendar.first_day(c.periods, c.frequency)[0] for c in series)
        last = max(calendar.last_day(c.periods, c.frequency)[-1] for c in series)
        span = " to ".join(calendar.label(day, frequencies[0]) for day in (first, last))
        target = f"target {self.target}" if self.target else "no target"
        return f"<{self.label}: {target}; {len(series)} series ({kinds}); {span}>"

    @property
    def label(self) -> str:
        """A short name with the orders, such as VAR(2)."""
        sizes = ", ".join(str(self.settings[name]) for name in self.orders)
        return type(self).__name__ + f"({sizes})" * bool(sizes)

    @classmethod
    def nested(cls, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The settings of the next smaller models. Their fits give starting values for this one."""
        return []

    def check_size(self) -> None:  # noqa: B027
        """Refuse orders that are too large for the data or the memory. `fit` calls this first."""

    @abstractmethod
    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        """Estimate the parameters.

        Parameters
        ----------
        nested
            Fits of the smaller models that `nested()` names, to use as starting values. A model
            that needs them fits those that are missing. A fit of the same orders, such as one to an
            earlier vintage, can take their place. Other models ignore this argument.
        workers
            The largest number of processor cores to use. The result does not depend on it.

        Returns
        -------
        xarray.Dataset
            The fit: the parameters or their posterior draws, each with its `units`. The attributes
            `converged` and `stop_reason` say how the estimation ended. Pass it to `estimate`,
            `nowcast` or `sample`.
        """

    @abstractmethod
    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        """Estimate the unobserved path, such as monthly GDP, with 95% bands.

        Parameters
        ----------
        fit
            The result of `fit`, on these data or on an earlier vintage of the same series.
        horizon
            The number of periods to forecast after the last observation. For a monthly model these
            are months.

        Returns
        -------
        xarray.Dataset
            `level(time, series)` in the units of the data, and `growth(time, series)` in percent on
            the previous period (100·Δlog, not annualised). The bands are `level_lower`,
            `level_upper`, `growth_lower` and `growth_upper`. Some models add variables.
        """

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        """Draw paths from their distribution given the data.

        The draws allow for the same uncertainty as the bands of `estimate`: see the attribute
        `bands`. The same fit always gives the same draws.

        Parameters
        ----------
        fit
            The result of `fit`, on these data or on an earlier vintage of the same series.
        horizon
            The number of periods to forecast after the last observation. For a monthly model these
            are months.

        Returns
        -------
        xarray.DataArray
            `level(draw, time, series)`, with the periods, series and units of the estimate's
            `level`.
        """
        raise InputError(
            f"{self.label} gives no draws of its path. Give its class a method `sample`, or "
            "choose another model."
        )

    def sample_target(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        """The target's part of `sample`, as `level(draw, time)`. A model may draw it faster."""
        sample = self.sample(fit, horizon)
        if self.target not in sample["series"]:
            raise InputError(f"{self.label} draws no levels of '{self.target}'.")
        return sample.sel(series=self.target)

    @property
    @abstractmethod
    def changes(self) -> xr.DataArray:
        """The transformed data, before demeaning and scaling. News is reported in these units."""

    @property
    def evidence(self) -> Evidence:
        """The data behind nowcasts and news. By default they are the `changes` alone.

        A model that also uses the levels around gaps, and running months, overrides this. Its
        `project` then takes versions of `evidence.changes`, and the further argument `noise`.
        """
        return Evidence.exact(self.changes)

    def project_with_noise(
        self, fit: xr.Dataset, values: Floats, quarters: Integers, cells: Integers, noise: Floats
    ) -> Projection:
        """Call `project`, with `noise` only if there is any, as not every model takes it."""
        given = {"noise": noise} if noise.any() else {}
        return self.project(fit, values, quarters, cells, **given)

    @abstractmethod
    def project(
        self, fit: xr.Dataset, values: Floats, quarters: Integers, cells: Integers
    ) -> Projection:
        """Forecast from several versions of the data, with the parameters fixed.

        Nowcasts, news and backtests are computed from this method.

        Parameters
        ----------
        fit
            The result of `fit`, on these data or on an earlier vintage of the same series.
        values
            Shape (case, time, series). Each case is a version of `changes`. All the cases must have
            the same entries missing.
        quarters
            The periods in which to forecast the target's growth, at its own frequency, numbered as
            in `mfpipe.data.calendar`. They may lie after the end of the data.
        cells
            Shape (cell, 2). Each row is the (time, series) index of an entry of `changes` to
            forecast.
        noise
            Only for a model that overrides `evidence`. Shape (time, series): the variance of the
            error in the level of each period, which is infinite for an interpolated one.

        Returns
        -------
        Projection
            `growth(draw, case, quarter)`, its standard deviation `growth_sd(draw, quarter)` in the
            first case, and `expected(draw, case, cell)`. A model whose parameters are point
            estimates has one draw.
        """

    @property
    def target_frequency(self) -> str:
        """The frequency of the target, and so of the `quarters` of a nowcast. Empty without one."""
        names, kinds = (self.data.variables[name].values for name in ("series", "frequency"))
        return str(kinds[names == self.target].item()) if self.target else ""

    @property
    def has_nowcast(self) -> bool:
        return self.target_frequency in calendar.MONTHS_IN

    def nowcast_quarters(self) -> Integers:
        """The numbers of the periods that `nowcast` covers by default."""
        published = self.changes.sel(series=self.target).dropna("time")["time"].values
        last = self.evidence.changes["time"].values[-1:]
        return usual_periods(last, published[-1:], self.target_frequency)

    def nowcast(self, fit: xr.Dataset, quarters: Sequence[str] | None = None) -> xr.Dataset:
        """Estimate the target's growth in its own quarters, years or months, with 95% bands.

        Parameters
        ----------
        fit
            The result of `fit`, on these data or on an earlier vintage of the same series.
        quarters
            Such as ["2020Q1", "2020Q2"], or ["2020"] for an annual target and ["2020-01"] for a
            monthly one. By default: the period of the last observation, the one before, the next
            one, and any earlier ones since the target was last published. For a monthly target:
            the unpublished months, to the end of the next quarter.

        Returns
        -------
        xarray.Dataset
            By `quarter`: `growth`, `lower` and `upper` in percent on the previous period
            (100·Δlog), and `annualised_growth`, `annualised_lower` and `annualised_upper` at a
            compounded annual rate.
        """
        if not self.has_nowcast:
            raise InputError(
                "A nowcast needs a quarterly target, or an annual or monthly one. Name one with "
                "`target`."
            )
        numbers = self.nowcast_quarters() if quarters is None else self.quarter_numbers(quarters)
        nowcast = to_nowcast(self.distribution(fit, numbers), numbers, self.target_frequency)
        if len(blank := nowcast["quarter"].values[np.isnan(nowcast["growth"].values)]):
            warn(
                f"There is no nowcast for {listed(blank)}: '{self.target}' is not positive there "
                "or in the period before, so it has no growth rate. Use the estimate's `level`.",
                FitWarning,
            )
        return nowcast.assign_attrs(self.provenance())

    def distribution(self, fit: xr.Dataset, quarters: Integers) -> Projection:
        """The predictive distribution of the target's growth: a normal for each draw, in case 0.

        `quarters` are numbered as for `project`. An extreme running month widens the normals.
        """
        changes, noise, excess, _ = self.evidence
        extreme = np.argwhere(excess)
        cases = np.repeat(changes.values[None], 1 + len(extreme), axis=0)
        for case, (time, series) in zip(cases[1:], extreme, strict=True):
            case[time, series] += np.sqrt(excess[time, series])
        cells = NO_CELLS
        projection = self.project_with_noise(fit, cases, quarters, cells, noise)
        effects = np.linalg.norm(projection.growth[:, 1:] - projection.growth[:, :1], axis=1)
        return projection._replace(growth_sd=np.hypot(projection.growth_sd, effects))

    def quarter_numbers(self, quarters: Sequence[str]) -> Integers:
        """The calendar's numbers of the target's periods, such as "2020Q1". Refuses others."""
        names = [quarters] if isinstance(quarters, str | int) else list(quarters)
        first = self.data["value"].sel(series=self.target).dropna("time")["time"].values[0]
        span = first, self.data["time"].values.max()
        return asked_periods(names, str(self.target), self.target_frequency, span)

    def members(self, fit: xr.Dataset) -> list[Member]:
        """The models that this one combines, on these data, with their fits and weights."""
        return []

    def prepared(self) -> xr.Dataset:
        """Further variables for `data.nc`, on the time axis of `transformed`."""
        return xr.Dataset()

    def to_fit(self, *parts: xr.Dataset) -> xr.Dataset:
        """Join the variables and attributes of `parts`, and label them as a fit of this model."""
        fit = xr.merge(parts, combine_attrs="no_conflicts")
        unless_given = {"converged": 1, "stop_reason": "there is nothing to search for"}
        return fit.assign_attrs(unless_given | fit.attrs | self.provenance())

    def provenance(self) -> dict[str, str]:
        """The attributes that say which model made a result."""
        return {
            "model": type(self).__name__,
            "label": self.label,
            "target": self.target or "",
            "settings": json.dumps(self.settings, ensure_ascii=False),
        }


def settings_of(fit: xr.Dataset, model: type[Model]) -> dict[str, Any]:
    """The arguments that rebuild the model of a fit. Those added since take their defaults."""
    return defaults(model) | json.loads(fit.attrs["settings"])


def checked_criterion(model: type[Model], criterion: str | None, several: bool) -> str | None:
    """Check `criterion`, or give the default. `several` says whether there is a choice to make."""
    if not model.criteria and (criterion or several):
        raise InputError(
            "This model has no criterion to choose by. Remove `criterion`, and give one value for "
            "each entry of `orders`."
        )
    if criterion is None:
        return next(iter(model.criteria), None)
    if str(criterion).lower() not in model.criteria:
        raise unknown("criterion", criterion, model.criteria)
    return criterion.lower()


def target_first(data: xr.Dataset, target: str | None, required: bool = True) -> list[Series]:
    """The series, with the target first. By default it is the first of the lowest frequency."""
    columns = to_series(data)
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"'{twice}' is in the data twice. Keep one.")
    if target is None and required:
        target = max(columns, key=lambda c: calendar.FREQUENCIES.index(c.frequency)).name
    if target is not None and target not in names:
        raise unknown("series", target, names, "`target`")
    return sorted(columns, key=lambda column: column.name != target)


def check_horizon(horizon: int, frequency: str = "M") -> int:
    if isinstance(horizon, bool) or not hasattr(horizon, "__index__") or horizon < 0:
        raise InputError(f"`horizon` cannot be {horizon!r}. Give a number of periods, 0 or more.")
    a_year = 12 // calendar.MONTHS_IN[frequency] if frequency in calendar.MONTHS_IN else 366
    if horizon > (most := MOST_YEARS_AHEAD * a_year):
        raise InputError(
            f"`horizon` is {horizon:,} {calendar.PERIOD_NAMES[frequency]}s, and the limit is "
            f"{most:,}, or {MOST_YEARS_AHEAD} years. Lower it."
        )
    return int(horizon)
