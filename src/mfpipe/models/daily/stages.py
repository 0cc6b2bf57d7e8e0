"""Build the model up in stages, each started from auxiliary regressions on the last factor."""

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
HALF_LIVES = (15, 150)  # of the factor at the starts, in days
MOST_ANCHORS = 2
SAME_MAXIMUM = 0.05  # in log-likelihood


class Solved(NamedTuple):
    likelihood: DailyLikelihood
    found: Search

    def parameters(self) -> Parameters:
        return self.likelihood.parameters(self.found.best.point)

    def maxima(self) -> dict[str, Floats]:
        """The different points that the climbs reached, by their start and the best first."""
        points, above = {}, np.inf
        for name, own in sorted(self.found.climbs.items(), key=lambda item: -item[1].loglik):
            if -np.inf < own.loglik < above - SAME_MAXIMUM:
                points[name], above = own.point, own.loglik
        return points


def stages_of(indicators: Sequence[Indicator]) -> list[list[Indicator]]:
    """The first stage has at least two series; distributed lags, which are slow, come last."""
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
    return DailyLikelihood(order, equations, [own.fitted_values(data) for own in equations])


def climb_stages(data: DailyData, order: int, plan: Plan, workers: int) -> list[Solved]:
    """Every maximum of a stage starts the next, since the best need not lead to the best."""
    solved: list[Solved] = []
    for indicators in stages_of(data.indicators):
        likelihood = likelihood_of(data, indicators, order)
        if solved:
            last, slow = solved[-1], any(own.distributed_lag for own in indicators)
            starts = {
                name: extend(last.likelihood, last.likelihood.parameters(point), likelihood)
                for name, point in list(last.maxima().items())[: 1 if slow else None]
            }
        else:
            starts = _first_starts(likelihood)
        solved.append(climb(likelihood, starts, plan, workers))
    return solved


def record(climbed: Sequence[Solved]) -> xr.Dataset:
    """The log-likelihood that each stage reached, under the names of its series."""
    names = [
        ", ".join(
            own.name + " with its distributed lag" * bool(own.indicator.distributed_lag)
            for own in solved.likelihood.equations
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
    points = {name: likelihood.pack(start) for name, start in starts.items()}
    return Solved(likelihood, search(likelihood, points, plan, "the daily index", workers))


def oriented(solved: Solved, anchor: str, plan: Plan) -> tuple[Solved, Parameters]:
    """Turn the factor so that the loadings have their signs or, without any, `anchor`'s is +.

    Only if no turn does that is the climb repeated under the restrictions, from both turns.
    """
    free, parameters = solved.likelihood, solved.parameters()
    indicators = [equation.indicator for equation in free.equations]
    signs = {own.name: own.sign for own in indicators if own.sign} or {anchor: 1}
    turns = {"free fit": parameters, "free fit, mirrored": parameters.mirrored()}
    for turn in turns.values():
        if all(signs.get(own.name, 0) * turn.total_loading(own) >= 0 for own in indicators):
            return solved, turn
    held = climb(DailyLikelihood(free.order, free.equations, free.values, True), turns, plan)
    cost = solved.found.best.loglik - held.found.best.loglik
    warn(
        f"The data contradict the `signs` of {listed(signs)}: keeping to them lowers the "
        f"log-likelihood by {cost:.1f}. Check the signs.",
        FitWarning,
    )
    return held, held.parameters()


def _first_starts(likelihood: DailyLikelihood) -> dict[str, Parameters]:
    """Each takes for the factor the persistent half of one series.

    That is a daily one only for want of others: its many values would keep the factor to itself.
    """
    pairs = list(zip(likelihood.equations, likelihood.values, strict=True))
    anchors = [pair for pair in pairs if not pair[0].indicator.daily] or pairs
    starts = {}
    for equation, own in (anchors[place] for place in _most_typical(anchors)[:MOST_ANCHORS]):
        alone = DailyLikelihood(likelihood.order, [equation], [own])
        for half_life in HALF_LIVES:
            point = np.zeros(likelihood.order + 2 + equation.indicator.error_order)
            point[0] = np.arctanh(0.5 ** (1 / half_life))
            point[likelihood.order : likelihood.order + 2] = np.sqrt(0.5)
            name = f"{equation.name}, half-life {half_life} days"
            starts[name] = extend(alone, alone.parameters(point), likelihood)
    return starts


def _most_typical(series: Sequence[tuple[Equation, Floats]]) -> Integers:
    """Their places, from the one that moves most with the others: not by their given order."""
    values = pd.concat([pd.Series(own, equation.ends) for equation, own in series], axis=1)
    return np.argsort(-(values.corr() ** 2).sum().to_numpy(), kind="stable")


def extend(smaller: DailyLikelihood, known: Parameters, larger: DailyLikelihood) -> Parameters:
    """`known`, with an auxiliary regression for each equation that is new in `larger`."""
    values = [own[:, None] for own in smaller.values]
    factor = Smoother(known, smaller.equations, values).factor().smoothed
    series = dict(known.series)
    for equation, own in zip(larger.equations, larger.values, strict=True):
        count = equation.indicator.lag_powers.shape[1]
        if equation.name not in series or len(series[equation.name].loadings) != count:
            series[equation.name] = auxiliary_regression(equation, own, factor)
    return known._replace(series=series)


def auxiliary_regression(equation: Equation, own: Floats, factor: Floats) -> Coefficients:
    """Least squares of a series on its trend, its lags and a factor taken as known.

    Daily errors get a first autocorrelation, by one step of Cochrane and Orcutt's method.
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
    loadings, trend, lags = np.split(slopes, np.cumsum([len(units), indicator.trend + 1]))
    return Coefficients(loadings, float(np.mean(residuals**2)), partials, trend, lags)


def _least_squares(table: Floats) -> tuple[Floats, Floats]:
    """Of the first column on the others, whatever their units."""
    sizes = np.maximum(np.linalg.norm(table[:, 1:], axis=0), np.finfo(float).tiny)
    slopes = np.linalg.lstsq(table[:, 1:] / sizes, table[:, 0])[0] / sizes
    return slopes, table[:, 0] - table[:, 1:] @ slopes
