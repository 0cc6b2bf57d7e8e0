"""The model that users see."""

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
# Chains that mixed poorly are run again, so many times as long, and thinned to the same draws.
FEWEST_DRAWS_FOR_RETRY, RETRY_THINNING = 1000, 5
DRAWS_USED, PATHS_PER_DRAW = 250, 8  # for an estimate; neighbouring draws add little
CLIP = 4.0  # interquartile ranges; beyond them, a value counts as that far in the scale
SCALE_PRIOR = Prior(np.empty(0))  # the scales' prior does not depend on the indicators


class BayesianMFVAR(MonthlyModel):
    """A VAR in monthly indicators, which drives each slow series; `equations` has the details.

    The bands include the uncertainty of the parameters. Outliers such as those of 2020 are found
    and discounted without any dates from the user.

    Parameters
    ----------
    data, target, transform, aggregation, outliers, exclude
        As for every model.
    order
        The number of lags. The prior shrinks distant ones, so too many do little harm.
    seed
        Of the chains, and of the paths behind the bands.
    draws, chains
        The number of draws to keep, over all the chains.
    warm_up
        The draws dropped at the start of each chain.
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
            order, monthly.slow.tolist(), [own.transform.differences for own in monthly.columns]
        )
        if len(others := self._equations.slow[self._equations.slow > 0]):
            warn(
                f"Estimated too, but no help for '{self.target}', being slower than monthly: "
                f"{listed(monthly.names[place] for place in others)}. To use such series as "
                "indicators, choose the model 'panel'."
            )
        self._path_shape = {"latent": self._equations.latent, "delay": self._equations.leads}
        lower, median, upper = np.nanpercentile(monthly.fitted_values, [25, 50, 75], axis=0)
        reach = np.where(upper > lower, CLIP * (upper - lower), np.inf)
        self._clipped = np.clip(monthly.fitted_values, median - reach, median + reach)
        monthly.scale = np.nanstd(self._clipped, axis=0)
        for place in self._equations.slow:  # to that of a month, were months a little persistent
            monthly.scale[place] /= 1.5 * np.linalg.norm(monthly.path_weights(place))
        self._last_thinned: tuple[xr.Dataset, list[tuple[Process, Scales]]] | None = None

    @property
    def label(self) -> str:
        return f"Bayesian VAR({self.order})"

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        """Chains forget their start within the warm-up, so `nested` is not needed."""
        self.check_size()
        monthly, equations, settings = self.monthly, self._equations, self.settings
        seen = [
            (
                np.flatnonzero(~np.isnan(monthly.fitted_values[:, place])),
                monthly.path_weights(place),
            )
            for place in equations.slow
        ]
        centred = self._clipped[:, equations.indicators]
        centred = np.nan_to_num(centred - np.nanmean(centred, axis=0))
        autocorrelation = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
        observations = monthly.for_fit(monthly.mean, monthly.scale, **self._path_shape)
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
        # The loadings are drawn given the gaps' values, and those given the loadings. Among
        # outliers the gaps are nearly free, so each draw holds the other in place.
        seen = ~np.isnan(monthly.fitted_values)
        inside = seen.cumsum(axis=0) * seen[::-1].cumsum(axis=0)[::-1] > 0
        holed = (inside & ~seen & ~monthly.excluded[:, None]).any(axis=0) & ~monthly.slow
        names = listed(np.array(monthly.names)[holed])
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
            [self.monthly.columns[place].width for place in equations.slow],
            turbulence(standardised[:, equations.indicators], self.order),
            last_fitted,
            eras,
        )

    def _thinned(self, fit: xr.Dataset) -> list[tuple[Process, Scales]]:
        """An even selection of the draws.

        Outliers come from the fit where it saw the month, and are drawn given this model's data
        in later months. An update asks several times, so the answer for the last fit is kept.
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
        """One for each thinned draw. Future months get their outliers from the prior."""
        with one_blas_thread():
            draws = self._thinned(fit)
            volatility = self._volatility_of(fit, observations)
            for number, (process, (eras, known)) in enumerate(draws):
                outliers = volatility.prior_outliers(SCALE_PRIOR, [self.settings["seed"], number])
                outliers[:, : known.shape[1]] = known
                yield Posterior(process, observations, volatility.weights(Scales(eras, outliers)))

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        """The posterior mean on the transform's scale, and bands from drawn paths."""
        means, draws = self._levels(fit, horizon, PATHS_PER_DRAW)
        paths = [Path.from_draws(mean, own) for mean, own in zip(means, draws, strict=True)]
        return monthly_estimate(self.monthly, paths, horizon).assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        """`level(draw, time, series)`: posterior draws of the estimated series' months."""
        return monthly_levels(self.monthly, self._levels(fit, horizon, 2)[1], horizon)

    def _levels(
        self, fit: xr.Dataset, horizon: int, paths: int
    ) -> tuple[list[Floats], list[Floats]]:
        """For each estimated series, its mean level and `paths` draws of it for each parameter."""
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
        for place in self.monthly.estimated:
            known, loadings = observations.levels[place]
            levels = known + scale[place] * (loadings @ free.reshape(-1, free.shape[2]).T).T
            end = len(known) - (0 if place in self._equations.slow else self._equations.leads)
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
        self, fit: xr.Dataset, values: Floats, quarters: Integers, cells: Integers
    ) -> Projection:
        standard = self.monthly.location_and_scale(fit)
        posteriors = partial(self._posteriors, fit)
        return project_path(
            self.monthly, standard, posteriors, values, quarters, cells, **self._path_shape
        )
