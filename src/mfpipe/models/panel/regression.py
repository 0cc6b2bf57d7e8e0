"""Generalised least squares for μ and β (Jungbacker and Koopman, 2008, sections 4.4 to 4.6).

Most linear combinations of the intercepts are orthogonal to the effects of the factors, so their
estimates are weighted means. Only the few other combinations, and β, need the smoother.

The marginal log-likelihood is ℓ(μ̂, β̂) − ½ log det X'V⁻¹X (their equation 44), where V is the
covariance of the data, and X holds the constants and the covariates.
"""

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.models.panel.errors import Scenario
from mfpipe.models.panel.posterior import PanelPosterior

RANK_TOLERANCE = 1e-12


def own_information(posterior: PanelPosterior) -> Floats:
    """The information on each element of μ and β, given the factors and the other elements."""
    layout, errors = posterior.layout, posterior.errors
    on_beta = [np.vdot(covariate, errors.weigh(covariate)) for covariate in layout.covariates]
    return np.append(errors.constant_weights * layout.constant**2, on_beta)


class Regression:
    """The GLS estimate of (μ, β), given the other parameters. X'V⁻¹X is its information."""

    def __init__(self, posterior: PanelPosterior) -> None:
        layout = self._layout = posterior.layout
        self._posterior = posterior
        # In these units the information is the identity, outside the span of `basis`.
        unit = self._unit = 1 / np.sqrt(own_information(posterior))
        basis = self._coupled_basis()
        information, pulls = np.empty(basis.T.shape), np.empty((basis.shape[1], len(layout.depth)))
        for row, shift in enumerate(basis.T * unit):
            weighted = posterior.errors.weigh(self._effect(shift))
            information[row], pulls[row] = (
                layout.regressors_times(weighted),
                posterior.pull(weighted),
            )
        information = (information * unit) @ basis - posterior.explained(pulls)
        root = np.linalg.cholesky((information + information.T) / 2)
        self.log_determinant = float(2 * (np.log(root.diagonal()).sum() - np.log(unit).sum()))
        # The rows of `_shifts` are independent estimation errors, each of one standard deviation.
        self._shifts = linalg.solve_triangular(root, basis.T * unit, lower=True)
        self._variances_of_means = unit**2 * np.maximum(1 - (basis**2).sum(axis=1), 0)
        self.variances = self._variances_of_means + (self._shifts**2).sum(axis=0)

        slope = layout.regressors_times(posterior.respond(layout.values).weighted)
        plain = unit * slope - basis @ (basis.T @ (unit * slope))
        self.coefficients = unit * plain + (self._shifts @ slope) @ self._shifts

    def deviations(self) -> list[Scenario]:
        """The effect of the uncertainty about μ and β on the posterior, as independent deviations.

        The error in a weighted mean affects only that series and no factor, so the last deviation
        holds all such errors.
        """
        effects = [self._posterior.respond(self._effect(shift)).scenario for shift in self._shifts]
        free, _, drivers = effects[0]
        return [
            *effects,
            Scenario(0 * free, self._effect(np.sqrt(self._variances_of_means)), 0 * drivers),
        ]

    def _effect(self, coefficients: Floats) -> Floats:
        return self._layout.regression(coefficients) + np.zeros(self._layout.values.shape)

    def _coupled_basis(self) -> Floats:
        """An orthonormal basis of the combinations of coefficients that need the smoother.

        These are correlated with the unknowns, with β or with each other.
        """
        layout, errors = self._layout, self._posterior.errors
        collapsed = np.flatnonzero(layout.collapsed)
        others = np.setdiff1d(np.arange(len(self._unit)), collapsed)
        span = np.empty((0, 0))
        if len(collapsed):
            unit = self._unit[collapsed, None]
            weights = errors.weigh(np.ones(layout.values.shape))[collapsed]
            changing = np.append(True, (weights[:, 1:] != weights[:, :-1]).any(axis=0))
            profiles = unit * weights[:, changing]
            loadings = self._posterior.loadings[collapsed].reshape(len(collapsed), 1, -1)
            by_factors = (profiles[:, :, None] * loadings).reshape(len(collapsed), -1)
            by_beta = [
                unit[:, 0] * errors.weigh(x)[collapsed].sum(axis=1) for x in layout.covariates
            ]
            span = _orthonormal(np.column_stack([by_factors, *by_beta]))
        basis = np.zeros((len(self._unit), span.shape[1] + len(others)))
        basis[collapsed, : span.shape[1]] = span
        basis[others, span.shape[1] + np.arange(len(others))] = 1
        return basis


def _orthonormal(columns: Floats) -> Floats:
    """An orthonormal basis of the span of `columns`, at any scales. It has at least one column."""
    lengths = np.linalg.norm(columns, axis=0)
    left, sizes, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return left[:, sizes >= RANK_TOLERANCE * sizes[0]]
