"""`BayesianMFVAR`: fitting, estimates and nowcasts."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from mfpipe.arrays import Floats, Integers
from mfpipe.data.dataset import to_series
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.estimation.parallel import one_blas_thread, run_all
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
from mfpipe.models.base import check_horizon
from mfpipe.models.bvar.draws import mixing_of, parameters_of, to_fit
from mfpipe.models.bvar.equations import Equations, Parameters
from mfpipe.models.bvar.paths import Conditions, Paths
from mfpipe.models.bvar.prior import Prior, twin_moments
from mfpipe.models.bvar.roughness import PERSISTENCE, with_variance_priors
from mfpipe.models.bvar.sampler import Sampler
from mfpipe.models.bvar.volatility import CALM, ERA_MONTHS, mean_squares
from mfpipe.models.common.fits import FitCache, thinned
from mfpipe.models.common.levels import SAMPLED_PATHS, Path, monthly_estimate, monthly_levels
from mfpipe.models.common.limits import check_memory
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.model import MonthlyModel
from mfpipe.models.monthly.projection import project_path

MOST_SERIES, MOST_COEFFICIENTS = 40, 50_000_000  # the latter over all the draws of `phi`
FEWEST_VALUES = 6
DRAWS_USED, PATHS_PER_DRAW = 250, 8  # for an estimate; neighbouring draws add little
DRAWS, WARM_UP = 2000, 200  # the defaults
_LATEST = FitCache()  # of any model: a briefing's job builds the update's model again


class BayesianMFVAR(MonthlyModel):
    """A Bayesian mixed-frequency VAR with outliers. A study that names no model gets it.

    The standardised monthly indicators x follow a VAR. They drive r, the unobserved monthly change
    of each quarterly or annual series:

        xₜ = B₁ xₜ₋₁ + … + Bₚ xₜ₋ₚ + εₜ,    εₜ ~ N(0, Σ)
        rₜ = a·xₜ + b·(average of x around t) + c·(average of x before t) + dₜ + Δnₜ + shock
        dₜ = 0.95 dₜ₋₁ + 0.05 g·xₜ + shock    (trend growth)
        nₜ = shock                            (noise in the level)

    A quarterly series is observed only through its quarterly change,

        (rₜ + 2rₜ₋₁ + 3rₜ₋₂ + 2rₜ₋₃ + rₜ₋₄)/3.

    The variances change every five years and in outlier months, so extreme months such as those of
    2020 get little weight without any dates from the user.

    A Gibbs sampler draws the parameters. The estimate is the posterior mean on the scale of the
    transform, and its bands include the uncertainty of the parameters.

    Parameters
    ----------
    data
        The series in levels, as `mfpipe.read` or `mfpipe.bundled` returns them.
    target
        The name of the series to estimate. By default, the first of the lowest frequency.
    order
        The number of lags, p. The prior shrinks distant lags, so too many do little harm.
    seed
        The seed of the Markov chains, and of the drawn paths that give the bands.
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
    draws
        The number of posterior draws to keep, over all the chains. At least 20.
    chains
        The number of Markov chains. At most 64.
    warm_up
        The number of draws to discard at the start of each chain.
    stop_early
        Whether to halve the warm-up, and to stop at a quarter or a half of `draws` if the chains
        have converged by then. By default it does, unless `draws` or `warm_up` is changed.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO"])
    >>> data = mfpipe.cut(data, ("2010-01", "2019-12"))
    >>> model = mfpipe.BayesianMFVAR(data, target="GDPC1", order=3, draws=600)
    >>> model
    <Bayesian VAR(3): target GDPC1; 3 series (2 monthly, 1 quarterly); 2010-01 to 2019-12>
    >>> fit = model.fit()
    >>> estimate = model.estimate(fit, horizon=3)
    >>> model.nowcast(fit)["quarter"].values.tolist()
    ['2019Q3', '2019Q4', '2020Q1']
    """

    orders = ("order",)
    analyses = (*MonthlyModel.analyses, "leading_lagging", "impulse_responses")
    bands = (
        "The bands include the uncertainty of the parameters: in the recovery test on US data, "
        f"these 95% bands held {coverage_of('Bayesian VAR')} of the true months."
    )

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        order: Positive = 6,
        seed: Count = 0,
        *,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        draws: Annotated[Positive, Field(ge=20)] = DRAWS,
        chains: Annotated[Positive, Field(le=64)] = 2,
        warm_up: Count = WARM_UP,
        stop_early: bool | None = None,
    ) -> None:
        super().__init__(data)
        self.order, monthly = order, self.monthly
        self._equations = Equations(
            order,
            monthly.slow.tolist(),
            [column.transform.differences for column in monthly.columns],
        )
        if len(others := self._equations.slow[self._equations.slow > 0]):
            warn(
                f"Estimated too, but no help for '{self.target}', being slower than monthly: "
                f"{listed(monthly.names[index] for index in others)}. To use such series as "
                "indicators, choose the model 'panel'."
            )
        self._path_shape = {"latent": self._equations.latent, "delay": self._equations.leads}
        self._clipped = monthly.clipped
        monthly.scale = np.nanstd(self._clipped, axis=0)
        # Convert each slow series' scale to that of a month, assuming mild autocorrelation.
        for index in self._equations.slow:
            monthly.scale[index] /= PERSISTENCE * np.linalg.norm(monthly.path_weights(index))
        self._cache = FitCache()

    @property
    def label(self) -> str:
        return f"Bayesian VAR({self.order})"

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        # The chains forget their start during the warm-up, so `nested` is not needed.
        self.check_size()
        monthly, equations = self.monthly, self._equations
        seen = [
            (
                np.flatnonzero(~np.isnan(monthly.fitted_values[:, index])),
                monthly.path_weights(index),
            )
            for index in equations.slow
        ]
        centred = self._clipped[:, equations.indicators]
        centred = np.nan_to_num(centred - np.nanmean(centred, axis=0))
        autocorrelation = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
        observations = monthly.for_sampler(monthly.mean, monthly.scale, **self._path_shape)
        standardised = (monthly.fitted_values - monthly.mean) / monthly.scale
        eras = -(-len(monthly.months) // ERA_MONTHS)
        conditions = Conditions(equations, monthly, standardised, monthly.months[-1], eras)
        observations = conditions.observed(observations)
        clipped = (self._clipped - monthly.mean) / monthly.scale
        indicators = standardised[:, equations.indicators]
        twins = twin_moments(indicators[mean_squares(indicators) < CALM])
        prior = Prior.for_indicators(autocorrelation)._replace(twins=twins if twins.any() else None)
        sampler = Sampler(
            equations,
            observations,
            seen,
            conditions.volatility(observations.known.shape[1]),
            with_variance_priors(prior, monthly, clipped, conditions.filled),
            conditions.sudden(observations),
        )
        with one_blas_thread():
            fit = self._run_chains(sampler, workers)
        if not fit.attrs["converged"]:
            self._warn_of_mixing(fit)
        return self.to_fit(fit)

    def _run_chains(self, sampler: Sampler, workers: int) -> xr.Dataset:
        draws, warm_up, early = (self.settings[key] for key in ("draws", "warm_up", "stop_early"))
        if early is None:
            early = (draws, warm_up) == (DRAWS, WARM_UP)
        chains: list[Any] = np.random.SeedSequence(self.settings["seed"]).spawn(
            self.settings["chains"]
        )
        for divisor in (4, 2, 1) if early else (1,):
            length = max(-(-draws // (divisor * len(chains))), 8)
            extend = partial(sampler.extend, warm_up // 2 if early else warm_up, length)
            chains = run_all(extend, chains, self.label, workers)
            kept = [chain.draws for chain in chains]
            if divisor > 1 and mixing_of(kept, self._equations, self.monthly.names).is_good:
                break
        return to_fit(kept, self._equations, self.monthly)

    def _warn_of_mixing(self, fit: xr.Dataset) -> None:
        monthly, worst = self.monthly, fit["effective_size"].idxmin().item()
        # The loadings are drawn given the missing values, and those given the loadings. Among
        # outliers the model barely restricts the missing values, so both move slowly.
        seen = ~np.isnan(monthly.fitted_values)
        inside = seen.cumsum(axis=0) * seen[::-1].cumsum(axis=0)[::-1] > 0
        has_gap = (inside & ~seen & ~monthly.excluded[:, None]).any(axis=0) & ~monthly.slow
        names = listed(np.array(monthly.names)[has_gap])
        warn(
            f"The chains mixed poorly: {fit.attrs['stop_reason']}, least for '{worst}'. "
            "The bands are less exact; raise `draws`."
            + f" If a gap in {names} lies among extreme months, `exclude` those."
            * bool(names),
            FitWarning,
        )

    def check_size(self) -> None:
        settings, size, months = self.settings, len(self.monthly.names), len(self.monthly.months)
        if size > MOST_SERIES:
            raise InputError(
                f"{self.label} takes up to {MOST_SERIES} series, and the data have {size}. "
                "Choose a few with `series`, or use the model 'panel'."
            )
        counts = self.monthly.counts
        if counts.min() < FEWEST_VALUES or months <= 2 * self.order:
            raise InputError(
                f"{self.label} needs {FEWEST_VALUES} values of each series and more than "
                f"{2 * self.order} months; '{self.monthly.names[counts.argmin()]}' has "
                f"{counts.min()} in {months} months. Lower `order`, or use a longer sample."
            )
        if (count := settings["draws"] * self.order * size**2) > MOST_COEFFICIENTS:
            raise InputError(
                f"{self.label} on {size} series would store {count:,} coefficients; the limit is "
                f"{MOST_COEFFICIENTS:,}. Lower `draws` or `order`, or use fewer `series`."
            )
        sweeps = settings["draws"] + settings["chains"] * settings["warm_up"]
        check_memory(
            f"{self.label}, with {sweeps:,} draws and warm-up draws of {months} months,",
            sweeps * (months * (len(self._equations.slow) + 1) + self.order * size**2),
            "Lower `draws` or `warm_up`.",
        )

    def _paths(self, fit: xr.Dataset) -> Paths:
        """Evenly spaced draws on these data."""
        if "era_scale" not in fit or fit.sizes["lag"] != self.order:
            raise InputError(f"The fit is not one of a {self.label}. Pass one, or fit again.")
        fit = thinned(fit, DRAWS_USED)
        apply = partial(Paths, self._equations, self.monthly, fit, self.settings["seed"])
        with one_blas_thread():
            return self._cache.get(
                fit, "paths", None, lambda: _LATEST.get(fit, "paths", self._contents(), apply)
            )

    def _contents(self) -> tuple[Any, ...]:
        """All that defines this model."""
        series = (
            tuple(p.tobytes() if isinstance(p, np.ndarray) else p for p in s)
            for s in to_series(self.data)
        )
        return type(self), self.provenance()["settings"], *series

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        means, draws = self._levels(fit, horizon, PATHS_PER_DRAW)
        paths = [Path.from_draws(mean, levels) for mean, levels in zip(means, draws, strict=True)]
        return monthly_estimate(self.monthly, paths, horizon).assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        def draw() -> xr.DataArray:
            pairs = -(-SAMPLED_PATHS // (2 * len(self._paths(fit))))
            return monthly_levels(self.monthly, self._levels(fit, horizon, 2 * pairs)[1], horizon)

        key = check_horizon(horizon)
        return self._cache.get(thinned(fit, DRAWS_USED), "sample", key, draw).copy()

    def _levels(
        self, fit: xr.Dataset, horizon: int, paths: int
    ) -> tuple[list[Floats], list[Floats]]:
        """Each estimated series' mean level, and `paths` drawn levels for each parameter draw."""
        given, scale = self._paths(fit), self.monthly.location_and_scale(fit)[1]
        observations = given.observations(horizon)
        random = np.random.default_rng(self.settings["seed"])
        estimated = {index: observations.levels[index] for index in self.monthly.estimated}
        moves = [np.empty((len(given), paths + 1, len(known))) for known, _ in estimated.values()]
        with one_blas_thread():
            for draw, posterior in enumerate(given.posteriors(observations)):
                free = np.vstack([posterior.free, posterior.draw_free(random, paths)])
                for levels, (_, loadings) in zip(moves, estimated.values(), strict=True):
                    levels[draw] = (loadings @ free.T).T
        means, draws = [], []
        for levels, (index, (known, _)) in zip(moves, estimated.items(), strict=True):
            end = len(known) - (0 if index in self._equations.slow else self._equations.leads)
            levels *= scale[index]
            levels += known
            means.append(levels[:, 0, :end].mean(axis=0))
            draws.append(levels[:, 1:, :end].reshape(-1, end))
        return means, draws

    def as_var(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """`phi` and `sigma` of the series, trends and noises, at the parameters' posterior mean."""
        draws = parameters_of(fit, self._equations, self.monthly.names)
        mean = Parameters(*(part.mean(axis=0, keepdims=True) for part in draws))
        phi, sigma = self._equations.reduced_form(mean, whole=True)
        return phi[0], sigma[0]

    def as_var_draws(self, fit: xr.Dataset) -> tuple[Floats, Floats, Integers]:
        """`as_var` for each draw, and the index of the series that each row belongs to."""
        equations = self._equations
        draws = parameters_of(fit, equations, self.monthly.names)
        owners = np.concatenate([np.arange(equations.size), equations.slow, equations.slow])
        return *equations.reduced_form(draws, whole=True), owners

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        paths, standard = self._paths(fit), self.monthly.location_and_scale(fit)
        values, noise = paths.with_backcast(values, noise)
        with one_blas_thread():
            return project_path(
                self.monthly,
                standard,
                paths.posteriors,
                values,
                quarters,
                cells,
                self._equations.latent,
                self._equations.leads,
                noise,
            )
