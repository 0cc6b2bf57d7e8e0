"""The data of a monthly model: transformed, checked, and on one monthly calendar."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare import gaps, screening, transforms
from mfpipe.data.prepare.aggregation import Aggregation, aggregate, weights_of
from mfpipe.data.prepare.running import Reading, to_months
from mfpipe.data.prepare.transforms import Transform
from mfpipe.errors import InputError, warn
from mfpipe.models.arguments import Aggregations, Transforms, Window, for_each_series
from mfpipe.models.base import arrays_of, check_horizon, target_first
from mfpipe.statespace.precision.observations import Aggregated, Noisy, Observations, observe

STANDARD: dict[str, tuple[str, ...]] = {"mean": ("series",), "scale": ("series",)}  # in a fit
CLIP = 4.0  # for a series' scale, values are clipped at this many interquartile ranges


class Column(NamedTuple):
    """A series that is monthly or slower, and how it is modelled."""

    levels: Series
    transform: Transform
    aggregation: Aggregation

    @property
    def width(self) -> int:
        """Months in one of its periods."""
        return calendar.MONTHS_IN[self.levels.frequency]

    @property
    def summed(self) -> int:
        """The factor on each month's level in the path: 3 for a quarterly sum, 1 for a mean."""
        return self.width if self.aggregation == "sum" else 1

    def last_months(self, periods: Integers) -> Integers:
        return (periods + 1) * self.width - 1


