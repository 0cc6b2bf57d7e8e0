"""`Bridge`: fitting, estimates, nowcasts and their contributions."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
import xarray as xr
from pydantic import Field

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import to_series
from mfpipe.errors import InputError, unknown
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.models.arguments import (
    Aggregations,
    Count,
    Name,
    PositiveNumber,
    Transforms,
    Windows,
    checked,
    for_each_series,
)
from mfpipe.models.base import check_horizon, target_first
from mfpipe.models.bridge import fits
from mfpipe.models.bridge.contributions import contributions_of
from mfpipe.models.bridge.equation import fit_equation
from mfpipe.models.bridge.forecast import Forecaster, tail_scales
from mfpipe.models.bridge.months import Months
from mfpipe.models.bridge.panel import Cases, Panel
from mfpipe.models.bridge.split import Split, fit_split
from mfpipe.models.bridge.terms import Accounting, Terms
from mfpipe.models.common.levels import Published, monthly_levels, to_estimate
from mfpipe.models.common.limits import check_memory
from mfpipe.models.common.projection import NO_CELLS, Projection
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.monthly.model import MonthlyModel
from mfpipe.models.monthly.projection import plan_months

FEWEST_PERIODS = 6
Share = Annotated[float, Field(strict=True, ge=-3, le=3)]


class Bridge(MonthlyModel):
    """A regression of the target's growth on its indicators, whose missing months are forecast.

    yₜ = cₜ + ρ yₜ₋₁ + β₀'zₜ + β₁'zₜ₋₁ + … + eₜ, where zₜ holds the indicators' changes over the
    target's period t, and cₜ drifts slowly. The shrinkage of β and the changing variance of eₜ are
    learnt from the data. See docs/bridge.md.

    Parameters
    ----------
    data
        Series as `read` returns them: the target, and from none to several hundred indicators.
    target
        The series to explain. By default, the first of the lowest frequency.
    lags
        The number of earlier periods of each indicator in the regression.
    parts
        The series that are parts of the target, each with its rough share: 0.7 for 70%. The share
        of imports is negative.
    inventories
        The series that are stocks of inventories: a list, or a mapping to the size of each stock
        as a share of a year's GDP.
    deflators
        For each series at current prices, its price index.
    transform
        Such as "dlog", for all the series or by name. By default, the file's code or "dlog". A
        series named in `parts`, `inventories` or `deflators` is always in "dlog".
    aggregation
        Whether a slow value is the "mean", the "sum" or the "last" of its months.
    outliers
        Treat an indicator's change as missing if it is this many interquartile ranges from the
        median.
    exclude
        Windows of months that do not enter the fit. Extreme periods get little weight anyway.
    seed
        For the draws of `sample`. Nothing else is random.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO", "DPCERA3M086SBEA"])
    >>> data = mfpipe.cut(data, ("1990-01", "2016-12"))
    >>> model = mfpipe.Bridge(data, "GDPC1", parts={"DPCERA3M086SBEA": 0.68})
    >>> fit = model.fit()
    >>> model.nowcast(fit)["quarter"].values.tolist()
    ['2016Q3', '2016Q4', '2017Q1']
    >>> model.contributions(fit)["source"].values.tolist()[:2]
    ['DPCERA3M086SBEA', 'Other indicators']
    """

    suits_many_series: ClassVar[bool] = True
    naming_series: ClassVar[tuple[str, ...]] = ("parts", "inventories", "deflators")
    by_series: ClassVar[tuple[str, ...]] = (*MonthlyModel.by_series, *naming_series)
    bands: ClassVar[str] = (
        "The bands allow for the uncertainty of the coefficients, for missing months and for "
        "changes in volatility. How much the months vary inside a period rests partly on a prior."
    )

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        lags: Count = 1,
        *,
        parts: Mapping[Name, Share] | None = None,
        inventories: Mapping[Name, Annotated[Share, Field(gt=0)]] | list[Name] | None = None,
        deflators: Mapping[Name, Name] | None = None,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        seed: Count = 0,
    ) -> None:
        stocks = inventories if isinstance(inventories, Mapping) else None
        self._accounting = Accounting(
            parts or {}, stocks or dict.fromkeys(inventories or ()), deflators or {}
        )
        super().__init__(data)
        self._panel = Panel(self.monthly)
        self._current = Terms(self.monthly, self._accounting, 0)

    @cached_property
    def _terms(self) -> Terms:
        self.check_size()
        return Terms(self.monthly, self._accounting, self.settings["lags"])

    def _read(self, data: xr.Dataset) -> MonthlyData:
        settings, named = self.settings, self._accounting.named
        names = [column.name for column in target_first(data, settings["target"])]
        for name, key in named.items():
            if name == names[0]:
                raise InputError(f"'{name}' is the target. Remove it from `{key}`.")
            if name not in names:
                raise unknown("series", name, names, f"`{key}`")
        chosen = zip(names, for_each_series(settings["transform"], names, "transform"), strict=True)
        transforms = {name: how for name, how in chosen if how is not None}
        monthly = MonthlyData(
            data,
            settings["target"],
            transforms | dict.fromkeys(named, "dlog"),
            settings["aggregation"],
            settings["outliers"],
            settings["exclude"],
        )
        self._accounting.check(monthly)
        return monthly

    def check_size(self) -> None:
        periods, lags = self.monthly.counts[0], self.settings["lags"]
        name = calendar.PERIOD_NAMES[self.monthly.columns[0].levels.frequency]
        if periods < FEWEST_PERIODS + lags:
            raise InputError(
                f"'{self.target}' has {periods} {name}s of changes, and a bridge with `lags: "
                f"{lags}` needs {FEWEST_PERIODS + lags}. Widen the `sample`, or lower `lags`."
            )
        terms = len(self.monthly.names) * (lags + 1)
        remedy = "Use fewer `series` or `lags`."
        check_memory(f"A regression on {terms:,} terms", 10 * terms**2, remedy)

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        self.check_size()
        with one_blas_thread():
            panel = self._panel.fit()
            parameters = fits.Parameters(
                panel,
                fit_equation(self._panel, panel, self._terms),
                fit_split(self._panel, panel, self._current),
            )
        return self.to_fit(fits.to_dataset(parameters, self._panel, self._terms, self._current))

    def _forecaster(self, fit: xr.Dataset) -> tuple[Forecaster, Split]:
        panel, equation, split = fits.from_dataset(fit, self._panel, self._terms)
        return Forecaster(self._panel, self._terms, panel, equation), split

    @property
    def _as_published(self) -> Cases:
        return Cases(self.monthly.bridged[None], self.monthly.noise)

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        forecaster, _ = self._forecaster(fit)
        plan = plan_months(self.monthly, values, quarters, cells)
        cases = Cases(values, np.zeros(values.shape[1:]) if noise is None else noise)
        forecast = forecaster.forecast(cases, plan.cells)
        months, series = plan.cells.T
        expected = forecast.paths[:, months, series] + forecaster.fit.centre[series]
        expected[:, series == 0] = forecast.mean[:, forecast.rows(months[series == 0])]

        rows, weights = forecast.rows(plan.of_target[:, 0]), plan.target.change_weights
        variances = ((weights @ forecast.covariance[np.ix_(rows, rows)]) * weights).sum(axis=1)
        growth, deviation, expected = plan.projection(expected[None], variances[None])
        scales = tail_scales()
        return Projection(
            growth.repeat(len(scales), axis=0),
            deviation * scales[:, None],
            expected.repeat(len(scales), axis=0),
        )

    def contributions(self, fit: xr.Dataset, quarters: Sequence[str] | None = None) -> xr.DataArray:
        """Split the nowcast's `growth` into contributions that add up to it.

        Parameters
        ----------
        fit, quarters
            As for `nowcast`.

        Returns
        -------
        xarray.DataArray
            `contribution(quarter, source)` in percentage points. The sources are the `parts` and
            `inventories`, and "Other indicators". Without those keys, they are the indicators or
            their groups, each by its distance from its usual growth. Then come "Previous period",
            "Trend" and "Not explained", which is zero until the quarter is published.
        """
        labels = self.nowcast(fit, quarters)["quarter"].values.tolist()
        (forecaster, _), cases = self._forecaster(fit), self._as_published
        numbers, target = self.quarter_numbers(labels), self.monthly.columns[0]
        plan = plan_months(self.monthly, cases.values, numbers, NO_CELLS)
        ends = target.last_months(numbers) - self.monthly.months[0]
        cells = np.vstack([plan.cells, np.column_stack([ends, 0 * ends])])
        forecast = forecaster.forecast(cases, cells)
        growth, per_unit = plan.target.growth(forecast.mean[:, forecast.rows(plan.cells[:, 0])])
        rows = forecast.rows(ends)
        groups = {column.name: column.group for column in to_series(self.data)}
        effects, values = forecast.effects[0, rows], forecast.mean[0, rows]
        return contributions_of(forecaster, effects, values, growth[0], per_unit[0], groups, labels)

    def _months(self, fit: xr.Dataset, horizon: int) -> tuple[Months, int]:
        """The months up to the end of a period of the target, and how many of them are too many."""
        (forecaster, split), data = self._forecaster(fit), self.monthly
        target, wanted = data.columns[0], len(data.months) + check_horizon(horizon)
        last = target.last_months(target.levels.periods[-1:])[0] - data.months[0]
        ends = self._panel.ends(target.width, last + 1, max(wanted, last + 2))
        forecast = forecaster.forecast(self._as_published, np.column_stack([ends, 0 * ends]))
        paths = self._panel.history(forecaster.fit, ends[-1] + 1)
        paths[last + 1 :] = forecast.paths[0, last + 1 :]
        count = len(ends)
        ahead = forecast.mean[0, -count:], forecast.covariance[-count:, -count:]
        return Months(data, forecaster.fit, self._current, split, paths, ahead), len(paths) - wanted

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        (months, extra), data = self._months(fit, horizon), self.monthly
        path = months.path().last(data.months[-1] + horizon + extra - data.first_level + 1)
        estimate = to_estimate([path], [Published(*data.columns[0])], data.first_level, "M")
        return estimate.isel(time=slice(-extra or None)).assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        months, extra = self._months(fit, horizon)
        target_only = copy(self.monthly)
        target_only.estimated = [0]  # the months of quarterly indicators are not estimated
        draws = months.draws(self.settings["seed"])[:, : -extra or None]
        return monthly_levels(target_only, [draws], horizon)
