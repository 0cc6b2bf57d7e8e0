"""`MFFactor`: fitting by maximum likelihood, estimates and nowcasts."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.errors import InputError
from mfpipe.estimation.multistart import Plan, Search, search
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.measured import coverage_of
from mfpipe.models.arguments import (
    Aggregations,
    Count,
    Name,
    Positive,
    PositiveNumber,
    Transforms,
    Windows,
    checked,
)
from mfpipe.models.base import narrow_bands
from mfpipe.models.common.fit_warnings import defining
from mfpipe.models.common.levels import gaussian_estimate
from mfpipe.models.common.limits import check_starts
from mfpipe.models.factor import kernels
from mfpipe.models.factor.common import common_component, smoothed_factors
from mfpipe.models.factor.likelihood import LEAST_SHARE, FactorLikelihood, monthly_deviations
from mfpipe.models.factor.parameters import DIMENSIONS, Orders, Parameters, with_unit_shocks
from mfpipe.models.factor.starts import starting_points, warn_if_explosive_start
from mfpipe.models.factor.summary import summarise
from mfpipe.models.monthly.filtering import state_space
from mfpipe.models.monthly.model import GaussianModel
from mfpipe.models.monthly.starting_path import chow_lin_path
from mfpipe.statespace.kalman.univariate import run_filter
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior, loglike
from mfpipe.statespace.process import Process, start_at_zero

MOST_PARAMETERS = 500  # with more, the search takes minutes, and `PanelFactor` is better


class MFFactor(GaussianModel):
    """A mixed-frequency dynamic factor model, estimated by maximum likelihood.

    The demeaned monthly changes x depend on K common factors f and on specific factors u:

        xₜ  = Λ fₜ + uₜ
        fₜ  = Φ₁ fₜ₋₁ + … + Φₚ fₜ₋ₚ + vₜ,         vₜ ~ N(0, Σ)
        uᵢₜ = ψᵢ₁ uᵢₜ₋₁ + … + ψᵢq uᵢₜ₋q + wᵢₜ,    wᵢₜ ~ N(0, σᵢ²)

    A quarterly series is observed only through its quarterly change,

        (xₜ + 2xₜ₋₁ + 3xₜ₋₂ + 2xₜ₋₃ + xₜ₋₄)/3.

    All factors are zero before the sample. The first K rows of Λ are the identity matrix, so the
    first factor is the common part of the target's change (Mariano and Murasawa, 2010, section
    III).

    The fits with one factor or one lag less are among the starting values, so `fit` first fits the
    smaller models that it is not given.

    Parameters
    ----------
    data
        The series in levels, as `mfpipe.read` or `mfpipe.bundled` returns them.
    target
        The name of the series to estimate. By default, the first of the lowest frequency.
    factors
        The number of common factors, K.
    factor_order
        The number of lags of the common factors, p. It may be 0.
    error_order
        The number of lags of each specific factor, q. It may be 0.
    transform
        Such as "dlog", "diff" or "none": one for all the series, or a mapping by series. By
        default, the data file's own code, or else "dlog" (100·Δlog).
    aggregation
        Whether a period's value is the "mean", "sum" or "last" of its parts: one for all the
        series, or a mapping by series.
    outliers
        Treat an indicator's values as missing beyond this many interquartile ranges from its
        median. By default none is removed.
    exclude
        A window such as ("2020-03", "2020-12"), or a list of them. Values that depend on these
        months do not enter the parameters. The months are still estimated.
    starts
        The number of starting values. The one from principal components and the fits of the smaller
        models are always used.
    seed
        The seed of the random starting values, and of the draws of `sample`.
    max_iterations
        The limit on iterations from each starting value.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO"])
    >>> data = mfpipe.cut(data, ("2000-01", "2019-12"))
    >>> model = mfpipe.MFFactor(data, target="GDPC1", error_order=0, starts=5)
    >>> model
    <Factor(K=1, p=1, q=0): target GDPC1; 3 series (2 monthly, 1 quarterly); 2000-01 to 2019-12>
    >>> fit = model.fit()
    >>> estimate = model.estimate(fit, horizon=3)
    >>> estimate["factors"].dims
    ('time', 'factor')
    >>> fit["loadings"].sel(series="GDPC1").item()
    1.0
    """

    orders = Orders._fields
    batched = ("factor_order", "error_order")
    criteria = ("bic", "aic")
    has_factors = True
    papers = (*GaussianModel.papers, "mariano-murasawa-factor")
    bands = narrow_bands(coverage_of("Factor"))

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        factors: Positive = 1,
        factor_order: Count = 1,
        error_order: Count = 1,
        *,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        starts: Positive = 20,
        seed: Count = 0,
        max_iterations: Positive = 2000,
    ) -> None:
        super().__init__(data)
        self._orders = Orders(factors, factor_order, error_order)
        self._deviations = monthly_deviations(self.monthly)

    @property
    def label(self) -> str:
        return self._orders.label

    @classmethod
    def nested(cls, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
        orders = Orders(*(settings[name] for name in Orders._fields))
        return [{**settings, **smaller._asdict()} for smaller in orders.below()]

    @cached_property
    def _chow_lin(self) -> Floats:
        return chow_lin_path(self.monthly)

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        self.check_size()
        warn_if_explosive_start(self._chow_lin, self.monthly.names)
        given = (self._parameters(fit)[0] for fit in nested)
        best = {parameters.orders: parameters for parameters in given}

        def maximise(orders: Orders) -> tuple[FactorLikelihood, Search]:
            for smaller in orders.below():
                if smaller not in best and orders not in best:
                    likelihood, found = maximise(smaller)
                    best[smaller] = likelihood.unpack(found.best.point)
            known = {o.label: best[o] for o in (*orders.below(), orders) if o in best}
            return self._search(orders, known, workers)

        with one_blas_thread():
            return self.to_fit(summarise(self.monthly, *maximise(self._orders)))

    def check_size(self) -> None:
        names, (count, lags, error_lags) = self.monthly.names, self._orders
        if count >= len(names):
            raise InputError(
                f"{self.label} needs more series than factors, but there are {len(names)}. "
                "Lower `factors`, or add an indicator."
            )
        counts = self.monthly.counts
        if counts.min() <= (per_series := count + error_lags + 1):
            raise InputError(
                f"{self.label} has {per_series} parameters for each series, but "
                f"'{names[counts.argmin()]}' has only {counts.min()} values. "
                "Lower `factors` or `error_order`, or leave it out with `series`."
            )
        total = self._orders.parameter_count(len(names))
        if total >= counts.sum() or count * (lags + 1) >= self.monthly.periods:
            raise InputError(
                f"{self.label} has {total} parameters, but the data have only {counts.sum()} "
                f"values in {self.monthly.periods} months. Lower the orders, or widen the `sample`."
            )
        if total > MOST_PARAMETERS:
            raise InputError(
                f"{self.label} on {len(names)} series has {total} parameters, and the limit is "
                f"{MOST_PARAMETERS}. Use fewer `series`, or choose the model 'panel'."
            )
        check_starts(self.settings["starts"], total)

    def _search(
        self, orders: Orders, known: dict[str, Parameters], workers: int
    ) -> tuple[FactorLikelihood, Search]:
        settings, monthly = self.settings, self.monthly
        observations = monthly.for_fit(monthly.mean, monthly.scale, orders.factors)
        likelihood = FactorLikelihood(observations, self._deviations, orders)
        starts = starting_points(
            likelihood, monthly, self._chow_lin, known, settings["starts"], settings["seed"]
        )
        plan = Plan("bfgs", settings["max_iterations"], monthly.periods)
        return likelihood, search(likelihood, starts, plan, orders.label, workers)

    def _parameters(self, fit: xr.Dataset) -> tuple[Parameters, Floats]:
        with defining("factor model"):
            return with_unit_shocks(self.monthly.parameters(fit, DIMENSIONS))

    def as_var(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """`phi` and `sigma` of the VAR that the series and the factors follow together."""
        return self._parameters(fit)[0].as_var()

    def _latent(self, fit: xr.Dataset) -> int:
        return self._parameters(fit)[0].orders.factors

    def _floor(self, scale: Floats) -> Floats:
        """The smallest `error_var` that is numerically safe. Fitted values are always above it."""
        return LEAST_SHARE / 100 * (self._deviations / scale) ** 2

    def _posterior(self, fit: xr.Dataset, observations: Observations) -> Posterior:
        parameters, scale = self._parameters(fit)[0], self.monthly.location_and_scale(fit)[1]
        floored = parameters._replace(
            error_var=np.maximum(parameters.error_var, self._floor(scale))
        )
        with defining("factor model"):
            return Posterior(start_at_zero(floored.structure()), observations)

    def loglike(self, fit: xr.Dataset) -> float:
        """The log-likelihood of these data at the fit's parameters. A variance may be zero."""
        monthly = self.monthly
        variables, mean, scale = monthly.parameters_and_standard(fit, DIMENSIONS)
        loadings, factor_phi, factor_cov, error_phi, error_var = variables
        size, count = loadings.shape
        if (
            factor_phi.shape[1:] == factor_cov.shape == (count,) * 2
            and error_phi.shape[1:] == error_var.shape == (size,) == mean.shape
        ):
            least = LEAST_SHARE / 2 * np.square(self._deviations / scale)
            try:
                filters = kernels.filters_of_fit(*variables, least)
                return loglike(Process(filters), monthly.for_fit(mean, scale, count))
            except np.linalg.LinAlgError:
                pass
        with defining("factor model"):  # the Kalman filter needs no 1/σ²
            model = state_space(monthly, *with_unit_shocks(variables)[0].as_var(), stationary=False)
            return run_filter(model, (monthly.fitted_values - mean) / scale).loglike

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        """Estimate the unobserved path, such as monthly GDP, with 95% bands.

        Parameters
        ----------
        fit
            The result of `fit`, on these data or on an earlier vintage of the same series.
        horizon
            The number of periods to forecast after the last observation. For a monthly model these
            are months.

        Returns
        -------
        xarray.Dataset
            `level(time, series)` in the units of the data, and `growth(time, series)` in percent on
            the previous period (100·Δlog, not annualised). The bands are `level_lower`,
            `level_upper`, `growth_lower` and `growth_upper`. `factors(time, factor)` has the common
            factors, with bands. `common_level` and `common_growth` are the level and growth without
            the specific factor.
        """
        (posterior, scale), (parameters, basis) = self._smooth(fit, horizon), self._parameters(fit)
        estimate = gaussian_estimate(self.monthly, posterior, scale, horizon)
        estimate.update(common_component(self.monthly, estimate, posterior, parameters, scale))
        estimate.update(smoothed_factors(posterior, basis, estimate.sizes["time"]))
        return estimate.assign_attrs(self.provenance())
