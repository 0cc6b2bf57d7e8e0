"""`BayesianMFVAR`: fitting, estimates and nowcasts."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from mfpipe.arrays import Floats, Integers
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
from mfpipe.models.bvar.draws import last_month, parameters_of, scales_of, to_fit
from mfpipe.models.bvar.equations import Equations, Parameters
from mfpipe.models.bvar.prior import Prior
from mfpipe.models.bvar.sampler import Sampler
from mfpipe.models.bvar.volatility import ERA_MONTHS, Scales, Volatility, turbulence
from mfpipe.models.common.levels import Path, monthly_estimate, monthly_levels
from mfpipe.models.common.limits import check_memory
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.model import MonthlyModel
from mfpipe.models.monthly.projection import project_path
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import Process

MOST_SERIES, MOST_COEFFICIENTS = 40, 50_000_000  # the latter over all the draws of `phi`
FEWEST_VALUES = 6
# Chains that mixed poorly are run again RETRY_THINNING times as long, keeping as many draws.
FEWEST_DRAWS_FOR_RETRY, RETRY_THINNING = 1000, 5
DRAWS_USED, PATHS_PER_DRAW = 250, 8  # for an estimate; neighbouring draws add little
CLIP = 4.0  # for a series' scale, values are clipped at this many interquartile ranges
SCALE_PRIOR = Prior(np.empty(0))  # the scales' prior does not depend on the indicators


class BayesianMFVAR(MonthlyModel):
    """A Bayesian mixed-frequency VAR with outliers. This is the default model.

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
        draws: Annotated[Positive, Field(ge=20)] = 2000,
        chains: Annotated[Positive, Field(le=64)] = 2,
        warm_up: Count = 200,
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
        lower, median, upper = np.nanpercentile(monthly.fitted_values, [25, 50, 75], axis=0)
        reach = np.where(upper > lower, CLIP * (upper - lower), np.inf)
        self._clipped = np.clip(monthly.fitted_values, median - reach, median + reach)
        monthly.scale = np.nanstd(self._clipped, axis=0)
        # Convert each slow series' scale to that of a month, assuming mild autocorrelation.
        for index in self._equations.slow:
            monthly.scale[index] /= 1.5 * np.linalg.norm(monthly.path_weights(index))
        self._last_thinned: tuple[xr.Dataset, list[tuple[Process, Scales]]] | None = None

    @property
    def label(self) -> str:
        return f"Bayesian VAR({self.order})"

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        # The chains forget their start during the warm-up, so `nested` is not needed.
        self.check_size()
        monthly, equations, settings = self.monthly, self._equations, self.settings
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
        volatility = self._volatility(observations, standardised, monthly.months[-1], eras)
        sampler = Sampler(
            equations, observations, seen, volatility, Prior.for_indicators(autocorrelation)
        )

        length = max(-(-settings["draws"] // settings["chains"]), 8)
        seeds = np.random.SeedSequence(settings["seed"]).spawn(settings["chains"])
        long_enough_to_judge = length * len(seeds) >= FEWEST_DRAWS_FOR_RETRY
        for thinning in (1, RETRY_THINNING) if long_enough_to_judge else (1,):
            chain = partial(sampler.chain, settings["warm_up"] * thinning, length, thinning)
            with one_blas_thread():
                fit = to_fit(run_all(chain, seeds, self.label, workers), equations, monthly)
            if fit.attrs["converged"]:
                break
        else:
            self._warn_of_mixing(fit)
        return self.to_fit(fit)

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

    def _volatility(
        self, observations: Observations, standardised: Floats, last_fitted: int, eras: int
    ) -> Volatility:
        equations, first = self._equations, self.monthly.months[0]
        return Volatility(
            equations,
            range(first, first + observations.known.shape[1]),
            [self.monthly.columns[index].width for index in equations.slow],
            turbulence(standardised[:, equations.indicators], self.order),
            last_fitted,
            eras,
        )

    def _thinned(self, fit: xr.Dataset) -> list[tuple[Process, Scales]]:
        """The process and the variance scales of evenly spaced draws.

        The outlier scales of the months in the fit's sample come from the fit. Those of later
        months are drawn given this model's data. An update calls this several times, so the result
        for the last fit is cached.
        """
        if "era_scale" not in fit or fit.sizes["lag"] != self.order:
            raise InputError(f"The fit is not one of a {self.label}. Pass one, or fit again.")
        fit = fit.isel(draw=slice(None, None, -(-fit.sizes["draw"] // DRAWS_USED)))
        if self._last_thinned and self._last_thinned[0].equals(fit):
            return self._last_thinned[1]
        monthly, equations, result = self.monthly, self._equations, []
        mean, scale = monthly.location_and_scale(fit)
        observations = monthly.for_estimate(mean, scale, **self._path_shape)
        volatility = self._volatility_of(fit, observations)
        draws = zip(
            *parameters_of(fit, equations, monthly.names),
            *scales_of(fit, equations, monthly),
            strict=True,
        )
        for number, (*parameters, eras, known) in enumerate(draws):
            process, seed = (
                equations.process(Parameters(*parameters)),
                [self.settings["seed"], number],
            )
            outliers = volatility.complete(
                Scales(eras, known), process, observations, SCALE_PRIOR, seed
            )
            result.append((process, Scales(eras, outliers)))
        self._last_thinned = (fit.copy(deep=True), result)
        return result

    def _volatility_of(self, fit: xr.Dataset, observations: Observations) -> Volatility:
        mean, scale = self.monthly.location_and_scale(fit)
        standardised = (self.monthly.values - mean) / scale
        return self._volatility(observations, standardised, last_month(fit), fit.sizes["era"])

    def _posteriors(self, fit: xr.Dataset, observations: Observations) -> Iterator[Posterior]:
        """The path's posterior for each thinned draw. Future outliers are drawn from the prior."""
        with one_blas_thread():
            draws = self._thinned(fit)
            volatility = self._volatility_of(fit, observations)
            for number, (process, (eras, known)) in enumerate(draws):
                outliers = volatility.prior_outliers(SCALE_PRIOR, [self.settings["seed"], number])
                outliers[:, : known.shape[1]] = known
                yield Posterior(process, observations, volatility.weights(Scales(eras, outliers)))

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        means, draws = self._levels(fit, horizon, PATHS_PER_DRAW)
        paths = [Path.from_draws(mean, levels) for mean, levels in zip(means, draws, strict=True)]
        return monthly_estimate(self.monthly, paths, horizon).assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        return monthly_levels(self.monthly, self._levels(fit, horizon, 2)[1], horizon)

    def _levels(
        self, fit: xr.Dataset, horizon: int, paths: int
    ) -> tuple[list[Floats], list[Floats]]:
        """Each estimated series' mean level, and `paths` drawn levels for each parameter draw."""
        mean, scale = self.monthly.location_and_scale(fit)
        observations = self.monthly.for_estimate(mean, scale, horizon, **self._path_shape)
        random = np.random.default_rng(self.settings["seed"])
        free = np.array(
            [
                [posterior.free, *posterior.draw_free(random, paths)]
                for posterior in self._posteriors(fit, observations)
            ]
        )
        means, draws = [], []
        for index in self.monthly.estimated:
            known, loadings = observations.levels[index]
            levels = known + scale[index] * (loadings @ free.reshape(-1, free.shape[2]).T).T
            end = len(known) - (0 if index in self._equations.slow else self._equations.leads)
            levels = levels[:, :end].reshape(len(free), paths + 1, end)
            means.append(levels[:, 0].mean(axis=0))
            draws.append(levels[:, 1:].reshape(-1, end))
        return means, draws

    def as_var(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """`phi` and `sigma` of the series, trends and noises, at the parameters' posterior mean."""
        draws = parameters_of(fit, self._equations, self.monthly.names)
        mean = Parameters(*(part.mean(axis=0, keepdims=True) for part in draws))
        phi, sigma = self._equations.reduced_form(mean, whole=True)
        return phi[0], sigma[0]

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        standard = self.monthly.location_and_scale(fit)
        posteriors = partial(self._posteriors, fit)
        shape = self._path_shape
        return project_path(
            self.monthly, standard, posteriors, values, quarters, cells, noise=noise, **shape
        )
