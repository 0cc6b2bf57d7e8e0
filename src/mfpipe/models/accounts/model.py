"""`Accounts`: fitting, estimates, draws and nowcasts."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import AfterValidator, BeforeValidator

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import FitWarning, InputError, warn
from mfpipe.estimation.components import BaiNg, bai_ng
from mfpipe.estimation.multistart import warn_unless_converged
from mfpipe.estimation.parallel import one_blas_thread
from mfpipe.measured import coverage_of
from mfpipe.models.accounts import fits, outputs
from mfpipe.models.accounts.fitting import Estimator, Rounds
from mfpipe.models.accounts.identities import parse_identity, read_identities
from mfpipe.models.accounts.innovations import run_filter
from mfpipe.models.accounts.parameters import Parameters
from mfpipe.models.accounts.rounds import Outcome
from mfpipe.models.accounts.sampling import draw_levels
from mfpipe.models.accounts.smoother import Smoothed, Smoother
from mfpipe.models.accounts.system import System
from mfpipe.models.arguments import (
    Aggregations,
    Name,
    Positive,
    PositiveNumber,
    Transforms,
    Windows,
    checked,
)
from mfpipe.models.base import check_horizon, narrow_bands
from mfpipe.models.common.limits import check_memory
from mfpipe.models.common.projection import Projection, quarter_ends
from mfpipe.models.monthly.model import MonthlyModel
from mfpipe.models.monthly.starting_path import chow_lin_path

# Limits on the number of factors. In a small panel, Bai and Ng's criteria always prefer more.
MOST_FACTORS, SERIES_PER_FACTOR, VALUES_PER_FACTOR = 15, 5, 3
LEAST_ERROR_SHARE = 0.01  # of a series' variance
BAND_MONTHS = 3  # the approximate bandwidth of the smoother's precision matrix, in months


def _readable(text: str) -> str:
    parse_identity(text)
    return text


IdentityTexts = Annotated[
    Sequence[Annotated[str, AfterValidator(_readable)]],
    BeforeValidator(lambda texts: [texts] if isinstance(texts, str) else texts or []),
]


class Accounts(MonthlyModel):
    """Monthly national accounts from a factor model of a large panel (Proietti, 2008).

    Let xₜ be the standardised monthly changes of all the series, and fₜ be K factors:

        xₜ = Θ fₜ + N(0, diag ψ),    fₜ = Φ fₜ₋₁ + N(0, Σ),    Θ = [I; Θ*].

    The months of a quarterly or annual series are unobserved. They add up to its published values
    exactly, and at the previous year's prices they meet the accounting identities. So do the
    draws of `sample`, with the estimate's discrepancy.

    An estimate also has `yearly_growth`, `factors`, `level_previous_year_prices` and the
    `discrepancy` of each identity. An earlier fit with the same series and number of factors, given
    to `fit` in `nested`, supplies the starting values.

    Parameters
    ----------
    data
        The series, as `mfpipe.read` returns them. At least one is quarterly or annual.
    target
        The series that nowcasts and news describe. By default, the first of the slowest series.
    factors
        The number of factors, K. By default, `factor_criterion` chooses it.
    identities
        Accounting identities, such as ["GDP = C + I + X - M"]. They need `current_prices`.
    current_prices
        The series of the identities at current prices, under the same names as in `data`.
    transform
        Such as "dlog": one value or a mapping by series. By default the file's code, else "dlog".
    aggregation
        Whether a period's value is the "mean", "sum" or "last" of its parts. May be a mapping.
    outliers
        Indicator values beyond this many interquartile ranges from the median count as missing.
    exclude
        A window such as ("2020-03", "2020-12"), or a list of them, left out of the parameter fit.
    factor_criterion
        Bai and Ng's criterion for the number of factors: "icp1" or "icp2".
    estimator
        "pca" for principal components, or "em" for maximum likelihood by the EM algorithm.
    months_as_data
        Estimate the parameters as if the smoothed months were observed, as the paper does. This
        understates the variance of the months, so the bands become too narrow.
    aggregate_equations
        Keep the equation of an aggregate such as GDP where an identity determines it from its
        components, as the paper does. The same evidence then counts twice, so the aggregate's
        bands become too narrow.
    tolerance
        The iteration stops when no parameter and no month changes by more than this.
    max_iterations
        The largest number of iterations.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO", "CMRMTSPLx"])
    >>> model = mfpipe.Accounts(mfpipe.cut(data, ("2005-01", "2019-12")), "GDPC1", factors=1)
    >>> model.estimate(model.fit(), horizon=3)["level"].shape  # months, series
    (183, 1)
    """

    orders = ("factors",)
    criteria = ("bic", "aic")
    data_arguments = ("current_prices",)
    has_factors = suits_many_series = True
    papers = (*MonthlyModel.papers, "proietti")
    bands = narrow_bands(coverage_of("Accounts"))

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        factors: Positive | None = None,
        identities: IdentityTexts = (),
        current_prices: xr.Dataset | None = None,
        *,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        factor_criterion: Literal["icp1", "icp2"] = "icp1",
        estimator: Estimator = "pca",
        months_as_data: bool = False,
        aggregate_equations: bool = False,
        tolerance: PositiveNumber = 1e-5,
        max_iterations: Positive = 500,
    ) -> None:
        super().__init__(data)
        monthly = self.monthly
        if not monthly.slow.any():
            raise InputError(
                "The accounts need a quarterly or annual series, but all are monthly. Add one, or "
                "choose the model 'panel'."
            )
        monthly.scale = monthly.deviation
        if current_prices is None and "current_prices" in data:
            current_prices = data.assign(value=data["current_prices"])
        self.identities = read_identities(identities, monthly, current_prices, aggregate_equations)

    @property
    def label(self) -> str:
        settings = self.settings
        factors = settings["factors"] or settings["factor_criterion"].replace("ic", "IC")
        return f"Accounts({factors}, {settings['estimator'].upper()})"

    @cached_property
    def _trial(self) -> Floats:
        """Starting values (time, series): standardised monthly changes, completed by Chow–Lin."""
        return chow_lin_path(self.monthly).T / self.monthly.deviation

    def prepared(self) -> xr.Dataset:
        start = self.transformed.copy(data=self._trial)
        return xr.Dataset({"start": start.assign_attrs(units="standardised months, by Chow–Lin")})

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        self.check_size()
        settings, system = (
            self.settings,
            self._for_likelihood(self.monthly.mean, self.monthly.scale),
        )
        with one_blas_thread():
            choice = self._bai_ng()
            best = int(getattr(choice, settings["factor_criterion"]).argmin()) + 1
            outcome = self._estimate_parameters(system, settings["factors"] or best, nested)
            fit = self.to_fit(fits.describe(self.monthly, outcome, choice))
        warn_unless_converged(fit, self.label)
        return fit

    @cached_property
    def _counts(self) -> Integers:
        """The number of values that each series has in the likelihood."""
        counts, monthly = self.monthly.counts, self.monthly
        for latent in self._for_likelihood(monthly.mean, monthly.scale).latents:
            counts[latent.place] = min(counts[latent.place], len(latent.ends))
        return counts

    def check_size(self) -> None:
        factors, counts = self.settings["factors"] or 1, self._counts
        if factors >= len(counts):
            raise InputError(
                f"There must be more series than factors, but the counts are {len(counts)} and "
                f"{factors}. Add indicators, or lower `factors`."
            )
        if counts.min() <= factors + 1:
            raise InputError(
                f"With `factors` at {factors}, each series has {factors + 2} parameters, but "
                f"'{self.monthly.names[counts.argmin()]}' has only {counts.min()} values. Lower "
                "`factors`, or leave that series out."
            )
        months, latent = len(self.monthly.months), len(self.monthly.estimated)
        check_memory(
            f"{self.label}, with {months} months of {latent} series to estimate,",
            BAND_MONTHS * months * (latent + factors) ** 2,
            "Use fewer quarterly `series`, or a shorter `sample`.",
        )

    def _bai_ng(self) -> BaiNg:
        trial, counts = self._trial[~self.monthly.excluded], self._counts
        most = min(
            MOST_FACTORS, len(counts) // SERIES_PER_FACTOR, counts.min() // VALUES_PER_FACTOR
        )
        return bai_ng(trial / trial.std(axis=0), max(most, 1))

    def _estimate_parameters(
        self, system: System, factors: int, nested: Sequence[xr.Dataset]
    ) -> Outcome:
        monthly, settings = self.monthly, self.settings
        # The variance of independent monthly changes that give a series a variance of 1 per period.
        variances = [
            1 / (monthly.path_weights(index) ** 2).sum() for index in range(len(monthly.names))
        ]
        rounds = Rounds(
            system,
            system.on_grid(~monthly.excluded),
            factors,
            settings["estimator"],
            self.identities if settings["months_as_data"] else None,
            LEAST_ERROR_SHARE * np.array(variances),
        )
        warm = [fit for fit in nested if fits.has_shape(fit, monthly.names, factors)]
        try:
            start = fits.parameters_of(monthly, warm[0])[0] if warm else rounds.start(self._trial)
            return rounds.run(start, settings["tolerance"], settings["max_iterations"])
        except np.linalg.LinAlgError:
            raise InputError(
                f"The data do not hold {factors} distinct factors. Lower `factors`, or leave out "
                "series that are exact combinations of others."
            ) from None

    def _parameters(self, fit: xr.Dataset) -> tuple[Parameters, Floats]:
        return fits.parameters_of(self.monthly, fit)

    def _for_likelihood(self, mean: Floats, scale: Floats) -> System:
        system = System.of(self.monthly, mean, scale)
        return system.outside(system.on_grid(self.monthly.excluded))

    def _smooth(self, system: System, parameters: Parameters, balanced: bool) -> Smoothed:
        smoother = system.smoother(len(parameters.phi), self.identities if balanced else None)
        return self._settled(smoother, parameters)

    def _settled(
        self, smoother: Smoother, parameters: Parameters, start: Floats | None = None
    ) -> Smoothed:
        with one_blas_thread():
            smoothed = smoother.smooth(parameters, start)
        if not smoothed.converged:
            warn(
                "The smoother did not settle. The months add up, but are not the most probable "
                "ones. Check the `transform` of the slower series.",
                FitWarning,
            )
        return smoothed

    def _fitted(self, fit: xr.Dataset) -> Smoothed:
        system = self._for_likelihood(*self.monthly.location_and_scale(fit))
        return self._smooth(system, self._parameters(fit)[0], balanced=False)

    def loglike(self, fit: xr.Dataset) -> float:
        """Return the diffuse log-likelihood at `fit`: linearised, in the units of `transformed`."""
        return self._fitted(fit).loglike

    def filter(self, fit: xr.Dataset) -> xr.Dataset:
        """Return the filtered `factors` and the standardised `innovation`s at `fit`, by month."""
        innovations, factors = run_filter(self._fitted(fit))
        months, basis = len(self.monthly.months), self._parameters(fit)[1]
        innovation = self.transformed.copy(data=innovations[-months:])
        units = {"units": outputs.UNITS["factors"]}
        return xr.Dataset(
            {
                "innovation": innovation.assign_attrs(units="standard deviations"),
                "factors": (("time", "factor"), factors[-months:] @ basis.T, units),
            },
            coords={"factor": np.arange(1, len(basis) + 1)},
        )

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        smoothed, basis = self._smooth_all_data(fit, horizon), self._parameters(fit)[1]
        estimate = outputs.to_estimate(self.monthly, smoothed, self.identities, basis, horizon)
        return estimate.assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        smoothed = self._smooth_all_data(fit, horizon)
        return draw_levels(self.monthly, smoothed, self.identities, horizon, seed=0)

    def _smooth_all_data(self, fit: xr.Dataset, horizon: int) -> Smoothed:
        parameters = self._parameters(fit)[0]
        system = System.across_gaps(self.monthly, *self.monthly.location_and_scale(fit))
        return self._smooth(system.extended(check_horizon(horizon)), parameters, balanced=True)

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        # Each version of the data is smoothed separately, because the model is not linear in them.
        parameters, standard = self._parameters(fit)[0], self.monthly.location_and_scale(fit)
        system = System.of(self.monthly, *standard)
        ends = quarter_ends(quarters, "M", self.monthly.first_level, self.target_frequency)
        ahead = max(ends.max() + 1 - system.lead - values.shape[1], 0)
        on_grid = cells + np.array([system.lead, 0])
        growth, expected = np.empty((len(values), len(ends))), np.empty((len(values), len(cells)))
        slow, first = system.places, None
        for number, case in enumerate(values):
            version = system.with_changes(case, *standard, noise)
            if noise is not None:
                version = version.with_ties(noise / standard[1] ** 2, self.monthly.differences)
            version = version.extended(ahead)
            if first and np.array_equal(case[:, slow], values[0][:, slow], equal_nan=True):
                # The constraints are the first version's, and its months are a good start.
                smoother = first.smoother.with_values(version.values, version.ties)
                smoothed = self._settled(smoother, parameters, first.levels)
            else:
                smoothed = self._smooth(version, parameters, balanced=True)
            growth[number] = outputs.target_growth(smoothed, ends)
            expected[number] = outputs.expected_changes(smoothed, on_grid, *standard)
            if not first:
                first, deviations = smoothed, outputs.target_growth_deviation(smoothed, ends)
        return Projection(growth[None], deviations[None], expected[None])
