"""The posterior mode of the factors and the monthly levels, under exact constraints.

The model is linear in the Box–Cox transforms, but the constraints are linear in the levels. Each
pass linearises the transforms and solves a banded least-squares problem (Gauss–Newton). Its
unknowns z are the factors, and the coordinates of the levels in the null space of the constraints.
The fixed point is that of Proietti's sequential linear constrained smoother, but every pass meets
the constraints exactly.

Any number of monthly series adds only one K × K block a month. The initial levels have no equation,
so they are diffuse.
"""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Flags, Floats, Integers, compressed
from mfpipe.models.accounts import kernels
from mfpipe.models.accounts.constraints import Feasible
from mfpipe.models.accounts.latent import Latent
from mfpipe.models.accounts.parameters import Parameters
from mfpipe.models.accounts.ties import Tie
from mfpipe.statespace.precision import banded
from mfpipe.statespace.precision.posterior import LOG_2PI

TOLERANCE = 1e-7  # of a pass's largest change, in the units of `transformed`
MOST_PASSES, MOST_HALVINGS = 200, 20


class Point(NamedTuple):
    """Levels and factors, with their log-density and its gradient."""

    levels: Floats  # (month, latent series)
    factors: Floats  # (month, factor)
    panel: Floats  # (month, series): the standardised changes; zero where not modelled
    slopes: Floats  # (month, latent series): the derivative of `Latent.rescale` at the levels
    squares: float  # the sum of squared standardised shocks
    gradient: Floats  # of −squares/2 with respect to z


