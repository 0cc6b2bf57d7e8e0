"""The model that users see."""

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
from mfpipe.models.common.limits import check_memory, check_starts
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
from mfpipe.models.panel.starts import starting_parameters
from mfpipe.models.panel.state_space import filter_panel

MOST_CARRIED_UNSEEN = 100  # slow series; the cost is cubic in their number
MOST_CORRELATED = 250
EXACT_FIT = 1e-4  # an error variance below this share of the series' is as good as none
USUAL_STARTS, STARTS_IF_LARGE, LARGE = 6, 3, 1000  # the last counts parameters
LIKELIHOOD_UNITS = {"units": "log-likelihood"}


class PanelFactor(MonthlyModel):
    """A dynamic factor model for many series (Jungbacker and Koopman, 2008).

    For the standardised monthly changes, yₜ = μ + Xₜβ + Λ(L) fₜ + uₜ, with VARMA factors f and an
    autoregression for each error in u, all stationary from the start. A slower series is seen
    through Mariano and Murasawa's weights.

    Parameters
    ----------
    data, target, transform, aggregation, outliers, exclude
        As for every model. The target is optional.
    factors, most_factors
        The number of factors of all the series; or the criterion of Bai and Ng that chooses it,
        and the largest number that it may choose.
    factor_order, ma_order, error_order, loading_lags
        The lags of Φ, Θ, Ψ and Λ.
    blocks, block_factors
        Further factors, each of the series or groups of series in one named block; and how many
        for each block.
    covariates
        For each coefficient in β, the series that is its regressor: one for the whole panel, or a
        mapping from the series that it enters to the regressor of each.
    error_cov
        Whether the errors' shocks are independent or correlated.
    window, clip
        The first and last period after transforming; and the number of standard deviations from
        the mean at which indicators are clipped.
    likelihood
        "profile" concentrates μ and β out, and "marginal" integrates them out.
    optimizer, starts, seed, max_iterations
        How to climb, from how many starts, the seed of the random ones, and the limit for each.
        The default is 6 starts, or 3 for a model of more than 1,000 parameters.
    """

    orders = ("factors", "factor_order", "error_order")
    criteria = ("bic", "aic")
    has_factors = True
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
        """ICp1, ICp2 and ICp3 over the `count` of factors. The smallest wins."""
        with one_blas_thread():
            return count_criteria(self.monthly, self.settings["most_factors"])

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        """A fit of the same model in `nested`, from an earlier vintage, is the only start."""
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
        """What the optimiser works on."""
        panel, settings = self.monthly, self.settings
        layout = self._layout(self._orders, (panel.mean, panel.deviation))
        likelihood = PanelLikelihood(layout, self._blocks, panel.correlated, settings["likelihood"])
        for fit in earlier:
            # Parameters are of standardised series, so they carry over as they are. A fit of
            # other series, orders or covariates is passed over.
            with suppress(InputError, np.linalg.LinAlgError):
                parameters = from_variables(fit, panel)
                if parameters.orders == self._orders:
                    return likelihood, {"earlier fit": likelihood.pack(parameters)}
        usual = STARTS_IF_LARGE if likelihood.count > LARGE else USUAL_STARTS
        count, seed = settings["starts"] or usual, settings["seed"]
        starts = starting_parameters(panel, layout, self._blocks, count, seed)
        return likelihood, {name: likelihood.pack(start) for name, start in starts.items()}

    def check_size(self) -> None:
        panel, orders = self.monthly, self._orders
        size, counts = len(panel.names), panel.counts
        needs = (
            self._blocks.members.sum(axis=1) * (orders.loading_lags + 1) + orders.error_order + 2
        )
        needs += size * panel.correlated
        if len(short := np.flatnonzero(counts <= needs)):
            raise InputError(
                f"'{panel.names[short[0]]}' has {counts[short[0]]} values for {needs[short[0]]} "
                f"parameters of its own. Too short: {listed(panel.names[own] for own in short)}. "
                "Leave such series out with `series`, or choose a smaller model."
            )
        dynamics = orders.factors * (orders.factor_order + orders.ma_order + 1) + orders.order
        if panel.periods <= dynamics:
            raise InputError(
                f"{self.label} needs more than {dynamics} months, but there are {panel.periods}. "
                "Lower `factors` or `factor_order`."
            )
        if panel.slow.sum() > MOST_CARRIED_UNSEEN:
            raise InputError(
                f"{panel.slow.sum()} series are quarterly or yearly, and the limit is "
                f"{MOST_CARRIED_UNSEEN}. Choose fewer with `series`."
            )
        if panel.correlated and size > MOST_CORRELATED:
            raise InputError(
                f"A full `error_cov` of {size} series has {size * (size + 1) // 2} parameters, and "
                f"the limit is {MOST_CORRELATED} series. Use 'diagonal', or fewer `series`."
            )
        # The band of the unknowns' precision; and the slopes of each series' first q stencils,
        # which are q × q systems, in each of its q autocorrelations.
        unseen, reach = orders.factors + int(panel.slow.sum()), orders.order + 1
        check_memory(
            f"{self.label}, on {size} series of {len(panel.months)} months,",
            len(panel.months) * unseen**2 * reach + 4 * size * orders.error_order**4,
            "Lower the orders, or use fewer `series`.",
        )
        check_starts(self.settings["starts"] or USUAL_STARTS, int(needs.sum()))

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
                f"{listed(panel.names[own] for own in exact)}. A factor copies such a series; "
                "if it is a combination of others, leave it out.",
                FitWarning,
            )
        return fit

    def _layout(self, orders: Orders, standard: tuple[Floats, Floats]) -> Layout:
        """Of the data that count in a fit. The latest is kept."""
        key, panel = (orders, np.concatenate(standard).tobytes()), self.monthly
        if key not in self._layouts:
            values = panel.fitted_values
            layout = panel.layout(orders, standard, values, panel.changes_of(values), len(values))
            self._layouts = {key: layout}
        return self._layouts[key]

    @contextmanager
    def _reading(self, fit: xr.Dataset) -> Iterator[tuple[Parameters, tuple[Floats, Floats]]]:
        """The parameters, mean and scale of a fit, with a message if they define no model."""
        with defining("model"), one_blas_thread():
            yield from_variables(fit, self.monthly), self.monthly.location_and_scale(fit)

    def loglike(self, fit: xr.Dataset) -> float:
        """The exact log-likelihood at the fit's parameters; or the marginal, if that is fitted."""
        objective: Objective = "marginal" if self.settings["likelihood"] == "marginal" else "exact"
        with self._reading(fit) as (parameters, standard):
            return evaluate(self._layout(parameters.orders, standard), parameters, objective)[0]

    def gls(self, fit: xr.Dataset) -> xr.Dataset:
        """μ and β by GLS at the fit's other parameters, with their standard errors, and the
        profile and marginal log-likelihoods."""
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
        panel = self.monthly
        periods, earlier = (
            len(panel.months) + check_horizon(horizon),
            panel.months[0] - panel.first_level,
        )
        with self._reading(fit) as (parameters, standard):
            layout = panel.layout(
                parameters.orders, standard, panel.values, panel.levels_of, periods, earlier
            )
            posterior = PanelPosterior(layout, parameters)
            marginal = self.settings["likelihood"] == "marginal"
            doubt = Regression(posterior).deviations() if marginal else []
            posterior.settle(parameters.coefficients, doubt)
            estimate = to_estimate(panel, posterior, standard[1], horizon, fit["factor"].values)
        return estimate.assign_attrs(self.provenance())

    def project(
        self, fit: xr.Dataset, values: Floats, quarters: Integers, cells: Integers
    ) -> Projection:
        with self._reading(fit) as (parameters, standard):
            return project_panel(self.monthly, parameters, standard, values, quarters, cells)

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        """The factors as known at each date, and each series' standardised one-step errors."""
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
