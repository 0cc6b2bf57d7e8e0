"""Draw a slow series' loadings and variances, with its unobserved months integrated out.

Two of every three months are unobserved, so a sampler that conditions on them would mix slowly.
Given the indicators, the published values follow a regression. After quasi-differencing, its errors
have a banded covariance matrix, so its marginal likelihood is quick to compute.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy import uint64

from mfpipe.arrays import Floats, Integers, compressed
from mfpipe.models.bvar.equations import SHOCKS, TREND_PERSISTENCE
from mfpipe.models.bvar.prior import Prior
from mfpipe.statespace.jit import exact_kernel
from mfpipe.statespace.precision import banded

DEPTH = 3  # a second difference, quasi-differenced, spans four published levels
OWN, TREND, NOISE = range(3)


class Marginal(NamedTuple):
    log_likelihood: float  # of the variances, up to a constant
    root: Floats  # Cholesky factor of the loadings' precision
    projected: Floats  # root⁻¹ times the precision-weighted mean


class Evidence(NamedTuple):
    """What a slow series' published values say about its loadings, at given variances."""

    products: Floats  # of the whitened regressors and, last, the values; the lower triangle
    log_det: float  # of the errors' covariance

    def marginal(self, loading_variances: Floats) -> Marginal:
        """Integrate out the loadings, whose prior has these variances."""
        products, variances = self.products.copy(order="F"), loading_variances.ravel()
        products.ravel("K")[: -1 : len(products) + 1] += 1 / variances
        root, singular = scipy.linalg.lapack.dpotrf(products, lower=True, overwrite_a=True)
        if singular or math.isnan(self.log_det):
            return Marginal(-math.inf, root[:-1, :-1], root[-1, :-1])
        pivots = root.diagonal()
        log_det = self.log_det + np.log(pivots[:-1] ** 2 * variances).sum()
        return Marginal(-(log_det + pivots[-1] ** 2) / 2, root[:-1, :-1], root[-1, :-1])


class BandParts(NamedTuple):
    """The parts that add up to the band of the errors' covariance. The trend's come first."""

    effects: scipy.sparse.csr_array  # on each part, of the variance of each (shock, period)
    keys: Integers  # (part, 2): its shock, and its cell in the flattened band
    by_era: Integers  # where each era's parts begin, and the last one's end. The trend has no eras.
    on_diagonal: Floats  # (shock, part): 1 for the shock's parts of the variances

    def at(self, weights: Floats) -> Floats:
        """(part,): for shocks of variance 1 that are multiplied by `weights(shock, time)`."""
        return _times_variances(*compressed(self.effects), weights.ravel())


