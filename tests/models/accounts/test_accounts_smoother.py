"""The smoother against a general optimiser, dense Gaussian algebra and statsmodels."""

import numpy as np
import pytest
from scipy import optimize, stats

import mfpipe
from mfpipe.data.dataset import cut
from tests.references import accounts as reference
from tests.references.accounts import EXPENDITURE, changes_covariance, simulated_accounts
from tests.samples import changed, economy

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning"),
]


def without_gdps_equation(covariance, variance):
    """Give GDP's own error a huge `variance`, in the changes within the years that have prices."""
    cells = np.arange(7 * 12, len(covariance), 7)
    covariance[cells, cells] += variance
    return covariance


@pytest.mark.parametrize(
    ("identities", "kept"), [([], True), ([EXPENDITURE], True), ([EXPENDITURE], False)]
)
def test_the_months_are_those_of_a_general_constrained_optimiser(identities, kept):
    data, prices, _ = simulated_accounts(months=60, indicators=2)
    settings = {"aggregation": "sum", "transform": {"I": "dboxcox(0.5)", "X": "diff"}}
    fit = mfpipe.Accounts(data, "GDP", 2, **settings).fit()
    whole = cut(data, ("2000-01", "2001-08"))
    data, indicators = changed(whole, "x1", "2000-06"), np.log(whole["value"].values[:, 5:])
    model = mfpipe.Accounts(
        data, "GDP", 2, identities, prices, aggregate_equations=kept, **settings
    )
    ours, values = model.estimate(fit)["level"].values, data["value"].values
    months, mean, scale = len(values), fit["mean"].values, fit["scale"].values
    # Of the two changes around the blank, only the sum is seen.
    seen, june = np.eye(7 * (months - 1)), 4 * 7 + 5
    seen[june + 7] += seen[june]
    seen = np.delete(seen, june, axis=0)
    covariance = (
        seen
        @ without_gdps_equation(changes_covariance(fit, months - 1), 0 if kept else 1e9)
        @ seen.T
    )
    whiten = np.linalg.solve(np.linalg.cholesky(covariance), seen)
    totals = values[2::3, :5]
    deflators = prices["value"].values[2:12:3].sum(axis=0) / totals[:4].sum(axis=0)
    unit = totals[0] / 300

    def cost(percent):
        rate = 3 * unit * percent.reshape(months, 5)
        rescaled = 100 * np.log(rate)
        rescaled[:, 2], rescaled[:, 3] = 200 * (np.sqrt(rate[:, 2]) - 1), rate[:, 3]
        slow = np.diff(rescaled, axis=0) - mean[:5] / 3
        changes = np.hstack([slow, 100 * np.diff(indicators, axis=0) - mean[5:]]) / scale
        return ((whiten @ changes.ravel()) ** 2).sum() / 2

    rows = np.kron(np.repeat(np.eye(7)[:6], 3, axis=1)[:, :months], np.diag(unit))
    wanted = totals.ravel()
    if identities:  # a quarter's third month follows from the other two
        picked = np.eye(months)[[12, 13, 15, 16, 18, 19]]
        rows = np.vstack([rows, np.kron(picked, [1, -1, -1, -1, 1] * deflators * unit)])
        wanted = np.append(wanted, np.zeros(6))
    best = optimize.minimize(
        cost,
        np.full(months * 5, 100.0),
        method="SLSQP",
        jac="3-point",
        constraints=optimize.LinearConstraint(rows, wanted, wanted),
        options={"ftol": 1e-11, "maxiter": 200},
    )
    assert best.success
    np.testing.assert_allclose(ours, unit * best.x.reshape(months, 5), rtol=1e-7)


def linear_case(transform, aggregation):
    """Without logarithms the data are normal: the model, its fit, and the map to what is seen."""
    data = economy(months=48)[0]
    data["value"][:, 0] -= 90
    model = mfpipe.Accounts(
        changed(data, "x2", "2001-04"),
        transform={"GDP": transform},
        aggregation=aggregation,
        max_iterations=3,
    )
    months = len(model.transformed)
    design = np.eye(3 * months).reshape(months, 3, -1)
    weights = model.monthly.path_weights(0)
    design[:, 0] = sum(w * np.roll(design[:, 0], lag, axis=0) for lag, w in enumerate(weights))
    seen = ~np.isnan(model.transformed.values)
    return model, model.fit(), design[seen], model.transformed.values[seen]


@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
@pytest.mark.parametrize("transform", ["none", "diff", "diff2"])
def test_the_diffuse_likelihood_is_the_density_of_the_changes(transform, aggregation):
    model, fit, design, values = linear_case(transform, aggregation)
    covariance = design @ changes_covariance(fit, len(model.transformed)) @ design.T
    expected = stats.multivariate_normal(cov=covariance).logpdf(values)
    # With two differences, unit prior densities of the levels and of the totals differ by 3.
    assert model.loglike(fit) == pytest.approx(expected - np.log(3) * (transform == "diff2"))
    assert model.loglike(fit) == pytest.approx(float(fit["loglik"]))


