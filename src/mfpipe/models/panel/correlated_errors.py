"""Errors with a full Σε: one VAR with diagonal coefficients. Every series is carried.

Observed months are not unknowns, so in a balanced panel only the factors must be solved for.
"""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.panel.autoregression import Autoregression, Gradient, Moments
from mfpipe.models.panel.errors import (
    LEAST_VARIANCE,
    Errors,
    Expectations,
    LoadingEquations,
    Summary,
)
from mfpipe.models.panel.layout import Layout
from mfpipe.statespace.process import start_stationary, structural_form


class CorrelatedErrors(Errors):
    log_normaliser = 0.0

    def __init__(self, layout: Layout, phi: Floats, covariance: Floats) -> None:
        super().__init__(layout, phi, covariance)
        order, size = phi.shape
        self.filters = start_stationary(structural_form(_matrices(phi), covariance)).filters
        self.carried_filters = self.filters.reshape(order + 1, size, order + 1, size)
        uses = np.append(np.ones(order), layout.periods - order)
        self.constant_weights = uses @ (self.carried_filters.sum(axis=2) ** 2).sum(axis=1)

    @staticmethod
    def pack(phi: Floats, covariance: Floats) -> Floats:
        return _autoregression(*phi.shape).pack(_matrices(phi), covariance)

    @staticmethod
    def unpack(point: Floats, order: int, size: int) -> tuple[Floats, Floats]:
        phi, covariance = _autoregression(order, size).unpack(point)
        return phi.diagonal(axis1=1, axis2=2), covariance

    def weigh(self, values: Floats) -> Floats:
        weighted, order = np.zeros(values.shape), len(self.phi)
        for first, filters in enumerate(self.carried_filters):
            stop = first + 1 if first < order else values.shape[1]
            spans = [slice(first - lag, stop - lag) for lag in range(first + 1)]
            shocks = sum(filters[:, lag] @ values[:, span] for lag, span in enumerate(spans))
            for lag, span in enumerate(spans):
                weighted[:, span] += filters[:, lag].T @ shocks
        return weighted

    def add_information(self, band: Floats, loadings: Floats) -> None:
        """No series is collapsed."""

    def summarise(self, expectations: Expectations) -> "PathMoments":
        return PathMoments(self, expectations.path)


class PathMoments(Summary):
    """The sufficient statistics of correlated errors: the second moments of the path."""

    def __init__(self, errors: CorrelatedErrors, path: Moments) -> None:
        self._errors, self._path, layout = errors, path, errors.layout
        self._lags = len(errors.phi) + 1
        self._series = layout.path_cells(self._lags, drivers=False)
        # (lag of the error, driver): the indices of each error's drivers in the stacked path.
        shifts = len(layout.observations.known) * np.arange(self._lags)[:, None]
        self._drivers = shifts + layout.path_cells(layout.orders.lead + 1, drivers=True)

    def loading_equations(self) -> LoadingEquations:
        lags, size, drivers = self._lags, self._errors.layout.size, self._drivers.ravel()
        filters, moments = self._errors.filters, self._path.split(lags - 1)
        weights = filters.swapaxes(1, 2) @ filters
        cross = weights @ moments[:, self._series[:, None], drivers]
        weights = weights.reshape(lags, lags, size, lags, size)
        among = moments[:, drivers[:, None], drivers].reshape(lags, *self._drivers.shape * 2)

        def curve(step: Floats) -> Floats:
            return np.einsum("taibn,tambn->im", weights @ step, among)

        return LoadingEquations(
            np.einsum("taiam->im", cross.reshape(lags, lags, size, lags, -1)),
            np.einsum("taibi,tambn->imn", weights, among),
            curve,
        )

    def gradient(self, loadings: Floats) -> Gradient:
        phi, covariance = self._errors.phi, self._errors.covariance
        return _autoregression(*phi.shape).gradient(
            _matrices(phi), covariance, self._error_moments(loadings)
        )

    def improve(self, loadings: Floats) -> tuple[Floats, Floats]:
        phi, covariance = _autoregression(*self._errors.phi.shape).improve(
            _matrices(self._errors.phi), self._errors.covariance, self._error_moments(loadings)
        )
        return phi.diagonal(axis1=1, axis2=2), covariance

    def _error_moments(self, loadings: Floats) -> Moments:
        to_errors = np.eye(len(self._path.total))[self._series]
        for rows, drivers in zip(np.split(to_errors, self._lags), self._drivers, strict=True):
            rows[:, drivers] = -loadings
        return self._path.mapped(to_errors)


def _autoregression(order: int, size: int) -> Autoregression:
    return Autoregression(
        order, np.eye(size, dtype=bool), np.ones((size, size), bool), LEAST_VARIANCE
    )


def _matrices(phi: Floats) -> Floats:
    return phi[:, :, None] * np.eye(phi.shape[1])
