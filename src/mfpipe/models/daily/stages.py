"""Estimate the model in stages, adding series at each one.

A new series gets its starting values from a regression on the factor of the previous stage.

The order is: daily and monthly series, quarterly and annual ones, weekly ones, and the distributed
lags. The first stage has up to four starts, from the two series that are most correlated with the
others. Every distinct local maximum is a start for the next stage, but only the highest enters the
slow stage of the distributed lags. If neither the index nor its negative meets the `signs`, the
last stage is estimated again under those restrictions.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import FitWarning, listed, warn
from mfpipe.estimation.multistart import Plan, Search, search
from mfpipe.models.daily.data import DailyData, Indicator
from mfpipe.models.daily.equation import Coefficients, Equation, Parameters
from mfpipe.models.daily.likelihood import DailyLikelihood
from mfpipe.models.daily.smoothing import Smoother

# The paper's order: the term premium and payrolls, then GDP, then claims.
STAGE_OF = {"D": 0, "M": 0, "Q": 1, "Y": 1, "W": 2}
HALF_LIVES = (15, 150)  # the factor's half-life in the starting values, in days
MOST_ANCHORS = 2


class Solved(NamedTuple):
    """A likelihood, and the result of maximising it."""

    likelihood: DailyLikelihood
    found: Search

    def parameters(self) -> Parameters:
        return self.likelihood.parameters(self.found.best.point)

    def maxima(self) -> dict[str, Floats]:
        """Return the distinct local maxima by the name of their start, with the highest first."""
        return {name: self.found.climbs[name].point for name, *_ in self.found.maxima()}


def stages_of(indicators: Sequence[Indicator]) -> list[list[Indicator]]:
    """Return each stage's series. The first has two or more, and distributed lags come last."""
    plain = [indicator._replace(distributed_lag=0) for indicator in indicators]
    ranks = sorted(STAGE_OF[indicator.levels.frequency] for indicator in indicators)
    stages = [
        [indicator for indicator in plain if STAGE_OF[indicator.levels.frequency] <= rank]
        for rank in sorted(set(ranks[1:] or ranks))
    ]
    if any(indicator.distributed_lag for indicator in indicators):
        stages.append(list(indicators))
    return stages


def likelihood_of(data: DailyData, indicators: Sequence[Indicator], order: int) -> DailyLikelihood:
    equations = [Equation(data, indicator, data.days) for indicator in indicators]
    values = [equation.fitted_values(data) for equation in equations]
    return DailyLikelihood(order, equations, values)


def climb_stages(data: DailyData, order: int, plan: Plan, workers: int) -> list[Solved]:
    """Maximise the likelihood of each stage in turn.

    Every local maximum of a stage is a start for the next, because the highest one does not always
    lead to the highest. The stage of the distributed lags is slow, so it has only one start.
    """
    solved: list[Solved] = []
    for indicators in stages_of(data.indicators):
        likelihood = likelihood_of(data, indicators, order)
        if solved:
            last, slow = solved[-1], any(series.distributed_lag for series in indicators)
            starts = {
                name: extend(last.likelihood, last.likelihood.parameters(point), likelihood)
                for name, point in list(last.maxima().items())[: 1 if slow else None]
            }
        else:
            starts = _first_starts(likelihood)
        solved.append(climb(likelihood, starts, plan, workers))
    return solved


def record(climbed: Sequence[Solved]) -> xr.Dataset:
    """Return the log-likelihood of each stage, labelled with the names of its series."""
    names = [
        ", ".join(
            equation.name + " with its distributed lag" * bool(equation.indicator.distributed_lag)
            for equation in solved.likelihood.equations
        )
        for solved in climbed
    ]
    reached = [solved.found.best.loglik for solved in climbed]
    return xr.Dataset(
        {"stage_loglik": ("stage", reached, {"units": "log-likelihood"})}, {"stage": names}
    )


def climb(
    likelihood: DailyLikelihood, starts: Mapping[str, Parameters], plan: Plan, workers: int = 1
) -> Solved:
    """Maximise the likelihood from each of the `starts`."""
    points = {name: likelihood.pack(start) for name, start in starts.items()}
    return Solved(likelihood, search(likelihood, points, plan, "the daily index", workers))


