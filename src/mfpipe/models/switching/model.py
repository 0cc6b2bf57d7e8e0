"""`MarkovSwitching`: fitting, estimates and nowcasts."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import FitWarning, InputError, warn
from mfpipe.estimation.parallel import one_blas_thread, run_all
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
from mfpipe.models.common.levels import SAMPLED_PATHS, Path, monthly_estimate, monthly_levels
from mfpipe.models.common.limits import check_memory
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.model import MonthlyModel
from mfpipe.models.switching.equations import latent_rows
from mfpipe.models.switching.fits import to_fit
from mfpipe.models.switching.inference import Inference, project_regimes, standardised
from mfpipe.models.switching.sampler import Sampler
from mfpipe.models.switching.scales import scales_of

MOST_SERIES, FEWEST_VALUES, FEWEST_MONTHS = 20, 6, 24
PATHS_FOR_BANDS = 1000


class MarkovSwitching(MonthlyModel):
    """A factor model whose mean switches between expansion and recession.

    It follows Chauvet (1998) and Kim and Nelson (1998), with mixed frequencies. The standardised
    monthly change of series i is

        xᵢₜ = τᵢₜ + kₜ λᵢ fₜ + hᵢₜ uᵢₜ
        fₜ = φ fₜ₋₁ − δ sₜ + N(0, 1)
        uᵢₜ = ψᵢ uᵢₜ₋₁ − γᵢ sₜ + N(0, σᵢ²)

    The regime sₜ is a Markov chain, and is 1 in a recession. Trend growth τ is a random walk. The
    scales k and h follow recent volatility and rise in extreme months, so 2020 needs no dates from
    the user. A Gibbs sampler draws the parameters, and the results use their mean.

    k is the monthly series' average volatility over about five earlier years. It rises in a month
    whose median series moves by over 2 standard deviations, and h also where one series moves by
    over 3. The priors count as four expansions of 60 months and four recessions of 12. δ is
    N(2, 0.5²), γ N(0, 0.5²), φ N(0, 0.1²), and the first trend N(0, 0.5²). ψ is zero for a
    quarterly or annual series.

    Beside the monthly path, an estimate has `recession_probability(time)`, given all the data, and
    `recession_probability_known(time)`, given the values dated up to each month. The second still
    uses the fit's parameters and the revised data, and ignores delays in publication. After the
    data, both are forecasts.

    Parameters
    ----------
    data
        The series in levels, as `mfpipe.read` or `mfpipe.bundled` returns them. A few indicators
        that move with the cycle work best, over a sample with several recessions.
    target
        The name of the series to estimate, which must fall in a recession. By default, the first
        of the lowest frequency.
    drift
        How fast trend growth may change: the standard deviation of its monthly step, as a share
        of the standard deviation of the series' monthly change.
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
        median. By default none is removed. A removed crash is no evidence of a recession.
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
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS", "INDPRO", "CMRMTSPLx"])
    >>> model = mfpipe.MarkovSwitching(mfpipe.cut(data, ("2000-01", "2012-12")), target="GDPC1")
    >>> probability = model.estimate(model.fit())["recession_probability"]
    >>> (probability.sel(time=["2005-06-01", "2008-11-01"]) > 0.5).values.tolist()
    [False, True]
    """

    linear = False
    bands = (
        "The bands include the uncertainty of the regimes. They take the parameters as known, so "
        "they are too narrow."
    )

    @checked
    def __init__(
        self,
        data: xr.Dataset,
        target: Name | None = None,
        drift: Annotated[PositiveNumber, Field(ge=1e-4, le=1)] = 0.015,
        seed: Count = 0,
        *,
        transform: Transforms = None,
        aggregation: Aggregations = "mean",
        outliers: PositiveNumber | None = None,
        exclude: Windows = (),
        draws: Annotated[Positive, Field(ge=20)] = 1600,
        chains: Annotated[Positive, Field(le=64)] = 2,
        warm_up: Count = 100,
    ) -> None:
        super().__init__(data)
        monthly, self._drift = self.monthly, drift
        lengths = [np.linalg.norm(monthly.path_weights(i)) for i in range(len(monthly.names))]
        monthly.scale = np.nanstd(monthly.clipped, axis=0) / lengths

    @property
    def label(self) -> str:
        return "Markov-switching factor model"

    def check_size(self) -> None:
        names, counts, months = self.monthly.names, self.monthly.counts, self.monthly.periods
        if len(names) > MOST_SERIES:
            raise InputError(
                f"The {self.label} takes up to {MOST_SERIES} series, and the data have "
                f"{len(names)}. Choose a few that move with the cycle, with `series`."
            )
        if counts.min() < FEWEST_VALUES or months < FEWEST_MONTHS:
            raise InputError(
                f"The {self.label} needs {FEWEST_VALUES} values of each series and "
                f"{FEWEST_MONTHS} months; '{names[counts.argmin()]}' has {counts.min()} in "
                f"{months} months. Use a longer sample."
            )
        sweeps = self.settings["draws"] + self.settings["chains"] * self.settings["warm_up"]
        check_memory(
            f"The {self.label}, with {sweeps:,} draws and warm-up draws,",
            sweeps * 100 * len(names),
            "Lower `draws` or `warm_up`.",
        )

    def fit(self, nested: Sequence[xr.Dataset] = (), workers: int = 1) -> xr.Dataset:
        self.check_size()
        monthly, settings = self.monthly, self.settings
        standard = monthly.mean, monthly.scale
        values = np.where(monthly.slow, monthly.fitted_values, monthly.bridged)
        values[monthly.excluded] = np.nan
        sampler = Sampler(
            monthly.for_sampler(*standard, latent_rows(len(monthly.names))),
            scales_of(monthly, *standardised(values, monthly.noise, *standard, len(values))),
            self._drift,
            monthly.slow,
            self._first_loadings(),
        )
        length = max(-(-settings["draws"] // settings["chains"]), 8)
        seeds = np.random.SeedSequence(settings["seed"]).spawn(settings["chains"])
        with one_blas_thread():
            chain = partial(sampler.chain, settings["warm_up"], length)
            fit = to_fit(run_all(chain, seeds, self.label, workers), monthly)
        if not fit.attrs["converged"]:
            warn(
                f"The chains mixed poorly: {fit.attrs['stop_reason']}. The probabilities may "
                "change with `seed`; raise `draws`.",
                FitWarning,
            )
        return self.to_fit(fit)

    def _first_loadings(self) -> Floats:
        """Half of each series' correlation with the target, both summed over about a year."""
        monthly = self.monthly
        centred = np.nan_to_num(monthly.clipped - np.nanmean(monthly.clipped, axis=0))
        sums = np.array([np.convolve(column, np.ones(12)) for column in centred.T])
        sums /= np.linalg.norm(sums, axis=1, keepdims=True)
        return sums @ sums[0] / 2

    def _inference(self, fit: xr.Dataset, horizon: int) -> Inference:
        monthly = self.monthly
        observations = monthly.for_estimate(
            *monthly.location_and_scale(fit), horizon, latent_rows(len(monthly.names))
        )
        return Inference(monthly, fit, self._drift, monthly.bridged, monthly.noise, observations)

    def estimate(self, fit: xr.Dataset, horizon: int = 0) -> xr.Dataset:
        inference = self._inference(fit, horizon)
        levels = inference.levels(self.settings["seed"], PATHS_FOR_BANDS)
        paths = [Path.from_draws(rows[0], rows[1:]) for rows in levels]
        estimate = monthly_estimate(self.monthly, paths, horizon)
        return estimate.assign(inference.probabilities()).assign_attrs(self.provenance())

    def sample(self, fit: xr.Dataset, horizon: int = 0) -> xr.DataArray:
        levels = self._inference(fit, horizon).levels(self.settings["seed"], SAMPLED_PATHS)
        return monthly_levels(self.monthly, [rows[1:] for rows in levels], horizon)

    def project(
        self,
        fit: xr.Dataset,
        values: Floats,
        quarters: Integers,
        cells: Integers,
        noise: Floats | None = None,
    ) -> Projection:
        noise = np.zeros(values.shape[1:]) if noise is None else noise
        return project_regimes(
            self.monthly, fit, self._drift, self.settings["seed"], values, quarters, cells, noise
        )
