"""The panel model by dense Gaussian algebra, and in statsmodels' terms."""

import numpy as np
import pandas as pd
from scipy import linalg, signal

import mfpipe
from tests.samples import dataset, published

IN_PAPER = {"window": ("1960-01", "2003-12"), "clip": 6}
QUARTER = np.array([1, 2, 3, 2, 1]) / 3
LEAD = 4  # months before the sample, so that the first quarter has all its weights


def autocovariances(phi, theta, covariance, count):
    """(count, size, size): cov(xₜ, xₜ₋ₕ) of a VARMA, from Harvey's state space form."""
    size, lags = len(covariance), max(len(phi), len(theta) + 1)
    transition = np.eye(lags * size, k=size)
    transition[: len(phi) * size, :size] = np.reshape(phi, (-1, size))
    impact = np.eye(lags * size, size)
    impact[size : (len(theta) + 1) * size] = np.reshape(theta, (-1, size))
    state = linalg.solve_discrete_lyapunov(transition, impact @ covariance @ impact.T)
    return np.array(
        [(np.linalg.matrix_power(transition, h) @ state)[:size, :size] for h in range(count)]
    )


def path_covariance(phi, theta, covariance, periods):
    own = autocovariances(phi, theta, covariance, periods)
    return np.block(
        [[own[t - s] if t >= s else own[s - t].T for s in range(periods)] for t in range(periods)]
    )


class DensePanel:
    """The joint normal of every month of every series, given a fit's variables.

    `seen(time, series)` is standardised; `covariates` is (covariate, time, series).
    """

    def __init__(self, fit, seen, quarterly, covariates=()):
        periods, size = seen.shape
        count, total = fit.sizes["factor"], periods + LEAD
        loadings = [fit["loadings"].values, *np.asarray(fit.get("lagged_loadings", []))]
        longer = total + len(loadings)
        theta = np.asarray(fit.get("factor_theta", []))
        factors = path_covariance(fit["factor_phi"].values, theta, fit["factor_cov"].values, longer)
        spread = sum(
            np.kron(np.eye(total, longer, len(loadings) - lag), own)
            for lag, own in enumerate(loadings)
        )
        deviations = np.sqrt(fit["error_var"].values)
        shocks = np.asarray(fit.get("error_corr", np.eye(size))) * np.outer(deviations, deviations)
        errors = path_covariance(
            [np.diag(own) for own in fit["error_phi"].values], [], shocks, total
        )

        cells = np.zeros((periods, size, total, size))
        for t, series in np.ndindex(periods, size):
            weights = QUARTER if quarterly[series] else [1]
            cells[t, series, t + LEAD - np.arange(len(weights)), series] = weights
        cells = cells.reshape(periods * size, -1)
        self.months = spread @ factors @ spread.T + errors
        self.cells, self.cov = cells, cells @ self.months @ cells.T
        self.factor_cov = factors[-periods * count :, -periods * count :]
        self.factor_cross = (factors @ spread.T @ cells.T)[-periods * count :]
        padded = [np.pad(own, ((LEAD, 0), (0, 0))).ravel() for own in covariates]
        self.regressors = np.column_stack(
            [np.tile(np.eye(size), (periods, 1)), *(cells @ own for own in padded)]
        )
        self.mean = self.regressors @ np.append(fit["intercept"].values, fit.get("beta", []))
        self.shape, self.known = seen.shape, ~np.isnan(seen.ravel())
        self.data = seen.ravel()[self.known]
        self.data_cov = self.cov[np.ix_(self.known, self.known)]

    def observe_sums(self, sums, totals):
        """Also observe these `totals` of `sums(total, cell)`, which become further cells."""
        rows = np.vstack([np.eye(len(self.cov)), sums])
        self.cells, self.regressors, self.mean = (
            rows @ part for part in (self.cells, self.regressors, self.mean)
        )
        self.cov, self.factor_cross = rows @ self.cov @ rows.T, self.factor_cross @ rows.T
        self.known = np.append(self.known, np.ones(len(sums), bool))
        self.data = np.append(self.data, totals)
        self.data_cov = self.cov[np.ix_(self.known, self.known)]

    def loglike(self, mean=None):
        errors = self.data - (self.mean[self.known] if mean is None else mean)
        squares = errors @ np.linalg.solve(self.data_cov, errors)
        return -(np.linalg.slogdet(2 * np.pi * self.data_cov)[1] + squares) / 2

    def gls(self):
        """Coefficients, their covariance, and the profile and marginal log-likelihoods."""
        regressors = self.regressors[self.known]
        weighted = np.linalg.solve(self.data_cov, regressors)
        covariance = np.linalg.inv(regressors.T @ weighted)
        coefficients = covariance @ weighted.T @ self.data
        profile = self.loglike(regressors @ coefficients)
        return coefficients, covariance, profile, profile + np.linalg.slogdet(covariance)[1] / 2

    def given_data(self, cross, own_cov):
        """Mean and covariance of zero-mean variables with this covariance with the cells."""
        gain = np.linalg.solve(self.data_cov, cross[:, self.known].T).T
        return gain @ (self.data - self.mean[self.known]), own_cov - gain @ cross[:, self.known].T

    def expected_cells(self):
        """The mean and deviation of every (time, series)."""
        mean, cov = self.given_data(self.cov, self.cov)
        deviation = np.sqrt(np.abs(cov.diagonal()))
        return (mean + self.mean).reshape(self.shape), deviation.reshape(self.shape)


