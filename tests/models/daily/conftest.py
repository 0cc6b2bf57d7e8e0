import numpy as np
import pandas as pd
import pytest

from mfpipe import DailyIndex
from tests.references.daily import parameters
from tests.samples import dataset, economy


@pytest.fixture(scope="session")
def mixed():
    """Positive series of every frequency over the leap year 2020, with weekends and holidays."""
    random = np.random.default_rng(0)
    days = pd.date_range("2019-01-01", "2021-02-17")
    ends = {
        "quarter": days.is_quarter_end,
        "month": days.is_month_end,
        "week": (days.day_of_week == 5) & (days > "2019-03-01"),
        "day": (days.day_of_week < 5) & (random.random(len(days)) > 0.03),
    }
    walks = 100 * np.exp(random.normal(0, 0.002, (4, len(days))).cumsum(axis=1))
    columns = {
        name: np.where(own, walk, np.nan)
        for (name, own), walk in zip(ends.items(), walks, strict=True)
    }
    return dataset(columns, "QMWD", "2019-01-01", "D")


@pytest.fixture(scope="session")
def mixed_fit():
    """Parameters for `mixed`, with order=2, trend=1, lags=2 and a distributed lag of 10 days."""
    return parameters(
        ["quarter", "month", "week", "day"],
        [1.2, -0.25],
        [[0.004, 0, 0, 0], [0.006, 0, 0, 0], [-0.01, 0, 0, 0], [0.02, -0.05, 0.03, 0.01]],
        [0.02, 0.03, 0.05, 0.04],
        [[0.3, 0.1], [0.4, -0.2], [0.2, 0.1], [0.5, 0.2]],
        [[0.01, 0.02], [0.02, -0.01], [0.0, 0.01], [0.03, 0.05]],
    )


@pytest.fixture(scope="session")
def monthly():
    """Quarterly GDP with two monthly indicators: the data, the default model and its fit."""
    data = economy(months=119)[0]
    model = DailyIndex(data, "GDP", draws=20)
    return data, model, model.fit()
