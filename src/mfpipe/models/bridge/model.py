"""`Bridge`: fitting, estimates, nowcasts and their contributions."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
import xarray as xr
from pydantic import Field

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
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
)
from mfpipe.models.base import check_horizon
from mfpipe.models.bridge import fits
from mfpipe.models.bridge.equation import Forecast, fit_equation, tail_scales
from mfpipe.models.bridge.months import Months, fit_split
from mfpipe.models.bridge.panel import Panel, rows_of
from mfpipe.models.bridge.terms import Accounting, Terms
from mfpipe.models.common.levels import Published, monthly_levels, to_estimate
from mfpipe.models.common.limits import check_memory
from mfpipe.models.common.projection import Projection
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
    >>> data = mfpipe.cut(data, ("1990-01", "2016-11"))
    >>> model = mfpipe.Bridge(data, "GDPC1", parts={"DPCERA3M086SBEA": 0.68})
    >>> fit = model.fit()
    >>> model.nowcast(fit)["quarter"].values.tolist()
    ['2016Q3', '2016Q4', '2017Q1']
    """

    suits_many_series: ClassVar[bool] = True
    by_series: ClassVar[tuple[str, ...]] = (
        *MonthlyModel.by_series,
        "parts",
        "inventories",
        "deflators",
    )
    bands: ClassVar[str] = (
        "The bands of the nowcast allow for the missing months, for the uncertainty of the "
        "coefficients, and for changes in volatility."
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
        settings = self.settings
        return MonthlyData(
            data,
            settings["target"],
            settings["transform"],
            settings["aggregation"],
            settings["outliers"],
            settings["exclude"],
        )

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

    def _forecast(
        self, parameters: fits.Parameters, values: Floats, ends: Integers, cells: Integers
    ) -> tuple[Forecast, Integers]:
        """A forecast that covers the target's periods `ends` and the `cells`; and its periods."""
        width, start = self.monthly.columns[0].width, ends.min()
        published = np.flatnonzero(~np.isnan(values[0, :start, 0]))
        # An unpublished period needs the one before it, as its own lag.
        start = published[-1] + width if len(published) else start
        every = np.arange(start, ends.max() + 1, width)
        first, last = cells[:, 0].min(initial=start), cells[:, 0].max(initial=0)
        panel, equation, _ = parameters
        forecast = Forecast(
            self._panel, panel, self._terms, equation, values, every, first, last + 1
        )
        return forecast, every

    def project(
        self, fit: xr.Dataset, values: Floats, quarters: Integers, cells: Integers
    ) -> Projection:
        parameters = fits.from_dataset(fit, self._panel, self._terms)
        plan = plan_months(self.monthly, values, quarters, cells)
        months, series = plan.cells.T
        of_target = series == 0
        forecast, ends = self._forecast(parameters, values, months[of_target], plan.cells)
        expected = forecast.outlook.paths[:, months, series] + parameters.panel.centre[series]
        expected[:, of_target] = forecast.mean[:, np.searchsorted(ends, months[of_target])]

        rows, weights = np.searchsorted(ends, plan.of_target[:, 0]), plan.target.change_weights
        variances = ((weights @ forecast.covariance[np.ix_(rows, rows)]) * weights).sum(axis=1)
        growth, deviation, expected = plan.projection(expected[None], variances[None])
        scales = tail_scales()
        return Projection(
            growth.repeat(len(scales), axis=0),
            deviation * scales[:, None],
            expected.repeat(len(scales), axis=0),
        )

    def _months(self, fit: xr.Dataset, horizon: int) -> tuple[Months, int]:
        """The months up to the end of a period of the target, and how many of them are too many."""
        parameters, data = fits.from_dataset(fit, self._panel, self._terms), self.monthly
        target, wanted = data.columns[0], len(data.months) + check_horizon(horizon)
        last = target.last_months(target.levels.periods[-1:])[0] - data.months[0]
        ends = np.arange(last, max(wanted, last + 2) + target.width - 1, target.width)[1:]
        forecast, every = self._forecast(parameters, data.values[None], ends, np.empty((0, 2), int))
        paths = self._panel.history(data.values, ends[-1] + 1) - parameters.panel.centre
        paths[last + 1 :] = forecast.outlook.paths[0, last + 1 :]
        count = len(ends)
        ahead = forecast.mean[0, -count:], forecast.covariance[-count:, -count:]
        months = Months(data, parameters.panel, self._current, parameters.split, paths, ahead)
        return months, len(paths) - wanted

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        (months, extra), data = self._months(fit, horizon), self.monthly
        path = months.path().last(data.months[-1] + horizon + extra - data.first_level + 1)
        estimate = to_estimate([path], [Published(*data.columns[0])], data.first_level, "M")
        return estimate.isel(time=slice(-extra or None)).assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        months, extra = self._months(fit, horizon)
        draws = months.draws(self.settings["seed"])[:, : -extra or None]
        return monthly_levels(self._target_only(), [draws], horizon)

    def _target_only(self) -> MonthlyData:
        from copy import copy

        data = copy(self.monthly)
        data.estimated = [0]
        return data