class MonthlyData:
    """Transforms and checks the data once, for any model with an unobserved monthly path.

    A path has the shape (series, time). Its units are those of `values`, demeaned and divided by
    the scale. A series is called slow if it is quarterly or annual. If a quarter is the sum of its
    months, each month is multiplied by 3, so that the quarter is their mean; likewise by 12 for a
    year.
    """

    def __init__(
        self,
        data: xr.Dataset,
        target: str | None,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: float | None = None,
        exclude: Sequence[Window] = (),
        needs_target: bool = True,
        running_months: bool = True,
    ) -> None:
        series = target_first(data, target, needs_target)
        self.names = [column.name for column in series]
        self.target = self.names[0] if needs_target else target
        screening.refuse_uninformative(series)
        read = [
            _monthly_column(*choices, running_months and choices[0].name != self.target)
            for choices in zip(
                series,
                for_each_series(transform, self.names, "transform"),
                for_each_series(aggregation, self.names, "aggregation", "mean"),
                strict=True,
            )
        ]
        self.columns = [column for column, _ in read]
        self._running = [reading for _, reading in read]
        self.slow: Flags = np.array([column.width > 1 for column in self.columns])
        self.differences: Integers = np.array([c.transform.periods_lost for c in self.columns])
        # The series whose monthly levels are estimated.
        self.estimated = [
            index
            for index, column in enumerate(self.columns)
            if column.width > 1 or column.levels.name == self.target
        ]
        changes = self._transform(outliers)

        self.first_level = min(c.levels.periods[0] * c.width for c in self.columns)
        last = max(c.last_months(c.levels.periods[-1:])[0] for c in self.columns)
        first = self.first_level + min(c.transform.periods_lost for c in self.columns)
        self.last_complete = last  # a running month may come after it
        last = max([last, *(reading.period for reading in self._running if reading)])
        self.months = np.arange(first, last + 1)
        self.values = np.full((len(self.months), len(series)), np.nan)
        for index, (column, change) in enumerate(zip(self.columns, changes, strict=True)):
            self.values[column.last_months(change.periods) - first, index] = change.values
        screening.refuse_duplicates(self.names, self.values)
        self.bridged, self.noise = self._bridge(changes, outliers)

        self.excluded = calendar.in_windows(self.months, "M", exclude, "exclude")
        self.fitted_values = np.where(self._touching(self.excluded), np.nan, self.values)
        screening.refuse_uninformative(
            [
                Series(name, "M", self.months, values).observed()
                for name, values in zip(self.names, self.fitted_values.T, strict=True)
            ],
            " outside `exclude`",
        )
        self.mean: Floats = np.nanmean(self.fitted_values, axis=0)
        self.deviation: Floats = np.nanstd(self.fitted_values, axis=0, ddof=1)
        self.scale: Floats = np.ones(len(series))  # of `transformed`; a model may set its own
        self._for_fit: dict[tuple[int, int], Observations] = {}
        self._latest: dict[tuple[int, int, bytes, bytes], Observations] = {}  # standardised
        self._months_per_unit = np.array([c.width**c.transform.differences for c in self.columns])

    def _transform(self, outliers: float | None) -> list[Series]:
        for index in self.estimated:
            column = self.columns[index]
            if column.transform.of_growth:
                raise InputError(
                    f"The months of '{column.levels.name}' cannot be recovered under the transform "
                    f"'{column.transform.name}'. Set its `transform` to 'dlog' or 'd2log'."
                )
            if column.width == 1:
                warn(
                    f"The target '{self.target}' is monthly already, so its gaps are estimated and "
                    "its unpublished months are nowcast. If you meant to split quarters into "
                    "months, a quarterly target is needed."
                )
        levels = [column.levels for column in self.columns]
        changes = [column.transform.apply(column.levels) for column in self.columns]
        return screening.screen(levels, changes, outliers, [self.names[i] for i in self.estimated])

    def _bridge(self, changes: Sequence[Series], outliers: float | None) -> tuple[Floats, Floats]:
        """`values` with the changes across gaps and of running months, and the noise of each."""
        values, noise = self.values.copy(), np.zeros(self.values.shape)
        for index, (column, change) in enumerate(zip(self.columns, changes, strict=True)):
            rule = None if index in self.estimated else outliers
            bridged, variances = gaps.bridge(
                column.levels, change, column.transform, rule, self._running[index]
            )
            rows = column.last_months(bridged.periods) - self.months[0]
            values[rows, index], noise[rows, index] = bridged.values, variances
        return values, noise

    def evidence(self) -> gaps.Evidence:
        """The `evidence` of a model."""
        excess = [reading.excess if reading else 0.0 for reading in self._running]
        return gaps.Evidence(
            self.labelled().copy(data=self.bridged),
            self.noise,
            np.where((self.noise > 0) & np.isfinite(self.noise), excess, 0.0),
            self.differences,
        )

    def monthly_observed(self, place: int, values: Floats, noise: Floats) -> Floats | Noisy:
        """The `values` and `noise` of the monthly series `place`, as `observe` takes them."""
        if not noise.any():
            return values
        differences = self.differences[place]
        return Noisy(*gaps.settled(values, noise, differences), differences)

    def levels_of(self, place: int) -> Floats | Aggregated | Noisy:
        """All that is known of series `place`, with the levels around its gaps."""
        if place in self.estimated:
            return self.aggregated(place)
        return self.monthly_observed(place, self.bridged[:, place], self.noise[:, place])

    def path_weights(self, place: int) -> Floats:
        """The weights that give a value of series `place` from its path, newest month first."""
        column = self.columns[place]
        return _path_weights(column.width, column.aggregation, column.transform.differences).copy()

    def _touching(self, months: Flags) -> Flags:
        """(time, series): the values that depend on the path in any of these months."""
        spans = [self.path_weights(index) != 0 for index in range(len(self.names))]
        return np.column_stack([np.convolve(months, span)[: len(months)] for span in spans])

    @property
    def periods(self) -> int:
        """The number of complete months outside the excluded windows."""
        return int((~self.excluded & (self.months <= self.last_complete)).sum())

    @property
    def counts(self) -> Integers:
        """The number of values of each series that enter a fit."""
        return (~np.isnan(self.fitted_values)).sum(axis=0)

    @property
    def clipped(self) -> Floats:
        """`fitted_values`, with the extreme ones moved in, so that they do not decide a scale."""
        lower, median, upper = np.nanpercentile(self.fitted_values, [25, 50, 75], axis=0)
        reach = np.where(upper > lower, CLIP * (upper - lower), np.inf)
        return np.clip(self.fitted_values, median - reach, median + reach)

    @property
    def ranking(self) -> Integers:
        """The series' indices: the target first, then by |mean / standard deviation|, descending.

        Random starting values are assigned in this order, so that they depend neither on the order
        of the series in the data nor on their units.
        """
        steadiness = np.abs(self.mean / self.deviation).round(9)  # centred series tie, by name
        names = np.array(self.names)
        return np.lexsort((names, -steadiness, names != self.target))

    @property
    def ranked_slow(self) -> Integers:
        return self.ranking[self.slow[self.ranking]]

    def labelled(self, mean: Floats | float = 0.0, scale: Floats | float = 1.0) -> xr.DataArray:
        """The `transformed` of a model or, with no mean and scale, its `changes`."""
        return xr.DataArray(
            (self.values - mean) / scale,
            coords={
                "time": calendar.time_axis(self.months[0], self.months[-1], "M"),
                "series": self.names,
                "transform": ("series", [column.transform.name for column in self.columns]),
            },
            dims=("time", "series"),
            name="transformed",
            attrs={
                "units": "each series' transform over its own period, less `mean`, over `scale`"
            },
        )

    def aggregated(self, place: int, values: Floats | None = None) -> Aggregated:
        """The published levels of series `place`, as constraints on its path.

        If `values` is given, the changes that are missing in it are not used.
        """
        column = self.columns[place]
        ends = column.last_months(column.levels.periods) - self.months[0]
        unlinked = None
        keep = np.ones(len(ends), bool)
        if values is not None:
            later = np.arange(len(ends)) >= column.transform.differences
            unused = later & np.isnan(values[np.maximum(ends, 0), place])
            if column.transform.differences:
                unlinked = unused
            else:
                keep = ~unused
        return Aggregated(
            ends[keep],
            np.tile(_level_weights(column.width, column.aggregation), (keep.sum(), 1)),
            column.transform.rescale(column.levels.values)[keep],
            column.transform.differences,
            unlinked,
        )

    def for_fit(self, mean: Floats, scale: Floats, latent: int = 0, delay: int = 0) -> Observations:
        """The observations in `fitted_values`. See `observe` for `latent` and `delay`."""
        if (latent, delay) not in self._for_fit:
            columns: list[Floats | Aggregated] = [
                self.aggregated(index, self.fitted_values) if column.width > 1 else values
                for index, (column, values) in enumerate(
                    zip(self.columns, self.fitted_values.T, strict=True)
                )
            ]
            self._for_fit[latent, delay] = observe(columns, len(self.months), latent, delay)
        if (key := (latent, delay, mean.tobytes(), scale.tobytes())) not in self._latest:
            self._latest = {key: self.standardise(self._for_fit[latent, delay], mean, scale)}
        return self._latest[key]

    def for_sampler(
        self, mean: Floats, scale: Floats, latent: int = 0, delay: int = 0
    ) -> Observations:
        """Like `for_fit`, but with the gaps and running months of monthly series.

        A sampler draws the path, so it needs no likelihood, which these observations do not have.
        """
        values = np.where(self.excluded[:, None], np.nan, self.bridged)
        columns = [
            self.aggregated(index, self.fitted_values)
            if slow
            else self.monthly_observed(index, values[:, index], self.noise[:, index])
            for index, slow in enumerate(self.slow)
        ]
        observations = observe(columns, len(self.months), latent, delay, likelihood=False)
        return self.standardise(observations, mean, scale)

    def for_estimate(
        self,
        mean: Floats,
        scale: Floats,
        horizon: int = 0,
        latent: int = 0,
        delay: int = 0,
        likelihood: bool = True,
    ) -> Observations:
        """All the observations, with the levels around gaps, and any running months."""
        columns = [self.levels_of(index) for index in range(len(self.names))]
        periods = len(self.months) + check_horizon(horizon)
        return self.standardise(observe(columns, periods, latent, delay, likelihood), mean, scale)

    def standardise(self, observations: Observations, mean: Floats, scale: Floats) -> Observations:
        """Subtract `mean` and divide by `scale`. The rows of latent variables do not change."""
        return observations.standardised(mean / self._months_per_unit, scale)

    def parameters(self, fit: xr.Dataset, dimensions: dict[str, tuple[str, ...]]) -> list[Floats]:
        return arrays_of(fit, self.names, dimensions)

    def location_and_scale(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """The mean and scale that a fit used or, if it stores none, those of these data."""
        if "mean" not in fit:
            return self.mean, self.scale
        mean, scale = self.parameters(fit, STANDARD)
        return mean, scale

    def parameters_and_standard(
        self, fit: xr.Dataset, dimensions: dict[str, tuple[str, ...]]
    ) -> tuple[list[Floats], Floats, Floats]:
        """`parameters` and `location_and_scale` at once, which is faster."""
        if "mean" not in fit:
            return self.parameters(fit, dimensions), self.mean, self.scale
        *parameters, mean, scale = arrays_of(fit, self.names, dimensions | STANDARD)
        return parameters, mean, scale

    def describe(self, scale: Floats | None = None) -> xr.Dataset:
        """The part of a fit that lets it be applied to a new vintage."""
        scale = self.scale if scale is None else scale
        units = {"units": "each series' transform over its own period"}
        return xr.Dataset(
            {"mean": ("series", self.mean, units), "scale": ("series", scale, units)},
            coords={"series": self.names},
            attrs={"periods": self.periods},
        )


def _monthly_column(
    levels: Series, transform: str | int | None, aggregation: Aggregation, running: bool
) -> tuple[Column, Reading | None]:
    """The series by month or slower and, if `running` is set and it has one, its running month."""
    chosen = transforms.default_for(levels) if transform is None else transforms.parse(transform)
    if levels.frequency in calendar.MONTHS_IN:
        return Column(levels, chosen, aggregation), None
    if not running:
        return Column(aggregate(levels, "M", aggregation), chosen, aggregation), None
    months, reading = to_months(levels, chosen, aggregation)
    return Column(months, chosen, aggregation), reading


def _level_weights(width: int, aggregation: Aggregation) -> Floats:
    return weights_of("last" if aggregation == "last" else "mean", width)


@cache
def _path_weights(width: int, aggregation: Aggregation, differences: int) -> Floats:
    weights = _level_weights(width, aggregation)[::-1]
    for _ in range(differences):
        weights = np.convolve(weights, np.ones(width))
    return np.trim_zeros(weights, "b")
