"""The switching model by brute force: dense Gaussian algebra for every path of the regimes."""

from itertools import product

import numpy as np
from scipy import linalg, special, stats

from mfpipe.models.switching.equations import FIRST_TREND


def path_prior(parameters, scales, drift):
    """The flattened path (series, time) is `effects` · regimes + N(0, `covariance`)."""
    periods = len(scales.common)

    def responses(root):
        return np.linalg.inv(np.eye(periods) - root * np.eye(periods, k=-1))

    factor = scales.common[:, None] * responses(parameters.factor_phi)
    common = np.kron(parameters.loadings[:, None], factor)
    errors = [
        own[:, None] * responses(root)
        for own, root in zip(scales.own, parameters.error_phi, strict=True)
    ]
    trend = FIRST_TREND**2 + drift**2 * np.minimum.outer(*[np.arange(periods)] * 2)
    own = (v * e @ e.T + trend for v, e in zip(parameters.error_var, errors, strict=True))
    falls = np.vstack([depth * e for depth, e in zip(parameters.own_depth, errors, strict=True)])
    return -parameters.depth * common - falls, common @ common.T + linalg.block_diag(*own)


def enumerated(effects, covariance, design, values, leaving, noise=0.0):
    """Given `values` = `design` · path + N(0, `noise`): the log-likelihood, the probability of a
    recession in each month, and the path's mean and covariance."""
    paths = np.array(list(product((0, 1), repeat=effects.shape[1])))
    transition = np.array([[1 - leaving[0], leaving[0]], [leaving[1], 1 - leaving[1]]])
    logs = np.log(transition[paths[:, :-1], paths[:, 1:]]).sum(axis=1)
    logs += np.log(leaving[::-1] / leaving.sum())[paths[:, 0]]
    variance = design @ covariance @ design.T + noise * np.eye(len(design))
    errors = values - paths @ (design @ effects).T
    logs += stats.multivariate_normal(cov=variance).logpdf(errors)
    chances, gain = special.softmax(logs), np.linalg.solve(variance, design @ covariance).T
    means = paths @ effects.T + errors @ gain.T
    spread = covariance - gain @ design @ covariance + np.cov(means.T, aweights=chances, ddof=0)
    return special.logsumexp(logs), chances @ paths, chances @ means, spread