def oriented(solved: Solved, anchor: str, plan: Plan) -> tuple[Solved, Parameters]:
    """Choose the sign of the factor so that the loadings have the required signs.

    If none are required, the loading of `anchor` is made positive. If neither sign of the factor
    works, the likelihood is maximised again under the restrictions, starting from both.
    """
    free, parameters = solved.likelihood, solved.parameters()
    indicators = [equation.indicator for equation in free.equations]
    signs = {series.name: series.sign for series in indicators if series.sign} or {anchor: 1}
    candidates = {"free fit": parameters, "free fit, mirrored": parameters.mirrored()}
    for candidate in candidates.values():
        if all(
            signs.get(series.name, 0) * candidate.total_loading(series) >= 0
            for series in indicators
        ):
            return solved, candidate
    likelihood = DailyLikelihood(free.order, free.equations, free.values, restricted=True)
    restricted = climb(likelihood, candidates, plan)
    cost = solved.found.best.loglik - restricted.found.best.loglik
    warn(
        f"The data contradict the `signs` of {listed(signs)}: keeping to them lowers the "
        f"log-likelihood by {cost:.1f}. Check the signs.",
        FitWarning,
    )
    return restricted, restricted.parameters()


def _first_starts(likelihood: DailyLikelihood) -> dict[str, Parameters]:
    """Return starting values in which the factor explains half the variance of one series.

    A daily series is used only if there is no other. It has so many values that the factor would
    fit it alone.
    """
    pairs = list(zip(likelihood.equations, likelihood.values, strict=True))
    anchors = [pair for pair in pairs if not pair[0].indicator.daily] or pairs
    starts = {}
    for equation, values in (anchors[index] for index in _most_typical(anchors)[:MOST_ANCHORS]):
        alone = DailyLikelihood(likelihood.order, [equation], [values])
        for half_life in HALF_LIVES:
            point = np.zeros(likelihood.order + 2 + equation.indicator.error_order)
            point[0] = np.arctanh(0.5 ** (1 / half_life))
            point[likelihood.order : likelihood.order + 2] = np.sqrt(0.5)
            name = f"{equation.name}, half-life {half_life} days"
            starts[name] = extend(alone, alone.parameters(point), likelihood)
    return starts


def _most_typical(series: Sequence[tuple[Equation, Floats]]) -> Integers:
    """Return the indices of the series, from the most to the least correlated with the others."""
    values = pd.concat([pd.Series(column, equation.ends) for equation, column in series], axis=1)
    return np.argsort(-(values.corr() ** 2).sum().to_numpy(), kind="stable")


def extend(smaller: DailyLikelihood, known: Parameters, larger: DailyLikelihood) -> Parameters:
    """Add to the `known` parameters a regression estimate for each new equation in `larger`."""
    values = [column[:, None] for column in smaller.values]
    factor = Smoother(known, smaller.equations, values).factor().smoothed
    series = dict(known.series)
    for equation, column in zip(larger.equations, larger.values, strict=True):
        count = equation.indicator.lag_powers.shape[1]
        if equation.name not in series or len(series[equation.name].loadings) != count:
            series[equation.name] = auxiliary_regression(equation, column, factor)
    return known._replace(series=series)


def auxiliary_regression(equation: Equation, own: Floats, factor: Floats) -> Coefficients:
    """Regress the values `own` on their trend, their lags and a factor that is taken as known.

    For a daily series, one Cochrane–Orcutt step estimates the first autocorrelation of the errors.
    """
    indicator, rows = equation.indicator, equation.usable(own)
    units = np.eye(indicator.lag_powers.shape[1])
    loaded = equation.windows @ np.column_stack([equation.loaded(unit, factor) for unit in units])
    table = np.column_stack([own, loaded, equation.regressors(own)])
    table /= np.sqrt(equation.noise)[:, None]
    slopes, residuals = _least_squares(table[rows])
    partials, pairs = np.zeros(indicator.error_order), rows[1:] & rows[:-1]
    if len(partials) and pairs.sum() > 2 * table.shape[1]:
        errors = table @ np.concatenate([[1], -slopes])
        partials[0] = np.clip(np.corrcoef(errors[1:][pairs], errors[:-1][pairs])[0, 1], -0.9, 0.999)
        slopes, residuals = _least_squares((table[1:] - partials[0] * table[:-1])[pairs])
    loadings, trend, lags = np.split(slopes, np.cumsum([len(units), indicator.fixed_terms]))
    return Coefficients(loadings, float(np.mean(residuals**2)), partials, trend, lags)


def _least_squares(table: Floats) -> tuple[Floats, Floats]:
    """Regress the first column on the others, and return the coefficients and the residuals."""
    sizes = np.maximum(np.linalg.norm(table[:, 1:], axis=0), np.finfo(float).tiny)
    slopes = np.linalg.lstsq(table[:, 1:] / sizes, table[:, 0])[0] / sizes
    return slopes, table[:, 0] - table[:, 1:] @ slopes