class Smoother:
    """The part of the smoothing problem that does not depend on the parameters.

    `values(month, series)` holds the standardised monthly series, with NaN for a gap.
    `determined(month, latent series)` flags the levels that follow from other series by an
    identity. Their changes have no equation, which would count the same evidence twice.
    """

    def __init__(
        self,
        values: Floats,
        latents: Sequence[Latent],
        feasible: Feasible,
        factors: int,
        ties: Sequence[Tie] = (),
        determined: Flags | None = None,
    ) -> None:
        self.latents, self.known, self.ties = latents, feasible.known, ties
        self.places = [latent.place for latent in latents]
        self.values, self.modelled = np.nan_to_num(values), ~np.isnan(values)
        months = len(values)
        for latent in latents:
            self.modelled[:, latent.place] = latent.modelled(months)
        self.has_equation = self.modelled.copy()
        for latent, flags in () if determined is None else zip(latents, determined.T, strict=True):
            span = latent.transform.differences + 1  # the levels in one change
            self.has_equation[:, latent.place] &= np.convolve(flags, np.ones(span))[:months] < span

        # The entries of z are ordered by month, which makes their precision matrix banded.
        when = np.append(np.arange(months).repeat(factors), feasible.after)
        position = np.argsort(np.argsort(when, kind="stable"))
        self.factor_places = position[: months * factors].reshape(months, factors)
        self.factors_at = self.factor_places[:, 0].copy()
        null_basis = feasible.moves
        self.moves = sparse.csr_array(
            (null_basis.data, position[months * factors + null_basis.indices], null_basis.indptr),
            shape=(null_basis.shape[0], len(position)),
        )
        self.differences = lag_polynomials([differencing(latent) for latent in latents], months)
        self.transposes = self.differences.T.tocsr(), self.moves.T.tocsr()

        reach = np.arange(len(position))
        reach[self.factors_at] = np.append(self.factor_places[1:, -1], self.factor_places[-1, -1])
        for tie in ties:
            linked = self.factor_places[tie.months]
            reach[linked[0, 0]] = max(reach[linked[0, 0]], linked[-1, -1])
        self.depth = self.covering(abs(self.differences) @ abs(self.moves), reach)
        self.reach = self.depth + np.arange(len(position))

    def with_values(self, values: Floats, ties: Sequence[Tie]) -> "Smoother":
        """For other monthly values, of which the same ones are missing and tied."""
        other = copy(self)
        other.values, other.ties = np.nan_to_num(values), ties
        return other

    def covering(self, rows: sparse.csr_array, reach: Integers) -> Integers:
        """Return the depth of each column of a band that is wide enough for `rows`.

        Column j extends at least to row `reach[j]`. The band also links all the entries of z in one
        of `rows` with each other, and with the factors of that row's month.
        """
        used = np.flatnonzero(np.diff(rows.indptr))
        reach = reach.copy()
        if len(used):
            factors = self.factor_places[used // len(self.latents)]
            low = np.minimum(np.minimum.reduceat(rows.indices, rows.indptr[used]), factors[:, 0])
            high = np.maximum(np.maximum.reduceat(rows.indices, rows.indptr[used]), factors[:, -1])
            np.maximum.at(reach, low, high)
        return np.maximum.accumulate(reach) - np.arange(len(reach))

    def band_cells(self, lag: int) -> tuple[Integers, Integers]:
        """Return the band's indices of the entries (month, factor, factor `lag` months before)."""
        now = self.factor_places[lag:, :, None]
        before = self.factor_places[: len(now), None, :]
        return np.minimum(now, before), np.abs(now - before)

    def smooth(
        self, parameters: Parameters, start: Floats | None = None, passes: int = MOST_PASSES
    ) -> "Smoothed":
        """Find the mode, starting from the levels `start`, which must meet the constraints.

        Raises LinAlgError if the parameters do not define a stationary model.
        """
        density = _Density(self, parameters)
        point = density.at(
            self.known if start is None else start, np.zeros(self.factor_places.shape)
        )
        for _ in range(passes):
            linear = density.linearised(point)
            step = banded.solve(linear.factor, self.depth, point.gradient.copy())
            shift = (self.moves @ step).reshape(point.levels.shape)
            converged = np.abs(shift * point.slopes).max(initial=0) < TOLERANCE
            point = density.towards(point, step, shift, converged)
            if converged:
                break
        return Smoothed(self, parameters, point, linear, bool(converged))


class Linearised(NamedTuple):
    """The linear Gaussian approximation of the model around a point."""

    around: Point
    level_rows: sparse.csr_array  # the rescaled levels, as a function of z
    change_rows: sparse.csr_array  # their differences
    factor: Floats  # the LDL' factorisation of the precision of z
    log_det: float


class _Density:
    """The joint density of the factors and all the monthly changes."""

    def __init__(self, smoother: Smoother, parameters: Parameters) -> None:
        self.smoother, self.parameters = smoother, parameters
        loadings, phi, error_var = parameters
        self.precisions = smoother.has_equation / error_var
        self.initial_precision = np.linalg.inv(parameters.factor_variance())
        count = len(phi)
        products = (loadings[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
        blocks = (self.precisions @ products).reshape(-1, count, count)
        blocks[0] += self.initial_precision
        blocks[1:] += np.eye(count)
        blocks[:-1] += phi.T @ phi
        self._band = np.zeros((len(smoother.depth), smoother.depth.max() + 1))
        self._band[smoother.band_cells(0)] = blocks
        self._band[smoother.band_cells(1)] = -phi
        self._ties = [(tie, tie.precision(error_var[tie.place])) for tie in smoother.ties]
        for tie, precision in self._ties:
            block = np.kron(precision, products[tie.place].reshape(count, count))
            cells, (later, earlier) = (
                smoother.factor_places[tie.months].ravel(),
                np.tril_indices(len(block)),
            )
            self._band[cells[earlier], cells[later] - cells[earlier]] += block[later, earlier]

    def at(self, levels: Floats, factors: Floats) -> Point:
        smoother, (loadings, phi, _) = self.smoother, self.parameters
        rescaled, slopes = np.empty((2, *levels.shape))
        for series, latent in enumerate(smoother.latents):
            path = levels[:, series]
            rescaled[:, series], slopes[:, series] = latent.rescale(path), latent.slope(path)
        changes = (smoother.differences @ rescaled.ravel()).reshape(levels.shape)
        panel = smoother.values.copy()
        panel[:, smoother.places] = changes - [latent.drift for latent in smoother.latents]
        panel *= smoother.modelled

        errors = panel - factors @ loadings.T
        weighted = errors * self.precisions
        shocks, initial = factors[1:] - factors[:-1] @ phi.T, self.initial_precision @ factors[0]
        by_factors = weighted @ loadings - np.vstack([initial, shocks])
        by_factors[:-1] += shocks @ phi
        squares = np.vdot(errors, weighted) + np.vdot(shocks, shocks) + initial @ factors[0]
        for tie, precision in self._ties:
            residuals = tie.errors(factors, loadings)
            by_factors[tie.months] += np.outer(precision @ residuals, loadings[tie.place])
            squares += residuals @ precision @ residuals
        differences, null_basis = smoother.transposes  # both transposed
        gradient = -(
            null_basis @ (slopes.ravel() * (differences @ weighted[:, smoother.places].ravel()))
        )
        gradient[smoother.factor_places] = by_factors
        return Point(levels, factors, panel, slopes, float(squares), gradient)

    def linearised(self, point: Point) -> Linearised:
        smoother, places = self.smoother, self.smoother.places
        level_rows = smoother.moves.copy()
        level_rows.data *= point.slopes.ravel().repeat(np.diff(level_rows.indptr))
        change_rows = smoother.differences @ level_rows
        band = self._band.copy()
        kernels.add_equations(
            band,
            *compressed(change_rows),
            np.ascontiguousarray(self.precisions[:, places]),
            np.ascontiguousarray(self.parameters.loadings[places]),
            smoother.factors_at,
        )
        if not math.isfinite(log_det := banded.factorise(band, smoother.depth)):
            raise np.linalg.LinAlgError("the precision of the months is not positive definite")
        return Linearised(point, level_rows, change_rows, band, log_det)

    def towards(self, point: Point, step: Floats, shift: Floats, whole: bool) -> Point:
        """Take a Gauss–Newton step, shortened if it overshoots or makes a level non-positive."""
        positive = [latent.transform.power is not None for latent in self.smoother.latents]
        fall = (-shift[:, positive] / point.levels[:, positive]).max(initial=0)
        length, ascent = min(1.0, 0.8 / max(fall, 0.8)), point.gradient @ step
        for _ in range(MOST_HALVINGS):
            moved = self.at(
                point.levels + length * shift,
                point.factors + length * step[self.smoother.factor_places],
            )
            if whole or moved.gradient @ step > -ascent / 2:
                break
            length /= 2
        return moved


class Smoothed:
    """The posterior mode, and the normal approximation around it."""

    def __init__(
        self,
        smoother: Smoother,
        parameters: Parameters,
        point: Point,
        linear: Linearised,
        converged: bool,
    ) -> None:
        self.smoother, self.parameters, self.converged = smoother, parameters, converged
        self.levels, self.factors, self.panel = point.levels, point.factors, point.panel
        self._squares, self._linear = point.squares, linear

    @cached_property
    def loglike(self) -> float:
        """The diffuse log-likelihood of the monthly values and the transformed totals.

        It is valid only if the totals are the only constraints, that is, without identities.
        """
        smoother, linear = self.smoother, self._linear
        counts = smoother.modelled.sum(axis=0)
        seen = counts.sum() + self.factors.size - len(smoother.depth)
        log_det = (
            counts @ np.log(self.parameters.error_var)
            + np.linalg.slogdet(self.parameters.factor_variance())[1]
            + linear.log_det
        )
        jacobian = np.log(linear.around.slopes).sum() - sum(
            np.log(latent.slope(latent.totals) * latent.weights[-1]).sum()
            for latent in smoother.latents
        )
        return float(jacobian - (self._squares + log_det + seen * LOG_2PI) / 2)

    @property
    def profile_loglike(self) -> float:
        """The log-likelihood maximised over the initial levels, instead of integrated over them."""
        free = np.flatnonzero(~self.smoother.modelled[:, self.smoother.places])
        covariance = self.covariance(self._linear.change_rows[free].toarray())
        return self.loglike - (np.linalg.slogdet(covariance)[1] + len(free) * LOG_2PI) / 2

    @cached_property
    def _inverse(self) -> Floats:
        return banded.inverse_band(self._linear.factor, self.smoother.depth)

    def factor_covariances(self, lag: int = 0) -> Floats:
        """Return the covariances (month, factor, factor `lag` months before). `lag` is 0 or 1."""
        return self._inverse[self.smoother.band_cells(lag)]

    @cached_property
    def change_covariances(self) -> tuple[Floats, Floats]:
        """The covariances of the latent series' changes with the factors, and their variances.

        The shapes are (month, series, factor) and (month, series).
        """
        rows, count = compressed(self._linear.change_rows), self.factors.shape[1]
        both = kernels.row_covariances(self._inverse, *rows, self.smoother.factors_at, count)
        return both[..., :-1], both[..., -1]

    def level_variances(self, lag: int = 0) -> Floats:
        """Return the variances (month, series) of the rescaled levels, or of their `lag` change."""
        smoother, (months, size), rows = self.smoother, self.levels.shape, self._linear.level_rows
        if lag:
            rows = lag_polynomials([np.r_[1, np.zeros(lag - 1), -1]] * size, months) @ rows
        depth, inverse = smoother.covering(rows, smoother.reach), self._inverse
        if (depth > smoother.depth).any():
            factor = np.pad(self._linear.factor, ((0, 0), (0, depth.max() - smoother.depth.max())))
            inverse = banded.inverse_band(factor, depth)
        both = kernels.row_covariances(inverse, *compressed(rows), smoother.factors_at, 0)
        return np.abs(both[..., 0])

    def covariance(self, rows: Floats) -> Floats:
        """Return the covariance of `rows` · z, for a few rows of any span."""
        solved = [banded.solve(self._linear.factor, self.smoother.depth, r.copy()) for r in rows]
        return np.reshape(solved, rows.shape) @ rows.T

    def draw_errors(self, random: np.random.Generator, count: int) -> Floats:
        """Draw the rescaled levels minus their mode, as (draw, month, latent series)."""
        linear, depth = self._linear, self.smoother.depth
        normals = random.standard_normal((count, len(depth)))
        unknowns = np.array([banded.correlate(linear.factor, depth, row) for row in normals])
        return (linear.level_rows @ unknowns.T).T.reshape(count, *self.levels.shape)


def lag_polynomials(polynomials: Sequence[Floats], months: int) -> sparse.csr_array:
    """Return the matrix that applies a lag polynomial to each series of a (month, series) array.

    The array is flattened, and the values before its first month count as zero.
    """
    size = len(polynomials)
    matrix = sparse.csr_array((months * size, months * size))
    for lag in range(min(max(map(len, polynomials), default=0), months)):
        if any(weights := [terms[lag] if lag < len(terms) else 0.0 for terms in polynomials]):
            diagonal = np.tile(weights, months - lag)
            matrix += sparse.diags_array(diagonal, offsets=-lag * size, shape=matrix.shape)
    return matrix


def differencing(latent: Latent) -> Floats:
    """Return the coefficients of (1 − L)ᵈ, where the series is differenced d times."""
    return np.atleast_1d(np.poly(np.ones(latent.transform.differences)))
