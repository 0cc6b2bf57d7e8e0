"""Update the parameters from a completed monthly panel, by principal components or an EM step."""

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
    """Estimate the parameters by `count` principal components (Proietti, 2008, section 4.2).

    `panel(month, series)` has its gaps filled. Only its `months` enter the components, and only its
    `counted` cells enter the variances. `doubt` is the variance of imputation, which is added to
    each series' variances; see `error_doubt`.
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
    """Return the posterior variance of each series' errors, averaged over the `counted` months.

    It is set to zero for the monthly series.
    """
    places = smoothed.smoother.places
    loadings = smoothed.parameters.loadings[places]
    with_factors, variances = smoothed.change_covariances
    common = loadings @ smoothed.factor_covariances()
    variances = variances + ((common - 2 * with_factors) * loadings).sum(axis=2)
    mean_variances = np.zeros(counted.shape[1])
    mean_variances[places] = np.average(variances, axis=0, weights=counted[:, places])
    return mean_variances


def by_em(smoothed: Smoothed, counted: Flags) -> Parameters:
    """Take one EM step (Proietti, 2008, section 4.1).

    The loadings are unrestricted, because a rotation gives [I; Θ*] with the same likelihood.
    """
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
    """Return a phi and a shock covariance that raise the expected log-density of the factors.

    The density of the first month depends on both, so there is no closed form. Its gradient is
    taken at the old parameters. The fixed point is then the maximum of the exact likelihood.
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
                2 * times * np.log(np.linalg.cholesky(variance).diagonal()).sum()
                + np.linalg.solve(variance, moment).trace()
                for times, variance, moment in parts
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
