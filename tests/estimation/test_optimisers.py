import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from mfpipe.errors import InputError
from mfpipe.estimation.bfgs import run_bfgs
from mfpipe.estimation.chains import r_hat_and_effective_size
from mfpipe.estimation.criteria import criteria, likelihood_ratios
from mfpipe.estimation.em import run_em
from mfpipe.estimation.multistart import Plan, search
from mfpipe.estimation.standard_errors import standard_errors


class Surface:
    def __init__(self, function, gradient, step=None):
        self.function, self.gradient, self.step = function, gradient, step

    def score(self, point):
        return self.function(point), self.gradient(point)

    def em_step(self, point):
        return self.function(point), self.step(point)

    def inverse_information(self, point):
        return np.eye(len(point))


VALLEY = Surface(lambda x: -optimize.rosen(x), lambda x: -optimize.rosen_der(x))
TWO_PEAKS = Surface(lambda x: x[0] - (x[0] ** 2 - 4) ** 2, lambda x: 1 - 4 * x * (x**2 - 4))


def test_bfgs_climbs_a_curved_valley():
    climb = run_bfgs(VALLEY, np.full(6, -1.0), 1e-12, 500)
    assert climb.converged
    np.testing.assert_allclose(climb.point, 1, atol=1e-4)
    assert np.all(np.diff(climb.trace) >= 0)


def test_bfgs_backs_out_of_an_undefined_region():
    def function(x):
        if x[0] <= 0:
            raise np.linalg.LinAlgError
        return np.log(x[0]) - 50 * x[0]

    climb = run_bfgs(Surface(function, lambda x: 1 / x - 50), np.array([1.0]), 1e-12, 100)
    assert climb.point[0] == pytest.approx(0.02, rel=1e-4)


def test_an_em_step_that_goes_down_keeps_the_best_point():
    overshoot = Surface(lambda x: -((x[0] - 2) ** 2), None, step=lambda x: x + 1.5)
    climb = run_em(overshoot, np.zeros(1), 1e-9, 50)
    assert (climb.point[0], climb.loglik, climb.converged) == (1.5, -0.25, False)
    assert "lowered" in climb.stop_reason


def test_the_search_keeps_the_higher_peak_and_records_each_start():
    starts = {"left": np.array([-2.5]), "right": np.array([2.5])}
    record = search(TWO_PEAKS, starts, Plan("bfgs", 100, 1), "test").record()
    assert record["loglik"] == record["start_loglik"].max() > 2
    assert record["trace"][-1] == record["loglik"]
    assert record.attrs["converged"] == 1


@pytest.mark.parametrize(
    ("count", "on_the_left", "run"), [(20, 19, 10), (20, 9, 20), (60, 59, 40), (9, 8, 9)]
)
def test_a_search_ends_once_half_its_starts_have_found_one_maximum(count, on_the_left, run):
    starts = {str(n): np.array([-2.5 if n == on_the_left else 2 + n / 500]) for n in range(count)}
    found = search(TWO_PEAKS, starts, Plan("bfgs", 100, 1), "test")
    assert len(found.climbs) == run
    assert found.maxima()[1:] == [[str(on_the_left)]] * (on_the_left < run)


def test_bfgs_gives_up_only_on_a_rival_that_is_out_of_reach():
    start = np.full(20, -1.0)
    alone, close, far = (run_bfgs(VALLEY, start, 1e-8, 500, rival) for rival in (-np.inf, -1, 1e4))
    assert alone.converged and close.trace == alone.trace
    assert not far.converged and len(far.trace) < len(alone.trace) / 2


def test_a_search_with_no_defined_start_is_refused():
    nowhere = Surface(lambda x: np.nan, lambda x: x)
    with pytest.raises(InputError, match="not defined at any start"):
        search(nowhere, {"only": np.zeros(1)}, Plan("bfgs", 10, 1), "test")


def test_standard_errors_of_a_normal_sample():
    sample = np.random.default_rng(0).normal(3, 2, 400)

    def gradient(x):
        z = (sample - x[0]) / np.exp(x[1])
        return np.array([z.sum() / np.exp(x[1]), (z**2 - 1).sum()])

    surface = Surface(lambda x: stats.norm.logpdf(sample, x[0], np.exp(x[1])).sum(), gradient)
    best = np.array([sample.mean(), np.log(sample.std())])
    errors = standard_errors(surface, best, lambda x: np.array([x[0], np.exp(x[1])]))
    np.testing.assert_allclose(errors, sample.std() / np.sqrt([400, 800]), rtol=1e-6)


def test_no_standard_errors_at_a_minimum():
    assert np.isnan(standard_errors(TWO_PEAKS, np.zeros(1), lambda x: x)).all()


def test_criteria_and_test_give_the_printed_row_of_the_paper():
    found = criteria(-1570.2, 215, 527, spent=46)
    printed = [-3.3874, -3.4265, -4.2579]
    np.testing.assert_allclose([found[name] for name in ("aic", "aicc", "bic")], printed, atol=1e-4)
    test = likelihood_ratios(xr.DataArray([-1570.2, -1554.1]), xr.DataArray([215, 240]))
    assert test["lr"][0] == pytest.approx(32.2)
    assert test["lr_p_value"][0] == pytest.approx(stats.chi2.sf(32.2, 25))


def test_effective_size_of_a_known_autoregression():
    draws = np.random.default_rng(0).normal(size=(4, 5000, 1))
    for step in range(1, 5000):
        draws[:, step] += 0.8 * draws[:, step - 1]
    r_hat, size = r_hat_and_effective_size(draws)
    assert r_hat[0] < 1.01
    assert size[0] == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    draws[0] += 2
    assert r_hat_and_effective_size(draws)[0][0] > 1.1
