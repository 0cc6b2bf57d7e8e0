"""The benchmark of every backtest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from mfpipe.analysis.evaluation.distribution import QUANTILES
from mfpipe.errors import InputError


def intercept_and_slope(growth: pd.Series) -> np.ndarray:
    """Of a least-squares AR(1). Missing values are left out."""
    past, present = growth.to_numpy()[:-1], growth.to_numpy()[1:]
    known = np.isfinite(past + present)
    design = np.column_stack([np.ones(known.sum()), past[known]])
    return np.linalg.lstsq(design, present[known])[0]


def autoregression(growth: pd.Series, quarters: Sequence[int]) -> np.ndarray:
    """Forecast with a least-squares AR(1). A row holds a period's mean and its `QUANTILES`."""
    if len(growth) < 8:
        raise InputError(
            "A backtest needs 8 growth rates of the target before it starts. Start later."
        )
    past, present = growth.to_numpy()[:-1], growth.to_numpy()[1:]
    intercept, slope = intercept_and_slope(growth)
    degrees_of_freedom = len(present) - 2
    variance = np.sum((present - intercept - slope * past) ** 2) / degrees_of_freedom
    t_quantiles = scipy.special.stdtrit(degrees_of_freedom, list(QUANTILES.values()))
    rows = []
    for quarter in quarters:
        mean, forecast_var = growth.get(quarter, growth.iloc[-1]), 0.0
        for _ in range(quarter - growth.index[-1]):
            mean, forecast_var = intercept + slope * mean, variance + slope**2 * forecast_var
        rows.append([mean, *(mean + t_quantiles * np.sqrt(forecast_var))])
    return np.array(rows)
