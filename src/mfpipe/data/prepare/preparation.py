"""The preparing step: from series as they are published to adjusted levels.

What it decides is kept, as JSON, in the attribute `preparation` of its result. A later vintage is
then prepared in the same way.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, get_args

import numpy as np
import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, attach, choices_of, to_dataset, to_series, with_choices
from mfpipe.data.prepare import kinds, seasonal
from mfpipe.data.prepare.derived import derive_series
from mfpipe.data.prepare.rates import GivenAs, to_levels
from mfpipe.errors import InputError, unknown

Adjust = Literal["auto"] | Sequence[str] | bool
AdjustMethod = Literal["built-in", "x13"]


def prepare(
    data: xr.Dataset,
    given_as: Mapping[str, GivenAs] | None = None,
    adjust: Adjust = False,
    holidays: str | None = None,
    *,
    adjust_method: AdjustMethod = "built-in",
    derived: Mapping[str, str] | None = None,
    like: xr.Dataset | None = None,
) -> xr.Dataset:
    """Turn rates into levels, adjust for seasons, and add derived series, in that order.

    Parameters
    ----------
    data
        Series as `read` returns them.
    given_as
        What a series' values are: "level" (the default), "growth", "annualised-growth",
        "yearly-growth" or "year-to-date". Rates are in percent, and become an index.
    adjust
        The series to adjust for seasons: "auto" for those that look seasonal, or their names.
    holidays
        The country whose working days and moving holidays are used, such as "MX".
    adjust_method
        "built-in", or "x13" for X-13ARIMA-SEATS, whose program must be on the PATH.
    derived
        A formula for each new series, such as {"REAL_EXPORTS": "EXPORTS / PRICES"}.
    like
        An earlier vintage that was prepared, or a fit to it. "auto" then keeps its choice.

    Returns
    -------
    xarray.Dataset
        Data for any model. The variable `unadjusted` has the adjusted series as they were before.

    Examples
    --------
    >>> import mfpipe, pandas
    >>> quarters = pandas.period_range("2024Q1", periods=3, freq="Q")
    >>> rates = mfpipe.read(pandas.DataFrame({"GDP": [1.0, 2.0, -1.0]}, quarters))
    >>> mfpipe.prepare(rates, given_as={"GDP": "growth"})["value"].values.ravel().round(2).tolist()
    [100.0, 101.0, 103.02, 101.99]
    """
    given_as, derived = given_as or {}, derived or {}
    names = [column.name for column in to_series(data)]
    adjust = [adjust] if isinstance(adjust, str) and adjust != "auto" else adjust
    check_names(given_as, adjust, names, derived)
    for name, kind in given_as.items():
        if kind not in get_args(GivenAs):
            raise unknown("kind of values", kind, get_args(GivenAs), f"`given_as` for '{name}'")
    if adjust_method not in get_args(AdjustMethod):
        raise unknown("method", adjust_method, get_args(AdjustMethod), "`adjust_method`")
    holidays = seasonal.check_holidays(holidays) if holidays else None
    adjuster = Adjuster(adjust, holidays, adjust_method, like)
    return adjuster.label(prepare_series(data, given_as, adjuster, derived))


def check_names(
    given_as: Collection[str], adjust: Adjust, names: Sequence[str], derived: Collection[str]
) -> None:
    for name in given_as:
        if name not in names:
            raise unknown("series", name, names, "`given_as`")
    for name in () if isinstance(adjust, bool | str) else adjust:
        if name not in (*names, *derived):
            raise unknown("series", name, [*names, *derived], "`adjust`")


class Adjuster:
    """Adjusts the chosen series one by one, and keeps a record of it.

    It sees no value after the day `until`.
    """

    def __init__(
        self,
        adjust: Adjust,
        holidays: str | None,
        method: AdjustMethod,
        like: xr.Dataset | None = None,
        until: np.datetime64 | None = None,
    ) -> None:
        self._holidays, self._method, self._until = holidays, method, until
        self._facts: dict[str, object] = {}
        self._before: list[Series] = []
        self._done: dict[str, object] = {}
        self._names: Collection[str] | None = None  # None stands for those that look seasonal
        if not (adjust == "auto" or adjust is True):
            self._names = adjust or ()
        elif like is not None:  # a series stays on record while a vintage lacks it
            self._facts = choices_of(like).get("adjusted", {})
            self._names = list(self._facts)

    def note_adjusted(self, data: xr.Dataset) -> None:
        """Take over the record of data that were adjusted before, so as not to do it twice."""
        self._done = choices_of(data).get("adjusted", {})
        self._facts |= self._done
        if "unadjusted" in data:
            self._before += [
                c for c in to_series(data.assign(value=data["unadjusted"])) if len(c.values)
            ]

    def __call__(self, series: Series) -> Series:
        if series.name in self._done:
            return series
        known = series
        if self._until is not None:
            known = series.where(calendar.last_day(series.periods, series.frequency) <= self._until)
        if not self._is_chosen(known):
            return series
        adjusted, self._facts[series.name] = seasonal.adjust_series(
            known, self._holidays, self._method
        )
        self._before.append(known)
        return adjusted

    def _is_chosen(self, series: Series) -> bool:
        if self._names is not None:
            return series.name in self._names
        if not seasonal.is_seasonal(series, self._holidays):
            return False
        if kinds.looks_given_as(series) == "year-to-date":
            raise InputError(
                f"'{series.name}' looks like a year-to-date sum, which cannot be adjusted as it "
                f"is. Set `given_as: {{{series.name}: year-to-date}}`, or list the series to "
                "`adjust` by name."
            )
        return True

    def label(self, data: xr.Dataset) -> xr.Dataset:
        """`data` with the record, and with the variable `unadjusted`."""
        if not self._facts:
            return data
        if before := [series for series in self._before if series.name in data["series"].values]:
            data = attach(data, "unadjusted", to_dataset(before))
        return with_choices(data, adjusted=self._facts)


def prepare_series(
    data: xr.Dataset,
    given_as: Mapping[str, GivenAs],
    adjuster: Adjuster,
    derived: Mapping[str, str],
    used: Collection[str] | None = None,
) -> xr.Dataset:
    """The steps of `prepare`. Given `used`, any other series stays as it is."""
    adjuster.note_adjusted(data)
    columns, declared = {}, dict(choices_of(data).get("given_as", {}))
    for series in to_series(data):
        if used is None or series.name in used:
            kind, before = given_as.get(series.name), declared.get(series.name, "level")
            if kind and before == "level":  # data that were prepared already are levels
                series, declared[series.name] = to_levels(series, kind), kind
            series = adjuster(series)
        columns[series.name] = series
    for name, text in derived.items():
        series = derive_series(name, text, columns)
        columns[name] = adjuster(series) if used is None or name in used else series
    prepared = to_dataset(list(columns.values())).assign_attrs(data.attrs)
    return with_choices(prepared, given_as=declared) if declared else prepared
