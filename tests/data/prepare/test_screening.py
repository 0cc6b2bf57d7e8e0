"""The screens' verdicts, against SciPy's statistics."""

import numpy as np
from scipy import stats

from mfpipe.data.dataset import Series
from mfpipe.data.prepare import screening


def noisy(pattern):
    """Series in which a pattern grows from faint to plain. They have gaps and many ties."""
    random = np.random.default_rng(0)
    for strength in np.linspace(0, 3, 60):
        periods = np.flatnonzero(random.random(120) < 0.8)
        values = np.round(strength * pattern(periods) + random.normal(size=len(periods)))
        yield Series("x", frequency="M", periods=periods, values=values)


def test_seasonality_is_judged_by_kruskal_and_wallis():
    ours, theirs = [], []
    for column in noisy(lambda periods: np.sin(periods * np.pi / 6)):
        test = stats.kruskal(*(column.values[column.periods % 12 == m] for m in range(12)))
        is_large = test.statistic / (len(column.values) - 1) > screening.SEASONAL_SHARE
        theirs.append(is_large and test.pvalue < screening.SEASONAL_P_VALUE)
        ours.append(screening.looks_seasonal(column))
    assert ours == theirs and set(ours) == {True, False}


def test_a_trend_is_judged_by_the_correlation_of_ranks_with_time():
    columns = list(noisy(lambda periods: -periods / 30))
    theirs = [abs(np.corrcoef(stats.rankdata(own.values), own.periods)[0, 1]) for own in columns]
    ours = list(map(screening.looks_trending, columns))
    assert ours == [own > screening.TREND_CORRELATION for own in theirs]
    assert set(ours) == {True, False}
