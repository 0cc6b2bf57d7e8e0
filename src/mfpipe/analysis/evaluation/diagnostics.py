"""Tests of a fitted model's residuals."""

import numpy as np
import scipy

from mfpipe.arrays import Floats


def ljung_box(residuals: Floats, lags: int) -> tuple[float, float]:
    """Return the Ljung–Box statistic and its p-value. Missing residuals are skipped."""
    values = residuals[~np.isnan(residuals)]
    values, count = values - values.mean(), len(values)
    if count <= lags:
        return np.nan, np.nan
    shifts = np.arange(1, lags + 1)
    correlations = np.array([values[lag:] @ values[:-lag] for lag in shifts]) / (values @ values)
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - shifts))
    return float(statistic), float(scipy.special.chdtrc(lags, statistic))
