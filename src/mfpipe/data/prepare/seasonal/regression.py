"""The regression with airline errors: its calendar effects and outliers, in logs or levels.

Outliers are found as by Chen and Liu (1993), but they compete with the calendar effects in one
stepwise search. So an early Easter is not taken for an outlier, nor a strike for a holiday.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Flags, Floats
from mfpipe.data.prepare.seasonal.airline import TINY_VARIANCE, Airline, differenced, estimate
from mfpipe.data.prepare.seasonal.calendar_effects import Effect
from mfpipe.data.prepare.seasonal.stepwise import Stepwise

KINDS = ("outlier", "level shift", "temporary change")
MONTHLY_DECAY = 0.7  # of a temporary change
CRITICAL = 3.5  # the |t| that an outlier needs
# Shocks come in clusters, as in 2020. In the year after a huge one, less evidence is enough.
HUGE, CRITICAL_AFTER_HUGE = 7.0, 2.5
AKAIKE = 2**0.5  # enough for a calendar effect, once another of its family is clear
ROUNDS = 3  # of choosing the regressors and estimating θ and Θ
SETTLED = 0.05  # a smaller change in θ and Θ hardly affects the choice
LARGEST_SHARE = 0.25  # of the degrees of freedom that the regressors may use
MOST_ZEROS = 0.03  # the share of zeros, as in a lockdown, that a model in logs can pass over
LEVELS_MARGIN = 2.0  # the log-likelihood by which levels must beat logs
NORMAL_MEDIAN = 0.6745  # of |z|


class Outlier(NamedTuple):
    time: int
    kind: str
    size: float


class Regression(NamedTuple):
    """A fitted model. Its arrays run over time, and are in logs if the model is."""

    logs: bool
    model: Airline
    effects: list[Effect]
    outliers: list[Outlier]
    calendar: Floats  # the sum of the calendar effects
    shocks: Floats  # the sum of the outliers
    errors: Floats  # the series without either, and with the gaps filled


class _Candidates(NamedTuple):
    """The calendar effects come first, and then the outliers of each kind at each time."""

    columns: Floats  # (time, candidate)
    changes: Floats  # their differences
    critical: Floats  # (candidate,); infinite for one that may not be chosen
    effects: Sequence[Effect]


def fit(
    values: Floats, seasons: int, effects: Sequence[Effect], logs: bool, start: Floats
) -> Regression:
    """Choose the regressors, and estimate θ and Θ from `start`. `values` has NaN in its gaps."""
    gaps = ~(values > 0) if logs else np.isnan(values)
    series = _bridged(np.log(np.where(gaps, 1.0, values)) if logs else values, gaps)
    unit = float(np.std(series)) or 1.0
    standard = (series - series.mean()) / unit
    candidates = _candidates(effects, gaps, seasons)
    model = Airline(start, seasons, gaps)
    for _ in range(ROUNDS):
        chosen, before = _select(model, standard, candidates), model.parameters
        model = estimate(model, standard, candidates.columns[:, chosen])
        if np.abs(model.parameters - before).max() < SETTLED:
            break

    indices = np.array(chosen, dtype=int)
    regressors, is_calendar = candidates.columns[:, indices], indices < len(effects)
    sizes = unit * model.coefficients(standard, regressors)
    kinds, times = np.divmod(indices[~is_calendar] - len(effects), len(values))
    outliers = zip(times.tolist(), kinds, sizes[~is_calendar].tolist(), strict=True)
    return Regression(
        logs,
        model,
        [effects[index] for index in indices[is_calendar]],
        sorted(Outlier(time, KINDS[kind], size) for time, kind, size in outliers),
        regressors[:, is_calendar] @ sizes[is_calendar],
        regressors[:, ~is_calendar] @ sizes[~is_calendar],
        model.filled(series - regressors @ sizes),
    )


def allows_logs(values: Floats) -> bool:
    seen = values[~np.isnan(values)]
    return bool(seen.min() >= 0 and np.mean(seen == 0) <= MOST_ZEROS)


def levels_fit_better(values: Floats, in_logs: Regression) -> bool:
    """Compare the likelihoods with the same regressors, so that no outlier decides."""
    model = in_logs.model
    shapes = _outlier_shapes(len(values), model.seasons)
    columns = [effect.values for effect in in_logs.effects]
    ordinary = ~model.gaps
    for time, kind, _ in in_logs.outliers:
        columns.append(shapes[:, KINDS.index(kind) * len(values) + time])
        ordinary[time] = False
    regressors = np.reshape(columns, (-1, len(values))).T
    logs = in_logs.errors + in_logs.calendar + in_logs.shocks
    levels = np.exp(logs - logs[ordinary].mean())  # in these units the Jacobian is one
    in_levels = estimate(model, levels, regressors).loglike(levels, regressors)
    return in_levels > model.loglike(logs, regressors) + LEVELS_MARGIN


def _bridged(values: Floats, gaps: Flags) -> Floats:
    times = np.arange(len(values))
    return np.interp(times, times[~gaps], values[~gaps])


@lru_cache(maxsize=2)
def _outlier_shapes(count: int, seasons: int) -> Floats:
    """(time, kind · time)"""
    since = np.subtract.outer(np.arange(count), np.arange(count))
    decay = MONTHLY_DECAY ** (np.arange(count) * 12 / seasons)
    decay[decay < 1e-12] = 0.0  # subnormal numbers would slow the arithmetic
    return np.hstack([since == 0, since >= 0, np.where(since >= 0, decay[since], 0.0)])


def _candidates(effects: Sequence[Effect], gaps: Flags, seasons: int) -> _Candidates:
    critical = np.tile(np.where(gaps, np.inf, CRITICAL), (len(KINDS), 1))
    seen = np.flatnonzero(~gaps)
    critical[1:, seen[-1]] = critical[1, seen[:2]] = np.inf  # these equal a single outlier
    columns = np.column_stack(
        [*(effect.values for effect in effects), _outlier_shapes(len(gaps), seasons)]
    )
    return _Candidates(
        columns,
        differenced(columns, seasons),
        np.concatenate([[effect.critical for effect in effects], critical.ravel()]),
        effects,
    )


def _select(model: Airline, values: Floats, candidates: _Candidates) -> list[int]:
    """Add the best candidate while any is significant, and drop those that no longer are."""
    target = model.whiten(differenced(values[:, None], model.seasons))[:, 0]
    search = Stepwise(model.whiten(candidates.changes), target)
    critical, chosen = candidates.critical.copy(), search.chosen
    while True:
        variance = _robust_variance(search.residuals, model.degrees_of_freedom - len(chosen))
        scores = search.gains() / variance  # these are squared t statistics
        best = int(np.argmax(scores - critical**2))
        has_room = len(chosen) < LARGEST_SHARE * model.degrees_of_freedom
        if has_room and scores[best] > critical[best] ** 2:
            search.add(best)
            _expect_related(critical, best, scores[best] ** 0.5, candidates, model.seasons)
            continue
        margins = search.losses() / variance - critical[chosen] ** 2
        if (margins >= 0).all():
            return sorted(chosen)
        search.drop(chosen[int(np.argmin(margins))])


def _expect_related(
    critical: Floats, found: int, t_value: float, candidates: _Candidates, seasons: int
) -> None:
    """Lower the critical values of those candidates that a clear finding makes likely."""
    effects = len(candidates.effects)
    if found >= effects and t_value > HUGE:
        by_time = critical[effects:].reshape(len(KINDS), -1)
        time = (found - effects) % by_time.shape[1]
        window = by_time[:, max(time - 1, 0) : time + seasons]
        window[np.isfinite(window)] = CRITICAL_AFTER_HUGE
    elif found < effects and t_value > max(CRITICAL, candidates.critical[found]):
        family = candidates.effects[found].family
        critical[:effects][[effect.family == family for effect in candidates.effects]] = AKAIKE


def _robust_variance(residuals: Floats, degrees_of_freedom: int) -> float:
    """Each gap and each regressor leaves about one residual at zero; those do not count."""
    sizes = np.sort(np.abs(residuals))[-degrees_of_freedom:]
    rough = sizes[len(sizes) // 2] / NORMAL_MEDIAN
    ordinary = sizes[sizes <= CRITICAL * rough]  # their root mean square is the more precise
    return float(ordinary @ ordinary) / len(ordinary) + TINY_VARIANCE
