"""Data for tests."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.data.dataset import cut, select

COINCIDENT = ["GDPC1", "PAYEMS", "W875RX1", "INDPRO", "CMRMTSPLx"]


def coincident(us, sample=("1959-01", "2002-12"), series=COINCIDENT):
    return cut(select(us, series), sample)


def dataset(columns, frequencies, start="2000-01", step="MS"):
    """From arrays by name on one time axis, and a letter for the frequency of each."""
    values = np.column_stack(list(columns.values())).astype(float)
    return xr.Dataset(
        {"value": (("time", "series"), values)},
        coords={
            "time": pd.date_range(start, periods=len(values), freq=step),
            "series": list(columns),
            "frequency": ("series", list(frequencies)),
        },
    )


def published(months, width=3, how=np.mean):
    """Aggregates of whole periods, each in its last month."""
    whole = len(months) // width * width
    values = np.full(len(months), np.nan)
    values[width - 1 : whole : width] = how(months[:whole].reshape(-1, width), axis=1)
    return values


def economy(seed=0, months=120, indicators=2):
    """Quarterly GDP and monthly indicators x1, x2, … that share a cycle; and the true months."""
    random = np.random.default_rng(seed)
    cycle = np.convolve(random.normal(size=months), 0.6 ** np.arange(12))[:months]
    growth = 0.2 + 0.4 * cycle[:, None] + 0.4 * random.normal(size=(months, indicators + 1))
    levels = 100 * np.exp(growth.cumsum(axis=0) / 100)
    columns = {f"x{number}": levels[:, number] for number in range(1, indicators + 1)}
    return dataset({"GDP": published(levels[:, 0]), **columns}, "Q" + "M" * indicators), levels[
        :, 0
    ]


def changed(data, series, time, value=np.nan):
    data = data.copy(deep=True)
    data["value"].loc[{"series": series, "time": time}] = value
    return data


def ragged(data, seed=0):
    """Each monthly series lacks 2% of its values, and every third one starts late."""
    data, random = data.copy(deep=True), np.random.default_rng(seed)
    values = data["value"].values
    for number, column in enumerate(np.flatnonzero(data["frequency"] == "M")):
        values[random.random(len(values)) < 0.02, column] = np.nan
        if number % 3 == 1:
            values[: random.integers(len(values) // 10, len(values) // 2), column] = np.nan
    return data


class Economy(NamedTuple):
    """The recipe for quarterly GDP and monthly indicators x1, x2, … that may be hard to model."""

    seed: int = 0
    months: int = 60
    indicators: int = 3
    root: float = 0.6  # of the autoregression that the common cycle of growth follows
    apart: float = 1.0  # how far x2's growth is from x1's, beside that of any other pair
    ragged: bool = False  # whether x1 ends a month early and the last one has a hole
    two_slow: bool = False  # whether x3 is quarterly, given more than three indicators

    def data(self):
        random = np.random.default_rng(self.seed)
        shocks = random.normal(size=self.months)
        shocks[1:] *= np.sqrt(1 - self.root**2)
        cycle = np.convolve(shocks, self.root ** np.arange(self.months))[: self.months]
        own = 0.3 * random.normal(size=(self.months, self.indicators + 1))
        own[:, 2] = own[:, 1] + self.apart * (own[:, 2] - own[:, 1])
        levels = 100 * np.exp((0.2 + 0.4 * cycle[:, None] + own).cumsum(axis=0) / 100)
        levels[:, 0] = published(levels[:, 0])
        if self.ragged:
            levels[-1, 1] = levels[self.months // 2, -1] = np.nan
        frequencies = ["Q", *"M" * self.indicators]
        if self.two_slow and self.indicators > 3:
            levels[:, 3], frequencies[3] = published(levels[:, 3]), "Q"
        names = ["GDP", *(f"x{number}" for number in range(1, self.indicators + 1))]
        return dataset(dict(zip(names, levels.T, strict=True)), frequencies)
