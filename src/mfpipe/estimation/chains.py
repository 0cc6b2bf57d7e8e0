"""Convergence diagnostics for Markov chains (Vehtari and others, 2021)."""

import numpy as np
import scipy

from mfpipe.arrays import Floats


def r_hat_and_effective_size(draws: Floats) -> tuple[Floats, Floats]:
    """Split, rank-normalised R-hat and effective sample size of `draws(chain, draw, quantity)`."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    pooled = halves.reshape(-1, draws.shape[2])
    ranks = pooled.argsort(axis=0, kind="stable").argsort(axis=0)
    scores = scipy.special.ndtri((ranks + 5 / 8) / (len(pooled) + 1 / 4)).reshape(halves.shape)

    within = scores.var(axis=1, ddof=1).mean(axis=0)
    total = within * (half - 1) / half + scores.mean(axis=1).var(axis=0, ddof=1)
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * half, axis=1))
    autocovariance = np.fft.irfft(spectrum**2, axis=1)[:, :half].mean(axis=0) / half
    correlation = 1 - (within - autocovariance) / total
    # Geyer's rule: add neighbouring lags in pairs, while the pairs are positive and falling.
    pairs = correlation[: half // 2 * 2].reshape(half // 2, 2, -1).sum(axis=1)
    kept = np.maximum(np.minimum.accumulate(pairs, axis=0), 0)
    correlation_time = np.maximum(2 * kept.sum(axis=0) - 1, 1 / np.log10(len(pooled)))
    return np.sqrt(total / within), len(pooled) / correlation_time