class SlowBlock:
    def __init__(self, ends: Integers, weights: Floats, noise_filter: Floats, periods: int) -> None:
        """The series is seen in the path's periods `ends`, through `weights`, newest first."""
        rows = np.repeat(np.arange(len(ends)), len(weights))
        cells = (ends[:, None] - np.arange(len(weights))).ravel()
        design = scipy.sparse.csr_array(
            (np.tile(weights, len(ends)), (rows, cells)), shape=(len(ends), periods)
        )
        decay = scipy.sparse.diags_array(TREND_PERSISTENCE ** np.diff(ends), offsets=-1)
        self._direct = scipy.sparse.csr_array(design - decay @ design)
        self._trend = _through_trend(self._direct)
        noise = self._direct @ scipy.sparse.diags_array(
            noise_filter, offsets=[0, -1, -2], shape=(periods,) * 2
        )
        self._depth = np.minimum(DEPTH, np.arange(len(ends))[::-1])
        # From the variance of each shock in each period to each shock's band of the covariance.
        bands = [_band_map(effect) for effect in (self._direct, self._trend, noise)]
        self._bands = scipy.sparse.block_diag(bands, format="csr")

    def regression(self, path: Floats, terms: Floats) -> Floats:
        """The regressors and, last, the published values, from `terms(term, indicator, time)`."""
        count, periods = terms.shape[1:]
        result = np.empty((self._direct.shape[0], len(terms) * count + 1))
        rows = np.ascontiguousarray(terms).reshape(-1, periods)
        direct = len(rows) - count
        _apply(*compressed(self._direct), rows[:direct], result, 0)
        _apply(*compressed(self._trend), rows[direct:], result, direct)
        _apply(*compressed(self._direct), path[None], result, len(rows))
        return result

    def evidence(self, regression: Floats, weights: Floats, variances: Floats) -> Evidence:
        """For shocks with these `variances`, multiplied by `weights(shock, time)`."""
        return self._evidence(regression, self._bands_of(weights), variances)

    def by_era(self, eras: Integers) -> BandParts:
        """The errors' covariance, split by the shock and by its era in `eras(period)`."""
        entries, size = self._bands.tocoo(), len(self._depth) * (DEPTH + 1)
        shock, cell = np.divmod(entries.row.astype(np.int64), size)
        era = np.where(shock == TREND, -1, eras[entries.col % len(eras)])
        _, firsts, part = np.unique(era * self._bands.shape[0] + entries.row, True, True)
        shape = len(firsts), self._bands.shape[1]
        shock, cell = shock[firsts], cell[firsts]
        is_variance = (shock == np.arange(len(SHOCKS))[:, None]) & (cell % (DEPTH + 1) == 0)
        return BandParts(
            scipy.sparse.csr_array((entries.data, (part, entries.col)), shape=shape),
            np.column_stack([shock, cell]),
            era[firsts].searchsorted(np.arange(eras.max() + 2)),
            is_variance.astype(float),
        )

    def _bands_of(self, weights: Floats) -> Floats:
        return _times_variances(*compressed(self._bands), weights.ravel()).reshape(len(weights), -1)

    def _evidence(self, regression: Floats, bands: Floats, variances: Floats) -> Evidence:
        band = np.dot(variances, bands).reshape(len(regression), -1)
        log_det = banded.factorise(band, self._depth)
        whitened = banded.decorrelate(band, self._depth, regression)
        return Evidence(scipy.linalg.blas.dsyrk(1.0, whitened.T, lower=True), log_det)

    def draw(
        self,
        regression: Floats,
        weights: Floats,
        variances: Floats,
        loading_variances: Floats,
        proposal: Floats,
        prior: Prior,
        random: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        """A Metropolis step on the log-variances, then the loadings.

        `weights(shock, time)` multiply the shocks; `proposal` is the step's Cholesky factor.
        """
        bands = self._bands_of(weights)

        def marginal(logs: Floats) -> Marginal:
            return self._evidence(regression, bands, np.exp(logs)).marginal(loading_variances)

        logs, centre, spread = np.log(variances), prior.log_variance_mean, prior.log_variance_sd
        current = marginal(logs)
        step = proposal @ random.standard_normal(len(logs))
        gain = np.dot(step / spread**2, centre - logs - step / 2)  # in the prior
        proposed = marginal(logs + step)
        if -random.exponential() < gain + proposed.log_likelihood - current.log_likelihood:
            logs, current = logs + step, proposed
        return draw_loadings(current, random).reshape(loading_variances.shape), np.exp(logs)


def draw_loadings(marginal: Marginal, random: np.random.Generator) -> Floats:
    """The loadings, flattened, from their normal posterior."""
    loadings = marginal.projected + random.standard_normal(len(marginal.projected))
    if not len(loadings):
        return loadings
    return scipy.linalg.lapack.dtrtrs(marginal.root, loadings, lower=True, trans=True)[0]


# With such small matrices, SciPy's checks cost as much as a product. These kernels have none.
@exact_kernel
def _times_variances(
    starts: Integers, columns: Integers, values: Floats, weights: Floats
) -> Floats:
    """The matrix times 1 / `weights`²."""
    variances, result = np.empty(len(weights)), np.empty(len(starts) - 1)
    for cell in range(len(weights)):
        variances[cell] = 1 / weights[cell] ** 2
    for row in range(len(result)):
        total = 0.0
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            total += values[entry] * variances[uint64(columns[entry])]
        result[row] = total
    return result


@exact_kernel
def _apply(
    starts: Integers, columns: Integers, values: Floats, paths: Floats, result: Floats, first: int
) -> None:
    """Put the matrix times each of `paths` into a column of `result`, from column `first` on."""
    for path in range(uint64(len(paths))):
        for row in range(uint64(len(result))):
            total = 0.0
            for entry in range(uint64(starts[row]), uint64(starts[row + uint64(1)])):
                total += values[entry] * paths[path, uint64(columns[entry])]
            result[row, uint64(first) + path] = total


def _band_map(effect: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """The matrix from the shocks' variances to the covariance's band, in `banded`'s layout."""
    count = effect.shape[0]
    padded = scipy.sparse.vstack(
        [effect, scipy.sparse.csr_array((DEPTH, effect.shape[1]))], format="csr"
    )
    value, lag = np.indices((count, DEPTH + 1)).reshape(2, -1)
    return scipy.sparse.csr_array(padded[value].multiply(padded[value + lag]))


def _through_trend(effect: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """The effect of the trend's shocks. Quasi-differencing cancels it before each row's span."""
    rows, columns, effects = [], [], []
    for row in range(effect.shape[0]):
        entries = slice(*effect.indptr[row : row + 2])
        cells, values = effect.indices[entries], effect.data[entries]
        span = np.arange(cells.min() if row else 0, cells.max() + 1)
        ages = cells[:, None] - span
        rows.append(np.full(len(span), row))
        columns.append(span)
        effects.append(values @ np.where(ages >= 0, TREND_PERSISTENCE ** np.abs(ages), 0.0))
    where = (np.concatenate(rows), np.concatenate(columns))
    return scipy.sparse.csr_array((np.concatenate(effects), where), shape=effect.shape)
