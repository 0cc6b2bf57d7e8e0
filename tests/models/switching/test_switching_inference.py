"""The switching model at given parameters, against the enumeration of every path of regimes."""

from functools import partial

import numpy as np
import pytest

import mfpipe
from mfpipe.models.switching import inference
from mfpipe.models.switching.equations import Parameters
from mfpipe.models.switching.fits import VARIABLES
from mfpipe.statespace.kalman.regimes import draw_chain, infer_regimes, long_run
from tests.references.switching import enumerated, path_prior
from tests.samples import changed, dataset, published

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")

GIVEN = Parameters(
    *np.array([[0.5, 0.7, -0.4], [0.2, -0.1, -0.6], [0.1, 0.5, -0.3], [0.4, 0.3, 0.6]]),
    factor_phi=0.3,
    depth=1.5,
    leaving=np.array([0.05, 0.15]),
)
QUARTER = np.array([1, 2, 3, 2, 1]) / 3


def economy(months, seed=0):
    """With a recession in months 4 to 6 of every 40, and one extreme month."""
    random = np.random.default_rng(seed)
    factor = random.normal(size=months) - 2 * np.isin(np.arange(months) % 40, [4, 5, 6])
    changes = factor[:, None] * GIVEN.loadings + 0.6 * random.normal(size=(months, 3))
    changes[5, 1:] *= 5
    gdp, x1, x2 = 100 + changes.cumsum(axis=0).T
    return dataset({"GDP": published(gdp), "x1": x1, "x2": x2}, "QMM")


def build(data):
    """The model, and a fit with the given parameters and no standardising."""
    model = mfpipe.MarkovSwitching(data, "GDP", drift=0.05, transform="diff")
    fit = model.monthly.describe(np.ones(3)).assign(mean=("series", np.zeros(3)))
    for name, values in GIVEN._asdict().items():
        fit[name] = VARIABLES[name][0], np.array(values)[None]
    return model, fit


def brute_force(model, fit, horizon=0, last=np.inf):
    """Given the differences between the published levels that are dated up to the month `last`."""
    scales = model._inference(fit, horizon).scales
    periods, levels = len(scales.common), model.data["value"].values
    cumulated = np.tri(periods + 1, periods, -1)
    rows, values = [], []
    for series, width in enumerate([3, 1, 1]):
        seen = [t for t in np.flatnonzero(~np.isnan(levels[:, series])) if t <= last]
        means = np.array([cumulated[t - width + 1 : t + 1].mean(axis=0) for t in seen])
        rows += [np.kron(np.eye(3)[series], row) for row in np.diff(means, axis=0)] if seen else []
        values += list(np.diff(levels[seen, series]))
    prior = path_prior(GIVEN, scales, 0.05)
    return enumerated(*prior, np.array(rows), np.array(values), GIVEN.leaving)


def short(months, seed=0, gap=False):
    data = economy(months, seed)
    return build(changed(data, "x1", "2000-04-01") if gap else data)


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_short_sample_equals_the_enumeration(seed, gap, monkeypatch):
    """The filter remembers all 11 months, the fewest that hold three changes of GDP."""
    monkeypatch.setattr(inference, "infer_regimes", partial(infer_regimes, depth=11))
    model, fit = short(12, seed, gap)
    loglike, smoothed, path, _ = brute_force(model, fit)
    estimate, tolerance = model.estimate(fit), 1e-6 if gap else 1e-12
    np.testing.assert_allclose(estimate["recession_probability"][1:], smoothed, atol=tolerance)
    known = [brute_force(model, fit, last=t)[1][t - 1] for t in range(1, 12)]
    np.testing.assert_allclose(estimate["recession_probability_known"][1:], known, atol=tolerance)
    np.testing.assert_allclose(np.diff(estimate["level"].squeeze()), path[:11], atol=1e-6)
    assert gap or model._inference(fit, 0).regimes.loglike == pytest.approx(loglike)


@pytest.mark.parametrize("seed", range(3))
def test_merged_histories_stay_close_to_the_enumeration(seed):
    model, fit = short(13, seed)
    estimate = model.estimate(fit, horizon=2)
    smoothed = brute_force(model, fit, horizon=2)[1]
    np.testing.assert_allclose(estimate["recession_probability"][1:], smoothed, atol=0.005)


def test_the_nowcast_has_the_mean_and_variance_of_the_mixture():
    model, fit = short(13)
    *_, path, covariance = brute_force(model, fit, horizon=2)
    weights, before = np.pad(QUARTER, (9, 28)), model.data["value"].values[11, 0]
    after = before + weights @ path
    growth, deviation, _ = model.distribution(fit, model.quarter_numbers(["2001Q1"]))
    assert growth.mean() == pytest.approx(100 * np.log(after / before), abs=1e-3)
    expected = 100 / after * np.sqrt(weights @ covariance @ weights)
    assert np.hypot(growth.std(), deviation[0, 0]) == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_a_long_sample_agrees_with_gibbs_sampling_of_the_regimes():
    model, fit = build(economy(120))
    given, random = model._inference(fit, 0), np.random.default_rng(0)
    posterior, paths = given.posterior, [np.zeros(119)]
    for _ in range(6000):
        free = posterior.draw(random.standard_normal(len(posterior.free)))[0]
        evidence = posterior.evidence(posterior.path(free + posterior.shift(paths[-1])))
        paths.append(
            draw_chain(evidence, GIVEN.leaving, long_run(GIVEN.leaving), random.random(119))
        )
    np.testing.assert_allclose(given.regimes.smoothed, np.mean(paths, axis=0), atol=0.05)


@pytest.mark.parametrize("end", ["2000-12", "2003-09", "2003-10", "2005-02"])
def test_what_was_known_does_not_depend_on_later_values(end):
    data = changed(changed(economy(72), "x1", "2003-09-01"), "x2", "2003-09-01")
    whole, cut = (
        model.estimate(fit) for model, fit in map(build, (data, mfpipe.cut(data, (None, end))))
    )
    known = cut["recession_probability_known"]
    np.testing.assert_allclose(whole[known.name].sel(time=known["time"]), known, atol=1e-6)
    assert known[-1].item() == pytest.approx(cut["recession_probability"][-1].item())


def test_a_fit_that_defines_no_model_is_refused():
    model, fit = short(12)
    with pytest.raises(mfpipe.InputError, match="`leaving` between 0 and 1"):
        model.estimate(fit.assign(leaving=0 * fit["leaving"]))
    with pytest.raises(mfpipe.InputError, match="no `depth`"):
        model.nowcast(fit.drop_vars("depth"))
