"""New parameters from a completed monthly panel: principal components, or a step of EM."""

import numpy as np

from mfpipe.arrays import Flags, Floats
from mfpipe.estimation.components import principal_components
from mfpipe.models.accounts.parameters import Parameters
from mfpipe.models.accounts.smoother import Smoothed
from mfpipe.statespace.process import spectral_radius, stationary_covariance, stationary_start_score

LARGEST_ROOT = 0.995  # of the components' autoregression
ROUNDING, MOST_HALVINGS = 1e-12, 20


def by_components(
    panel: Floats, counted: Flags, months: Flags, count: int, doubt: Floats | float = 0.0
) -> Parameters:
    """Section 4.2, on the `months` of `panel(month, series)`, which has its gaps filled.

    Only the `counted` cells give variances. `doubt` is the mean variance of each series' errors
    around those in the panel.
    """
    counts = counted.sum(axis=0)
    deviations = np.sqrt((panel**2 * counted).sum(axis=0) / counts + doubt)
    factors = np.zeros((len(panel), count))
    factors[months], loadings = principal_components(panel[months] / deviations, count)
    loadings = loadings * deviations[:, None]
    error_var = ((panel - factors @ loadings.T) ** 2 * counted).sum(axis=0) / counts + doubt
    pairs = months[1:] & months[:-1]
    now, before = factors[1:][pairs], factors[:-1][pairs]
    phi: Floats = np.linalg.lstsq(before, now)[0].T.astype(float)
    phi *= LARGEST_ROOT / max(spectral_radius(phi[None]), LARGEST_ROOT)
    shocks = now - before @ phi.T
    return Parameters.whitened(loadings, phi, shocks.T @ shocks / len(shocks), error_var)


def error_doubt(smoothed: Smoothed, counted: Flags) -> Floats:
    """For each latent series, the mean variance of its errors around their smoothed values."""
    places = smoothed.smoother.places
    loadings = smoothed.parameters.loadings[places]
    with_factors, variances = smoothed.change_covariances
    common = loadings @ smoothed.factor_covariances()
    variances = variances + ((common - 2 * with_factors) * loadings).sum(axis=2)
    doubt = np.zeros(counted.shape[1])
    doubt[places] = np.average(variances, axis=0, weights=counted[:, places])
    return doubt


def by_em(smoothed: Smoothed, counted: Flags) -> Parameters:
    """Section 4.1, with the loadings left free: a rotation imposes [I; Θ*] at no cost."""
    factors, places = smoothed.factors, smoothed.smoother.places
    panel, (months, count) = smoothed.panel * counted, factors.shape
    products = smoothed.factor_covariances() + factors[:, :, None] * factors[:, None, :]
    by_series = (counted.T @ products.reshape(months, -1)).reshape(-1, count, count)
    crossed, squares = panel.T @ factors, (panel**2).sum(axis=0)
    with_factors, variances = smoothed.change_covariances
    crossed[places] += (with_factors * counted[:, places, None]).sum(axis=0)
    squares[places] += (variances * counted[:, places]).sum(axis=0)
    loadings = np.linalg.solve(by_series, crossed[..., None])[..., 0].astype(float)
    error_var = (squares - (loadings * crossed).sum(axis=1)) / counted.sum(axis=0)

    lagged = smoothed.factor_covariances(1).sum(axis=0) + factors[1:].T @ factors[:-1]
    phi, cov = _dynamics(smoothed.parameters.phi, products, lagged)
    return Parameters.whitened(loadings, phi, cov, error_var)


def _dynamics(old_phi: Floats, products: Floats, lagged: Floats) -> tuple[Floats, Floats]:
    """A phi and a shock covariance under which the factors' moments are more likely.

    The first month's density depends on them too, so there is no closed form. Its slope enters
    one step late, which makes the fixed point the maximum of the exact likelihood.
    """
    count, months, unit = len(old_phi), len(products) - 1, np.eye(len(old_phi))
    first, now, before = products[0], products[1:].sum(axis=0), products[:-1].sum(axis=0)

    def squares(phi: Floats) -> Floats:
        return now - phi @ lagged.T - lagged @ phi.T + phi @ before @ phi.T

    def cost(phi: Floats, cov: Floats) -> float:
        """Minus twice the expected log-density."""
        try:
            parts = (months, cov, squares(phi)), (1, stationary_covariance(phi[None], cov), first)
            return sum(
                2 * times * np.log(np.linalg.cholesky(own).diagonal()).sum()
                + np.linalg.solve(own, moment).trace()
                for times, own, moment in parts
            )
        except np.linalg.LinAlgError:
            return np.inf

    slope = -stationary_start_score(np.hstack([unit, -old_phi]), first)
    by_phi, by_cov = slope[:, count:], slope[:, :count] - slope[:, count:] @ old_phi.T
    phi = np.linalg.solve(before, (lagged + by_phi).T).T
    cov = (squares(phi) + (by_cov + by_cov.T) / 2) / months
    limit = cost(old_phi, unit) + ROUNDING * months
    for _ in range(MOST_HALVINGS):
        if cost(phi, cov) < limit:
            return phi, cov
        phi, cov = (phi + old_phi) / 2, (cov + unit) / 2
    return old_phi, unit
