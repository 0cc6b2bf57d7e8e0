"""News adds up, in rows that make sense, as gaps and running months come and go."""

from functools import cache

import numpy as np
import pytest

import mfpipe
from mfpipe.registry import MODELS
from tests.models.every_model import every_model
from tests.models.gaps.economies import as_of, blanked, quick, with_fast_series
from tests.samples import changed, economy

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")]
LINEAR = ("var", "factor", "panel", "daily")
FULL = changed(economy(months=120)[0], "GDP", "2009-12-01")
HOLED = blanked(FULL, x1=["2009-11"])
LOGS = 100 * np.log(FULL["value"])


@cache
def fit_of(kind, **arguments):
    return quick(kind, FULL, **arguments).fit()


def explained(kind, old, new, fit=None, quarter="2009Q4", **arguments):
    """The rows of the news, once its remainder is checked."""
    fit = fit_of(kind, **arguments) if fit is None else fit
    old, new = (quick(kind, data, **arguments) for data in (old, new))
    news = mfpipe.news(old, new, fit, quarters=[quarter])
    remainder, rows = news["impact"].iloc[-1], news.iloc[:-1]
    assert abs(remainder) <= (1e-8 if kind in LINEAR else 0.1 * rows["impact"].abs().sum() + 1e-3)
    return rows


def labels(rows):
    return rows[["kind", "series", "period"]].values.tolist()


bridging = pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "disaggregation"])


@bridging
def test_the_month_after_a_blank_releases_the_change_across_it(kind):
    rows = explained(kind, blanked(HOLED, x1=["2009-12"]), HOLED)
    assert labels(rows) == [["release", "x1", "2009-11 to 2009-12"]]
    row = rows.iloc[0]
    assert row["actual"] == pytest.approx((LOGS[-1, 1] - LOGS[-3, 1]).item())
    assert row["impact"] == pytest.approx(row["weight"] * (row["actual"] - row["expected"]))
    assert row["weight"] > 0


@bridging
def test_a_gap_that_stays_is_no_news(kind):
    rows = explained(kind, blanked(HOLED, x2=["2009-12"]), HOLED)
    assert labels(rows) == [["release", "x2", "2009-12"]]


@bridging
def test_a_revision_after_a_gap_revises_the_change_across_it(kind):
    rows = explained(kind, HOLED, changed(HOLED, "x1", "2009-12-01", FULL["value"][-1, 1] * 1.01))
    assert labels(rows) == [["revision", "x1", "2009-11 to 2009-12"]]
    assert (rows["actual"] - rows["expected"]).item() == pytest.approx(100 * np.log(1.01))


@bridging
def test_a_gap_that_is_filled_is_one_release(kind):
    rows = explained(kind, HOLED, FULL)
    assert labels(rows) == [["release", "x1", "2009-11"]]
    assert rows["actual"].item() == pytest.approx((LOGS[-2, 1] - LOGS[-3, 1]).item())


@every_model
@pytest.mark.parametrize("seed", range(4))
def test_news_adds_up_between_any_two_patterns_of_blanks(kind, seed):
    random, vintages = np.random.default_rng(seed), []
    for _ in range(2):
        values = FULL["value"].values * np.exp(random.normal(0, 1e-3, FULL["value"].shape))
        values[-12:][random.random((12, 3)) < 0.3] = np.nan
        vintages.append(FULL.assign(value=FULL["value"].copy(data=values)))
    twice = {"transform": "d2log"} if seed % 2 and kind in ("var", "panel") else {}
    assert len(explained(kind, *vintages, **twice))


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "daily"])
def test_a_running_month_is_released_as_it_begins_grows_and_ends(kind):
    series = with_fast_series()
    days = ["2019-11-01", "2019-11-10", "2019-11-24", "2019-11-30", "2019-12-15"]
    vintages = [as_of(day, *series) for day in days]
    fit = quick(kind, vintages[0]).fit()
    for old, new in [(0, 1), (1, 2), (2, 3)]:
        rows = explained(kind, vintages[old], vintages[new], fit, "2019Q4")
        assert labels(rows) == [["release", "fast", "2019-11"]]
    rows = explained(kind, vintages[2], vintages[4], fit, "2019Q4")
    assert rows["period"][rows["series"] == "fast"].tolist() == ["2019-11", "2019-12"]
    assert explained(kind, vintages[2], vintages[2], fit, "2019Q4").empty
