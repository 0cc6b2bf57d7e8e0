"""Data and quick models for the tests of gaps and running months."""

import inspect

import numpy as np
import pandas as pd
import pytest

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset
from mfpipe.registry import MODELS
from tests.models.every_model import build
from tests.samples import changed

QUICK = {
    "var": {"starts": 1},
    "factor": {"starts": 1},
    "panel": {"starts": 1},
    "accounts": {"factors": 1},
    "bvar": {"order": 2, "draws": 40, "warm_up": 40},
    "switching": {"draws": 60, "warm_up": 30},
    "ensemble": {"members": {"a": {"model": "bridge"}, "b": {"model": "var", "starts": 1}}},
    "disaggregation": {"method": "fernandez"},
}


def quick(kind, data, **arguments):
    if "noise" not in inspect.signature(MODELS[kind].load().project).parameters:
        pytest.skip(f"'{kind}' uses the changes alone")
    return build(kind, data, **{**QUICK.get(kind, {}), **arguments})


def blanked(data, **months):
    """`data` without these months of each series."""
    for series, times in months.items():
        data = changed(data, series, pd.to_datetime(times))
    return data


def with_fast_series(seed=0, years=10, frequency="W-SAT"):
    """Quarterly GDP, monthly x1 and a weekly or daily series, from 2010."""
    random = np.random.default_rng(seed)
    days = pd.date_range("2010-01-01", f"{2009 + years}-12-31")
    common = random.normal(size=len(days)).cumsum()

    def level(loading, noise):
        walk = random.normal(size=len(days)).cumsum()
        return pd.Series(100 * np.exp((loading * common + noise * walk) / 100), days)

    gdp = level(0.1, 0.02).resample("QS").mean().rename("GDP")
    monthly = level(0.1, 0.2).resample("MS").mean().rename("x1")
    fast = level(0.5, 0.1)
    fast = fast[days.day_of_week < 5] if frequency == "B" else fast.resample(frequency).mean()[1:-1]
    return gdp, monthly, fast.rename("fast")


def as_of(day, gdp, monthly, fast):
    """The data on `day`: the fast series up to it, and the others for the earlier periods."""
    day = pd.Timestamp(day)
    ends = [day.to_period(period).start_time for period in "QM"]
    known = gdp[gdp.index < ends[0]], monthly[monthly.index < ends[1]], fast[:day]
    kinds = "Q", "M", "W" if fast.index[1] - fast.index[0] == pd.Timedelta(weeks=1) else "D"
    return to_dataset([_series(*pair) for pair in zip(known, kinds, strict=True)])


def _series(values, frequency):
    """As `mfpipe.read` gives it, in far less time."""
    periods = calendar.period_of(values.index.values, frequency)
    return Series(values.name, frequency, periods, values.to_numpy())