def statsmodels_twin(model, **options):
    """`DynamicFactorMQ` on what the model sees. It puts quarterly series last."""
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    frame = model.transformed.to_pandas().to_period("M")
    slow = model.monthly.slow
    settings = model.settings
    if slow.any():
        frame = pd.concat([frame.loc[:, ~slow], frame.loc[:, slow]], axis=1)
    return DynamicFactorMQ(
        frame,
        k_endog_monthly=int((~slow).sum()),
        factors=1,
        factor_multiplicities=settings["factors"],
        factor_orders=settings["factor_order"],
        idiosyncratic_ar1=bool(settings["error_order"]),
        standardize=False,
        **options,
    )


def statsmodels_parameters(model, fit):
    """Its quarterly weights are (1, 2, 3, 2, 1), three times ours, and it has no intercepts."""
    slow = model.monthly.slow
    order, thirds = np.argsort(slow, kind="stable"), np.where(slow, 1 / 3, 1)
    root = np.linalg.cholesky(fit["factor_cov"].values)
    return np.concatenate(
        [
            (fit["loadings"].values * thirds[:, None])[order].ravel(),
            np.hstack(list(fit["factor_phi"].values)).ravel(),
            root[np.tril_indices(len(root))],
            fit["error_phi"].values[:, order].ravel(),
            (fit["error_var"].values * thirds**2)[order],
        ]
    )


def paper_panel(shared):
    """Stock and Watson's 131 usable series."""
    return mfpipe.read(shared / "us/sw2005/hof.xls", sheet="Sheet1").drop_sel(series="IVR551")


def simulated_panel(series, months, factors=2, missing=0.0, quarterly=False, seed=0):
    """Levels of a factor model with AR(1) errors; its true monthly changes; and its factors."""
    random = np.random.default_rng(seed)
    common = signal.lfilter([1], [1, -0.7], random.normal(size=(months, factors)), axis=0)
    own = signal.lfilter([1], [1, -0.3], random.normal(size=(months, series)), axis=0)
    changes = 0.3 * (common @ random.normal(0.5, 1, size=(factors, series)) + own)
    levels = 100 * np.exp(changes.cumsum(axis=0) / 100)
    first = published(levels[:, 0]) if quarterly else levels[:, 0].copy()
    levels[random.random(levels.shape) < missing] = np.nan
    columns = {"x0": first} | {f"x{number}": levels[:, number] for number in range(1, series)}
    frequencies = "QM"[not quarterly] + "M" * (series - 1)
    return dataset(columns, frequencies, start="1800-01"), changes, common
