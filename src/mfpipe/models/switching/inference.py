"""The regimes and the path given one version of the data, with the parameters fixed."""

from functools import cached_property

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.models.common.projection import Projection
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.monthly.projection import as_observed, cell_design, plan_months
from mfpipe.models.switching.equations import GivenRegimes, latent_rows, tape_of
from mfpipe.models.switching.fits import parameters_of
from mfpipe.models.switching.scales import scales_of
from mfpipe.statespace.kalman.regimes import Regimes, infer_regimes, long_run
from mfpipe.statespace.precision.observations import Observations, observe

REGIME_PATHS = 400  # for the distribution of a nowcast


def standardised(
    values: Floats, noise: Floats, mean: Floats, scale: Floats, periods: int
) -> tuple[Floats, Floats]:
    """`values` and `noise`, (time, series), continued without data to that many `periods`."""
    ahead = ((0, periods - len(values)), (0, 0))
    values = np.pad((values - mean) / scale, ahead, constant_values=np.nan)
    return values, np.pad(noise / scale**2, ahead)


class Inference:
    """`values` and `noise` are those of `Model.project`, and `observations` hold the same data."""

    def __init__(
        self,
        data: MonthlyData,
        fit: xr.Dataset,
        drift: float,
        values: Floats,
        noise: Floats,
        observations: Observations,
    ) -> None:
        self._data, self._drift, self.observations = data, drift, observations
        self.parameters, periods = parameters_of(fit, data), observations.known.shape[1]
        mean, self._scale = data.location_and_scale(fit)
        self._seen = standardised(values, noise, mean, self._scale, periods)
        self.scales = scales_of(data, *self._seen)

    @cached_property
    def regimes(self) -> Regimes:
        tape, values = tape_of(self._data, self.parameters, self.scales, self._drift, *self._seen)
        return infer_regimes(tape, values, self.parameters.leaving)

    @cached_property
    def posterior(self) -> GivenRegimes:
        return GivenRegimes(self.parameters, self.scales, self._drift, self.observations)

    @cached_property
    def free(self) -> Floats:
        """The expected free values. They are linear in the regimes, so probabilities suffice."""
        return self.posterior.free + self.posterior.shift(self.regimes.smoothed)

    def levels(self, seed: int, count: int) -> list[Floats]:
        """For each estimated series, its expected level and `count` draws, as rows."""
        random = np.random.default_rng(seed)
        free = np.vstack([self.free, self.posterior.draw_free(random, count)])
        regimes = random.permutation(self.regimes.draw(random, count))
        for row, path in zip(free[1:], regimes, strict=True):
            row += self.posterior.shift(path)
        parts = self.observations.levels.values()  # of the estimated series, in their order
        scales = self._scale[self._data.estimated]
        return [
            known + scale * (loadings @ free.T).T
            for (known, loadings), scale in zip(parts, scales, strict=True)
        ]

    def probabilities(self) -> dict[str, xr.Variable]:
        """Over the months of an estimate, whose first level comes before the first change."""
        leaving, (_, known, smoothed, *_) = self.parameters.leaving, self.regimes
        usual = long_run(leaving)
        back = np.arange(self._data.months[0] - self._data.first_level, 0, -1)
        # A chain of two regimes looks the same backwards as forwards.
        smoothed = np.r_[usual + (1 - leaving.sum()) ** back * (smoothed[0] - usual), smoothed]
        known = np.r_[np.full(len(back), usual), known]
        return {
            "recession_probability": xr.Variable(
                "time", smoothed, {"units": "probability, given all the data"}
            ),
            "recession_probability_known": xr.Variable(
                "time", known, {"units": "probability, given the values dated up to that month"}
            ),
        }


def project_regimes(
    data: MonthlyData,
    fit: xr.Dataset,
    drift: float,
    seed: int,
    values: Floats,
    quarters: Integers,
    cells: Integers,
    noise: Floats,
) -> Projection:
    """`Model.project`. Each case has its own regimes and scales, and a draw is a path of regimes.

    The draws of the first case give the spread in every case, around that case's exact mean. So a
    nowcast has no Monte Carlo error, and is a continuous function of the data.
    """
    plan, (mean, scale) = plan_months(data, values, quarters, cells), data.location_and_scale(fit)

    def given(case: Floats) -> Inference:
        columns = [as_observed(data, index, series, noise) for index, series in enumerate(case.T)]
        observations = observe(columns, plan.periods, latent_rows(len(columns)))
        return Inference(data, fit, drift, case, noise, data.standardise(observations, mean, scale))

    def expected(case: Inference) -> Floats:
        return design @ case.posterior.path(case.free).ravel() + mean[plan.cells[:, 1]]

    first = given(values[0])
    design = cell_design(data, plan.cells, scale, first.observations.known.shape)
    means = np.array([expected(first), *(expected(given(case)) for case in values[1:])])
    changes = first.observations.loadings(plan.change_design(design))
    variances = first.posterior.covariance(changes).diagonal()
    central = plan.projection(means[None], variances[None])

    regimes = first.regimes.draw(np.random.default_rng(seed), REGIME_PATHS)
    moves = regimes @ first.posterior.effects(changes).T
    per_unit = plan.target.growth(means[:1, len(cells) :])[1]
    spread = (moves - moves.mean(axis=0)) * per_unit
    return Projection(
        central.growth + spread[:, None],
        np.repeat(central.growth_sd, REGIME_PATHS, axis=0),
        np.broadcast_to(central.expected, (REGIME_PATHS, *central.expected.shape[1:])),
    )