def test_the_profile_likelihood_has_the_initial_level_at_its_best():
    _, fit, design, values = linear_case("diff", "mean")
    first_total = np.zeros(design.shape[1])
    first_total[[0, 3]] = 2 / 3, 1 / 3  # less the initial level
    design = np.vstack([first_total, design])
    density = stats.multivariate_normal(cov=design @ changes_covariance(fit, 47) @ design.T)
    best = optimize.minimize_scalar(lambda gap: -density.logpdf(np.append(gap, values)))
    assert float(fit["profile_loglik"]) == pytest.approx(-best.fun)


@pytest.mark.parametrize("transform", ["none", "diff", "diff2"])
def test_the_innovations_are_the_whitened_data(transform):
    model, fit, design, values = linear_case(transform, "mean")
    month, series = np.nonzero(~np.isnan(model.transformed.values))
    order = np.lexsort((series == 0, month))
    covariance = design[order] @ changes_covariance(fit, len(model.transformed)) @ design[order].T
    expected = np.linalg.solve(np.linalg.cholesky(covariance), values[order])
    innovations = model.filter(fit)["innovation"].values
    np.testing.assert_allclose(innovations[month[order], series[order]], expected, atol=1e-5)
    assert np.isfinite(innovations).sum() == len(values)


def test_levels_bands_factors_and_innovations_equal_statsmodels_on_the_papers_state():
    model = mfpipe.Accounts(simulated_accounts(months=59)[0], "GDP", 2, aggregation="sum")
    fit = model.fit()
    ours, filtered = model.estimate(fit), model.filter(fit)
    peer = reference.paper_smoother(model, fit, ours["level"].values).smooth()
    states, covariances = peer.smoothed_state.T, np.moveaxis(peer.smoothed_state_cov, -1, 0)
    logs = np.hstack([np.zeros((5, 5)), np.eye(5), np.eye(5), np.zeros((5, 2))])
    np.testing.assert_allclose(ours["level"], np.exp(states @ logs.T / 100), rtol=1e-7)
    np.testing.assert_allclose(ours["factors"], states[:, 15:], atol=1e-5)
    np.testing.assert_allclose(filtered["factors"], peer.filtered_state.T[1:, 15:], atol=1e-4)
    for margin, rows in (
        (100 * np.log(ours["level_upper"] / ours["level"]), logs),
        (ours["growth_upper"] - ours["growth"], np.eye(17)[10:15]),
        (ours["factors"] - ours["factors_lower"], np.eye(17)[15:]),
    ):
        deviations = np.sqrt((rows @ covariances * rows).sum(axis=2)[6:])
        np.testing.assert_allclose(margin[6:], stats.norm.ppf(0.975) * deviations, rtol=1e-4)


@pytest.mark.parametrize("kept", [True, False])
def test_the_bands_under_an_identity_are_the_projected_covariance(kept):
    data, prices, _ = simulated_accounts(months=36, indicators=2)
    model = mfpipe.Accounts(
        data, "GDP", 1, EXPENDITURE, prices, aggregation="sum", aggregate_equations=kept
    )
    fit = model.fit()
    ours = model.estimate(fit, horizon=3)
    levels, valued = ours["level"].values, ours["level_previous_year_prices"].values

    # The 100·log levels of all seven series, from very uncertain first ones.
    months = len(levels)
    scales = np.tile(fit["scale"].values, months - 1)
    covariance = np.eye(7 * months) * 1e4
    changes = without_gdps_equation(changes_covariance(fit, months - 1), 0 if kept else 1e3)
    covariance[7:, 7:] = changes * np.outer(scales, scales)
    cumulate = np.kron(np.tri(months), np.eye(7))
    cells = cumulate.reshape(months, 7, -1)
    shares = (levels[:, :, None] * cells[:, :5]).reshape(-1, 3, 5, 7 * months).sum(axis=1)
    shares /= levels.reshape(-1, 3, 5).sum(axis=1)[:, :, None]
    balances = np.einsum("ts,tsc->tc", valued * [1, -1, -1, -1, 1], cells[:, :5])
    known = [month for month in range(12, months) if month % 3 < 2 or month >= 36]
    rows = np.vstack([*shares[:12], *cells[:36, 5:], balances[known]])
    gain = np.linalg.solve(rows @ covariance @ rows.T, rows @ covariance).T
    covariance -= gain @ rows @ covariance

    def margins(rows):
        return stats.norm.ppf(0.975) * np.sqrt((rows @ covariance * rows).sum(axis=-1))

    for name, lag in (("growth", 1), ("yearly_growth", 12)):
        expected = margins(cells[lag:, :5] - cells[:-lag, :5])
        np.testing.assert_allclose((ours[f"{name}_upper"] - ours[name])[lag:], expected, rtol=1e-3)
    np.testing.assert_allclose(ours["yearly_growth"][12:], 100 * np.log(levels[12:] / levels[:-12]))
    nowcast = model.nowcast(fit, "2003Q1")
    expected = margins(shares[12, 0] - shares[11, 0])
    assert (nowcast["upper"] - nowcast["growth"]).item() == pytest.approx(expected, rel=1e-3)
