"""Blanks inside the indicators are Brownian bridges, as dense Gaussian algebra has them."""

import numpy as np
import pytest

import mfpipe
from mfpipe import Disaggregation
from mfpipe.models.disaggregation import model as module
from tests.samples import dataset, economy, published

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")

MONTHS = 48
BLANKS = {"x1": [10, 11, 12, 45, 46], "x2": [11, 30, 46]}


def with_blanks(blanks=BLANKS):
    data, gdp = economy(months=MONTHS)
    columns = {name: data["value"].sel(series=name).values.copy() for name in blanks}
    for name, times in blanks.items():
        columns[name][times] = np.nan
    totals = published(gdp)
    totals[-1] = np.nan
    return dataset({"GDP": totals, **columns}, "Q" + "M" * len(blanks))


def dense(data, fit):
    """The mean and covariance of Fernández's path, given the totals."""
    totals, known = data["value"].values[2:-1:3, 0], data["value"].values[:, 1:]
    walk, beta = np.tri(MONTHS), fit["coefficients"].values
    steps = np.diff(known, axis=0) - fit["drift"].values
    steps = np.nan_to_num(steps) / np.sqrt(np.isfinite(steps).sum(axis=0))
    lines, misses = [np.ones(MONTHS)], []
    for values, slope in zip(known.T, beta[1:], strict=True):
        seen = np.flatnonzero(np.isfinite(values))
        line = np.array([np.interp(range(MONTHS), seen, unit) for unit in np.eye(len(seen))]).T
        lines.append(line @ values[seen])
        misses.append(slope * (walk - line @ walk[seen]))
    misses, design = np.hstack(misses), np.column_stack(lines)
    prior = fit["error_var"].item() * walk @ walk.T
    prior += misses @ np.kron(steps.T @ steps, np.eye(MONTHS)) @ misses.T
    means = np.kron(np.eye(MONTHS // 3), np.full(3, 1 / 3))[:-1]
    gain = prior @ means.T @ np.linalg.inv(means @ prior @ means.T)
    rest = np.eye(MONTHS) - gain @ means
    exposure = rest @ design
    covariance = rest @ prior + exposure @ fit["coefficients_cov"].values @ exposure.T
    return exposure @ beta + gain @ totals, covariance


def test_the_estimate_draws_and_nowcast_are_exact(monkeypatch):
    monkeypatch.setattr(module, "SAMPLED_PATHS", 4000)  # a standard deviation is within 1.6%
    data = with_blanks()
    model = Disaggregation(data, "GDP", "fernandez")
    fit = model.fit()
    mean, covariance = dense(data, fit)
    estimate, deviation = model.estimate(fit).sel(series="GDP"), np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(estimate["level"], mean, rtol=1e-9)
    np.testing.assert_allclose(estimate["level_upper"] - mean, 1.96 * deviation, rtol=1e-4)
    np.testing.assert_allclose(model.sample(fit).std("draw")[:, 0], deviation, rtol=0.06)

    nowcast, last = model.nowcast(fit, ["2003Q4"]), mean[-3:].mean()
    np.testing.assert_allclose(nowcast["growth"], 100 * np.log(last / mean[-6:-3].mean()))
    margin = 1.96 * 100 * np.sqrt(covariance[-3:, -3:].mean()) / last
    np.testing.assert_allclose(nowcast["upper"] - nowcast["growth"], margin, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("method", ["chow-lin", "litterman", "denton"])
def test_a_blank_widens_the_band_and_the_totals_hold(method, log):
    full, blank = (
        Disaggregation(with_blanks({"x1": times}), "GDP", method, log=log) for times in ([], [10])
    )
    fit = full.fit()
    before, after = (model.estimate(fit).sel(series="GDP") for model in (full, blank))
    assert (after["level_upper"] - after["level"])[10] > 1.02 * (
        before["level_upper"] - before["level"]
    )[10]
    np.testing.assert_allclose(after["level"][9:12].mean(), before["level"][9:12].mean())


def test_a_filled_blank_is_a_release():
    old, new = (
        Disaggregation(with_blanks({"x1": times}), "GDP", "fernandez", log=True)
        for times in ([43], [])
    )
    table = mfpipe.news(old, new, old.fit(), quarters=["2003Q4"]).set_index("kind")
    assert table.index.tolist() == ["release", "nonlinear"]
    assert table.loc["release", "period"] == "2003-08"
    assert abs(table.loc["nonlinear", "impact"]) < 1e-9 < abs(table.loc["release", "impact"])


def test_years_split_into_quarters_have_a_nowcast():
    data, gdp = economy(months=120)
    totals, indicator = published(gdp, 12), published(data["value"].values[:, 1])
    totals[-1] = np.nan
    model = Disaggregation(dataset({"GDP": totals, "x1": indicator}, "YQ"), method="fernandez")
    fit = model.fit()
    years = model.estimate(fit, 4)["level"].values.reshape(-1, 4).mean(axis=1)
    np.testing.assert_allclose(model.nowcast(fit)["growth"], 100 * np.diff(np.log(years))[-3:])
