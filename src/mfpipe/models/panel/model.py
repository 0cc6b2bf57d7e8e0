"""`PanelFactor`: fitting, estimates, draws and nowcasts."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Literal

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.estimation.criteria import criteria
from mfpipe.estimation.lbfgs import LimitedMemoryPlan
from mfpipe.estimation.multistart import Optimizer, Search, search
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.measured import coverage_of
from mfpipe.models.arguments import (
    Aggregations,
    Count,
    Name,
    Positive,
    PositiveNumber,
    Transforms,
    Window,
    Windows,
    checked,
)
from mfpipe.models.base import check_horizon, narrow_bands
from mfpipe.models.common.fit_warnings import defining, warn_of_search
from mfpipe.models.common.levels import gaussian_sample
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.model import MonthlyModel
from mfpipe.models.panel.blocks import build_blocks, count_criteria
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.fits import coefficient_variables, from_variables, to_variables
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.likelihood import Objective, PanelLikelihood, evaluate
from mfpipe.models.panel.parameters import Orders, Parameters, identify
from mfpipe.models.panel.posterior import PanelPosterior
from mfpipe.models.panel.projection import project_panel
from mfpipe.models.panel.regression import Regression
from mfpipe.models.panel.signals import FACTOR_UNITS, to_estimate
from mfpipe.models.panel.size import check_panel_size
from mfpipe.models.panel.starts import starting_parameters
from mfpipe.models.panel.state_space import filter_panel

EXACT_FIT = 1e-4  # an error variance below this share of the series' variance counts as zero
USUAL_STARTS, STARTS_IF_LARGE, LARGE = 6, 3, 1000  # LARGE is a number of parameters
LIKELIHOOD_UNITS = {"units": "log-likelihood"}


class PanelFactor(MonthlyModel):
    """A dynamic factor model for many series (Jungbacker and Koopman, 2008).

    The series are transformed and standardised. Their monthly values follow

        yₜ = μ + Xₜβ + Λ₀ fₜ + … + Λₛ fₜ₋ₛ + uₜ
        fₜ = Φ₁ fₜ₋₁ + … + Φₚ fₜ₋ₚ + ζₜ + Θ₁ ζₜ₋₁ + … + Θₘ ζₜ₋ₘ,   ζₜ ~ N(0, Σζ)
        uₜ = Ψ₁ uₜ₋₁ + … + Ψq uₜ₋q + εₜ,                          εₜ ~ N(0, Σε)

    Each Ψ is diagonal, and f and u start from their stationary distributions. The change in a
    quarterly mean is (yₜ + 2yₜ₋₁ + 3yₜ₋₂ + 2yₜ₋₃ + yₜ₋₄)/3, as in Mariano and Murasawa (2003).

    An estimate holds `factors(time, factor)`, and the months of the target and of the quarterly and
    yearly series. An earlier vintage's fit, given to `fit` in `nested`, is the only start.

    Parameters
    ----------
    data
        The series in levels, as `mfpipe.read` gives them.
    target
        The series to nowcast. By default there is none.
    factors, most_factors
        The number of factors common to all series, or the criterion of Bai and Ng that chooses
        it ("icp1", "icp2" or "icp3"); and the largest number that the criterion may choose.
    factor_order, ma_order, error_order, loading_lags
        The orders p, m, q and s.
    blocks, block_factors
        Further factors, as a mapping from the name of a block to its series or groups of series;
        and the number of factors in each block, as one number or a mapping by block.
    covariates
        A mapping from the name of each coefficient in β to its regressor. That is one series,
        which enters every equation, or a mapping from some series to the regressor of each.
    error_cov
        Whether Σε is "diagonal" or "full".
    transform
        How to make a series stationary: one value, or a mapping by series. The default is the
        file's own code, or else "dlog".
    aggregation
        Whether a period's value is the "mean", "sum" or "last" of its parts; also by series.
    outliers
        Treat an indicator's values as missing beyond this many interquartile ranges from its
        median. Off by default.
    exclude
        A window such as ("2020-03", "2020-12"), or a list of them. Values that depend on these
        months do not enter the parameters, but the months are still estimated.
    window
        The first and last period to use, after transforming.
    clip
        Limit monthly indicators to this many standard deviations from their mean.
    likelihood
        "exact" treats μ and β as parameters, "profile" concentrates them out, and "marginal"
        integrates them out. Only under "marginal" do bands and draws include their uncertainty.
    optimizer, max_iterations
        "em", "bfgs" or "em+bfgs" (EM, then BFGS); and the most iterations from each start.
    starts, seed
        The number of starting points, by default 6, or 3 above 1,000 parameters; and the seed of
        the random starting points and of `sample`.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "INDPRO", "PAYEMS", "CMRMTSPLx"])
    >>> model = mfpipe.PanelFactor(mfpipe.cut(data, ("2000-01", "2019-12")), "GDPC1", starts=1)
    >>> fit = model.fit()
    >>> model.estimate(fit, horizon=3)["level"].shape
    (243, 1)
    >>> model.sample(fit).dims
    ('draw', 'time', 'series')
    """

    orders = ("factors", "factor_order", "error_order")
    criteria = ("bic", "aic")
    has_factors = suits_many_series = True
    papers = (*MonthlyModel.papers, "jungbacker-koopman")
    bands = narrow_bands(coverage_of("Panel"), "the loadings and the dynamics")
    monthly: PanelData

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        factors: Count | Literal["icp1", "icp2", "icp3"] = 1,
        factor_order: Count = 1,
        error_order: Count = 1,
        *,
        ma_order: Count = 0,
        loading_lags: Count = 0,
        blocks: Mapping[Name, Sequence[Name]] | None = None,
        block_factors: Positive | Mapping[Name, Positive] = 1,
        covariates: Mapping[Name, Name | Mapping[Name, Name]] | None = None,
        error_cov: Literal["diagonal", "full"] = "diagonal",
        most_factors: Positive = 10,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        window: Window | None = None,
        clip: PositiveNumber | None = None,
        likelihood: Objective = "exact",
        optimizer: Optimizer = "em+bfgs",
        starts: Positive | None = None,
        seed: Count = 0,
        max_iterations: Positive = 2000,
    ) -> None:
        super().__init__(data)
        if isinstance(factors, str):
            factors = int(self.bai_ng()[factors].idxmin())
        self._blocks = build_blocks(self.monthly, factors, blocks or {}, block_factors)
        size = len(self._blocks.names)
        self._orders = Orders(size, factor_order, error_order, loading_lags, ma_order)
        self._layouts: dict[tuple[Orders, bytes], Layout] = {}

    def _read(self, data: xr.Dataset) -> PanelData:
        return PanelData(data, self.settings)

    @property
    def label(self) -> str:
        size, factor_order, error_order, loading_lags, ma_order = self._orders
        dynamics = f"VARMA({factor_order}, {ma_order})" if ma_order else f"VAR({factor_order})"
        parts = [f"Panel of {size} {dynamics} factor{'s' * (size > 1)}"]
        parts += [f"loadings to lag {loading_lags}"] * bool(loading_lags)
        return ", ".join(parts + [f"AR({error_order}) errors"] * bool(error_order))

    def bai_ng(self) -> xr.Dataset:
        """Return Bai and Ng's `icp1`, `icp2` and `icp3` by `count` of factors. Lower is better."""
        with one_blas_thread():
            return count_criteria(self.monthly, self.settings["most_factors"])

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        self.check_size()
        with one_blas_thread():
            likelihood, starts = self.likelihood_and_starts(nested)
            settings = self.settings
            plan = LimitedMemoryPlan(
                settings["optimizer"], settings["max_iterations"], self.monthly.periods
            )
            return self._describe(likelihood, search(likelihood, starts, plan, self.label, workers))

    def likelihood_and_starts(
        self, earlier: Sequence[xr.Dataset] = ()
    ) -> tuple[PanelLikelihood, dict[str, Floats]]:
        """Return the function that `fit` maximises, and its starting points by name.

        `earlier` holds fits of earlier vintages, like `nested` in `fit`.
        """
        panel, settings = self.monthly, self.settings
        layout = self._layout(self._orders, (panel.mean, panel.deviation))
        likelihood = PanelLikelihood(layout, self._blocks, panel.correlated, settings["likelihood"])
        for fit in earlier:
            # The parameters describe standardised series, so they need no rescaling. A fit with
            # other series, orders or covariates is skipped.
            with suppress(InputError, np.linalg.LinAlgError):
                parameters = from_variables(fit, panel)
                if parameters.orders == self._orders:
                    return likelihood, {"earlier fit": likelihood.pack(parameters)}
        usual = STARTS_IF_LARGE if likelihood.count > LARGE else USUAL_STARTS
        count, seed = settings["starts"] or usual, settings["seed"]
        starts = starting_parameters(panel, layout, self._blocks, count, seed)
        return likelihood, {name: likelihood.pack(start) for name, start in starts.items()}

    def check_size(self) -> None:
        starts = self.settings["starts"] or USUAL_STARTS
        check_panel_size(self.monthly, self._orders, self._blocks, self.label, starts)

    def _describe(self, likelihood: PanelLikelihood, found: Search) -> xr.Dataset:
        panel = self.monthly
        _, posterior = likelihood.evaluate(found.best.point)
        parameters = posterior.parameters._replace(coefficients=posterior.coefficients)
        parts = [
            to_variables(identify(parameters, self._blocks), panel, self._blocks.names),
            found.record(),
            criteria(found.best.loglik, likelihood.count, panel.periods),
        ]
        if likelihood.objective != "exact":
            parts.append(
                coefficient_variables(np.sqrt(Regression(posterior).variances), panel, "_se")
            )
        fit = self.to_fit(*parts)
        warn_of_search(fit, self.label)
        if len(exact := np.flatnonzero(fit["error_var"].values < EXACT_FIT * panel.constant**2)):
            warn(
                f"{self.label} leaves almost no error in "
                f"{listed(panel.names[index] for index in exact)}. A factor copies such a series; "
                "if it is a combination of others, leave it out.",
                FitWarning,
            )
        return fit

    def _layout(self, orders: Orders, standard: tuple[Floats, Floats]) -> Layout:
        """The layout of the data that enter the likelihood. The latest one is cached."""
        key, panel = (orders, np.concatenate(standard).tobytes()), self.monthly
        if key not in self._layouts:
            values = panel.fitted_values
            layout = panel.layout(orders, standard, values, panel.changes_of(values), len(values))
            self._layouts = {key: layout}
        return self._layouts[key]

    @contextmanager
    def _reading(self, fit: xr.Dataset) -> Iterator[tuple[Parameters, tuple[Floats, Floats]]]:
        """The parameters, mean and scale of a fit. Invalid parameters raise an InputError."""
        with defining("model"), one_blas_thread():
            yield from_variables(fit, self.monthly), self.monthly.location_and_scale(fit)

    def loglike(self, fit: xr.Dataset) -> float:
        """Return the log-likelihood at `fit`: the marginal if that was chosen, else the exact."""
        objective: Objective = "marginal" if self.settings["likelihood"] == "marginal" else "exact"
        with self._reading(fit) as (parameters, standard):
            return evaluate(self._layout(parameters.orders, standard), parameters, objective)[0]

    def gls(self, fit: xr.Dataset) -> xr.Dataset:
        """Estimate μ and β by generalised least squares, given the other parameters in `fit`.

        Returns `intercept` and any `beta`, their standard errors (`intercept_se`, `beta_se`),
        `profile_loglik` and `marginal_loglik`.
        """
        with self._reading(fit) as (parameters, standard):
            posterior = PanelPosterior(self._layout(parameters.orders, standard), parameters)
            regression = Regression(posterior)
            profile = posterior.settle(regression.coefficients).loglike
        return xr.merge(
            [
                coefficient_variables(regression.coefficients, self.monthly),
                coefficient_variables(np.sqrt(regression.variances), self.monthly, "_se"),
            ],
            combine_attrs="no_conflicts",
        ).assign(
            profile_loglik=((), profile, LIKELIHOOD_UNITS),
            marginal_loglik=((), profile - regression.log_determinant / 2, LIKELIHOOD_UNITS),
        )

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        with self._smoothed(fit, horizon) as (posterior, scale):
            estimate = to_estimate(self.monthly, posterior, scale, horizon, fit["factor"].values)
        return estimate.assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        if not self.monthly.estimated:
            raise InputError(
                f"{self.label} estimates the months of no series, so it has no path to draw. "
                "Name a `target`, or add a quarterly or yearly series."
            )
        with self._smoothed(fit, horizon) as (posterior, scale):
            return gaussian_sample(self.monthly, posterior, scale, horizon, self.settings["seed"])

    @contextmanager
    def _smoothed(self, fit: xr.Dataset, horizon: int) -> Iterator[tuple[PanelPosterior, Floats]]:
        """The posterior given all the data, and the scale of each series."""
        panel = self.monthly
        periods = len(panel.months) + check_horizon(horizon)
        earlier = panel.months[0] - panel.first_level
        with self._reading(fit) as (parameters, standard):
            values, noise = panel.bridged, panel.noise
            layout = panel.layout(
                parameters.orders, standard, values, panel.levels_of, periods, earlier, noise
            )
            posterior = PanelPosterior(layout, parameters)
            marginal = self.settings["likelihood"] == "marginal"
            uncertainty = Regression(posterior).deviations() if marginal else []
            yield posterior.settle(parameters.coefficients, uncertainty), standard[1]

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        with self._reading(fit) as (parameters, standard):
            return project_panel(self.monthly, parameters, standard, values, quarters, cells, noise)

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        """Run the Kalman filter at the parameters in `fit`.

        Returns the `factors` as known at each date, each series' standardised one-step forecast
        error (`innovation`), and `loglik`.
        """
        panel = self.monthly
        values, periods = panel.values, len(panel.months)
        with self._reading(fit) as (parameters, standard):
            orders = parameters.orders
            layout = panel.layout(orders, standard, values, panel.changes_of(values), periods)
            posterior = PanelPosterior(layout, parameters).settle(parameters.coefficients)
            padded = panel.padded(values, standard, orders.lead, periods)
            loglike, innovation, factors = filter_panel(panel, posterior, padded)
        errors = self.transformed.copy(data=innovation).assign_attrs(units="standard deviations")
        return xr.Dataset(
            {
                "innovation": errors,
                "factors": (("time", "factor"), factors, {"units": FACTOR_UNITS}),
                "loglik": ((), loglike, LIKELIHOOD_UNITS),
            },
            coords={"factor": fit["factor"].values},
        )
