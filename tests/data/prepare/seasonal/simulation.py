"""Seasonal series whose adjusted values are known. They do not follow the airline model."""

from datetime import timedelta

import numpy as np
from dateutil.easter import easter
from scipy.signal import lfilter

from mfpipe.data.dataset import Series


def month(text):
    return int(np.datetime64(text, "M").astype(int))


def working_days(months, days_off=()):
    """The log of each month's number of working days."""
    edges = np.append(months, months[-1] + 1).astype("datetime64[M]").astype("datetime64[D]")
    return np.log(np.busday_count(edges[:-1], edges[1:], holidays=list(days_off)))


def holy_week():
    sundays = [easter(year) for year in range(1900, 2050)]
    return [sunday - timedelta(days) for sunday in sundays for days in (3, 2)]


def economy(
    seed, years=20, last="2019-12", pattern=0.05, drift=0.002, noise=0.006, days=0.0, lockdown=0.0
):
    """A monthly series, and the same without its seasonal and calendar effects.

    In logs: `pattern` is the size of the seasonal, `drift` its yearly change, `days` the
    elasticity to working days (with two days off at Easter), and `lockdown` the fall in 2020.
    """
    random = np.random.default_rng(seed)
    count = 12 * years
    months = month(last) + np.arange(1 - count, 1)
    growth = 0.002 + lfilter([1], [1, -0.85], random.normal(0, 0.001, count))
    truth = np.cumsum(growth + random.normal(0, 0.004, count)) + random.normal(0, noise, count)
    fall = [0.1, 1.0, 0.7, 0.25, 0.1, 0.08, 0.05, 0.03]
    truth -= lockdown * np.interp(months - month("2020-03"), range(8), fall, left=0, right=0)
    factors = random.normal(0, pattern, 12) + random.normal(0, drift, (years, 12)).cumsum(axis=0)
    factors -= factors.mean(axis=1, keepdims=True)
    calendar = days * working_days(months, holy_week())
    effects = factors.ravel() + calendar - calendar.mean()
    return Series("X", "M", months, 100 * np.exp(truth + effects)), 100 * np.exp(truth)


def quarterly(series):
    """The means of whole quarters."""
    values = series.values.reshape(-1, 3).mean(axis=1)
    return series._replace(frequency="Q", periods=series.periods[::3] // 3, values=values)


def growth_error(values, truth, last=None):
    """The root mean square error of growth, in percent."""
    errors = 100 * np.diff(np.log(values / truth))
    return np.sqrt(np.nanmean(errors[-(last or len(errors)) :] ** 2))
