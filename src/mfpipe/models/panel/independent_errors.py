"""Errors with a diagonal Σε: one autoregression for each series, so no matrix is N × N."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mfpipe.arrays import Floats
from mfpipe.models.panel.autoregression import MOST_HALVINGS, Gradient
from mfpipe.models.panel.errors import (
    LEAST_VARIANCE,
    Errors,
    Expectations,
    LoadingEquations,
    Summary,
)
from mfpipe.models.panel.layout import Layout
from mfpipe.statespace.panel import collapse
from mfpipe.statespace.panel.ar_precision import from_partial, to_partial
from mfpipe.statespace.precision.posterior import LOG_2PI

MOST_CORRELATION = 0.9999  # in a fit, so that the precision stays well conditioned
COMPLEX_STEP = 1e-30


class IndependentErrors(Errors):
    """The packed parameters are artanh of the partial autocorrelations, then log σ."""

    def __init__(self, layout: Layout, phi: Floats, covariance: Floats) -> None:
        super().__init__(layout, phi, covariance)
        if not (covariance > 0).all():
            raise np.linalg.LinAlgError("the variance of an error is not positive")
        patterns, carried, lags = layout.stencils, layout.carried, len(phi) + 1
        self.partial = to_partial(phi)
        self.filters = patterns.filters(self.partial) / np.sqrt(covariance)[patterns.series, None]
        self.weights = patterns.products(self.filters, self.filters)
        uses = patterns.uses * layout.collapsed[patterns.series]
        self.log_normaliser = float(uses @ (np.log(self.filters[:, 0]) - LOG_2PI / 2))
        self.constant_weights = patterns.total(self.filters.sum(axis=1) ** 2)
        if levels := layout.uncertain:
            lost = levels.weights(
                lambda values: collapse.weigh(patterns.runs, self.weights, values)
            )
            self.weights = np.append(self.weights, lost)
            self.constant_weights += np.bincount(levels.series, lost, layout.size)
        carried_rows = self.filters[patterns.of_cell[carried, :lags].T, :lags]
        self.carried_filters = carried_rows[..., None] * np.eye(len(carried))[:, None]

    @staticmethod
    def pack(phi: Floats, covariance: Floats) -> Floats:
        excess = np.maximum(covariance - LEAST_VARIANCE, LEAST_VARIANCE / 1000)
        return np.append(_unbounded(to_partial(phi)) if len(phi) else phi, np.log(excess) / 2)

    @staticmethod
    def unpack(point: Floats, order: int, size: int) -> tuple[Floats, Floats]:
        rows = point.reshape(order + 1, size)
        with np.errstate(over="ignore"):
            variance = LEAST_VARIANCE + np.exp(2 * rows[-1])
            return from_partial(_bounded(rows[:-1]))[0] if order else rows[:0], variance

    def weigh(self, values: Floats) -> Floats:
        return collapse.weigh(self.layout.runs, self.weights, values)

    def add_information(self, band: Floats, loadings: Floats) -> None:
        layout = self.layout
        blocks = np.zeros(layout.block_cells.shape)
        collapse.add_information(layout.collapsed_runs, self.weights, loadings, blocks)
        band.ravel()[layout.lower_cells] += blocks.ravel()[layout.lower_blocks]

    def summarise(self, expectations: Expectations) -> "TermMoments":
        layout, orders = self.layout, self.layout.orders
        width = 1 + (orders.lead + 1) * orders.factors
        moments = np.zeros((len(self.weights), width, width))
        products = expectations.covariance.ravel()[layout.block_cells]
        reach = products.shape[1]
        for _, values, drivers in expectations.scenarios:
            collapse.add_data_moments(layout.collapsed_runs, values, drivers, moments)
            padded = np.vstack([np.zeros((reach - 1, len(drivers))), drivers.T])
            earlier = sliding_window_view(padded, reach, axis=0)[:, :, ::-1].swapaxes(1, 2)
            products += drivers.T[:, None, :, None] * earlier[:, :, None, :]
        collapse.add_factor_moments(layout.collapsed_runs, products, moments)
        terms, period, newer, older = layout.carried_terms
        by_period = expectations.path.split(orders.error_order)
        carried = by_period[period[:, None, None], newer[:, :, None], older[:, None, :]]
        moments[terms] = (carried + carried.swapaxes(1, 2)) / 2
        return TermMoments(self, moments)


class TermMoments(Summary):
    """`moments(term, ·, ·)` holds the expected products of (series, drivers and their lags)."""

    def __init__(self, errors: IndependentErrors, moments: Floats) -> None:
        self._errors, self._moments, self._patterns = errors, moments, errors.layout.stencils
        self._counts = self._patterns.total(np.ones(len(self._patterns.uses)))

    def loading_equations(self) -> LoadingEquations:
        weighted = self._moments.reshape(len(self._moments), -1) * self._errors.weights[:, None]
        summed = (self._patterns.by_series @ weighted).reshape(-1, *self._moments.shape[1:])
        blocks = summed[:, 1:, 1:]
        return LoadingEquations(
            summed[:, 0, 1:], blocks, lambda step: np.einsum("iab,ib->ia", blocks, step)
        )

    def gradient(self, loadings: Floats) -> Gradient:
        errors, products = self._errors, self._error_products(loadings)
        by_partial, information = self._partial_slopes(products, errors.covariance)
        squares = self._patterns.by_series @ (errors.weights * products)
        by_deviation = (squares - self._counts) * (1 - LEAST_VARIANCE / errors.covariance)

        def precondition(vector: Floats) -> Floats:
            rows = vector.reshape(-1, len(squares))
            return np.append(_solve_each(information, rows[:-1]), rows[-1] / (2 * self._counts))

        return Gradient(np.append(by_partial, by_deviation), precondition)

    def improve(self, loadings: Floats) -> tuple[Floats, Floats]:
        """One Gauss–Newton step in each autoregression, halved where it lowers the likelihood."""
        partial, products = self._errors.partial, self._error_products(loadings)
        before, variance = self._concentrated(partial, products)
        if not len(partial):
            return partial, variance
        slope, information = self._partial_slopes(products, variance)
        start, step = _unbounded(partial), np.clip(_solve_each(information, slope), -1, 1)
        for _ in range(MOST_HALVINGS):
            trial = _bounded(start + step)
            after, new_variance = self._concentrated(trial, products)
            worse = after < before - 1e-10 * self._counts
            if not worse.any():
                break
            step[:, worse] /= 2
        partial = np.where(worse, partial, trial)
        return from_partial(partial)[0], np.where(worse, variance, new_variance)

    def _error_products(self, loadings: Floats) -> Floats:
        to_error = np.column_stack([np.ones(len(loadings)), -loadings])[self._patterns.term_series]
        return np.einsum("ta,ta->t", np.einsum("tab,tb->ta", self._moments, to_error), to_error)

    def _concentrated(self, partial: Floats, products: Floats) -> tuple[Floats, Floats]:
        """Each series' expected log-likelihood at its best variance, and that variance."""
        filters = self._patterns.filters(partial)
        squares = self._patterns.by_series @ (self._patterns.products(filters, filters) * products)
        variance = np.maximum(squares / self._counts, LEAST_VARIANCE)
        misfit = self._counts * np.log(variance) + squares / variance
        return self._patterns.total(np.log(filters[:, 0])) - misfit / 2, variance

    def _partial_slopes(self, products: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The score (lag, series) and information (series, lag, lag) of the autoregressions.

        Complex-step differentiation gives the derivatives of the filters to full precision.
        """
        patterns, partial = self._patterns, self._errors.partial
        order, size = partial.shape
        if not order:
            return partial, np.empty((size, 0, 0))
        stretch = MOST_CORRELATION - partial**2 / MOST_CORRELATION
        perturbed = patterns.filters(partial + 1j * COMPLEX_STEP * np.eye(order)[:, :, None])
        filters, slopes = perturbed[0].real, perturbed.imag / COMPLEX_STEP
        scaled = products / variance[patterns.term_series]
        by_scale = np.array([self._patterns.total(slope[:, 0] / filters[:, 0]) for slope in slopes])
        score = by_scale - (patterns.by_series @ (patterns.products(slopes, filters) * scaled).T).T
        curvatures = (patterns.products(slopes[:, None], slopes) * scaled).reshape(order**2, -1)
        information = (patterns.by_series @ curvatures.T).reshape(size, order, order)
        information *= stretch.T[:, :, None] * stretch.T[:, None]
        # The identity stands for the stationary start, the only curvature left near a unit root.
        return score * stretch, information + np.eye(order)


def _solve_each(matrices: Floats, columns: Floats) -> Floats:
    return np.linalg.solve(matrices, columns.T[:, :, None])[:, :, 0].T.astype(float)


def _bounded(point: Floats) -> Floats:
    return MOST_CORRELATION * np.tanh(point)


def _unbounded(partial: Floats) -> Floats:
    return np.arctanh(np.clip(partial / MOST_CORRELATION, -1 + 1e-12, 1 - 1e-12))
