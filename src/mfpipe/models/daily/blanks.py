"""The blank levels of weekly and slower series, estimated by generalised least squares.

Given a blank level, the changes around it are ordinary observations. So it acts as a regressor with
a flat prior, which the Kalman filter handles as one more column of data (de Jong, 1991).
"""

from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.data.prepare import gaps
from mfpipe.models.daily.equation import Equation, Parameters
from mfpipe.models.daily.smoothing import Smoother, remainders, remainders_of_errors
from mfpipe.models.daily.system import System
from mfpipe.statespace.kalman import tape_filter

UNDETERMINED = 1e-7  # a singular value of regressors of unit length


def fill_blanks(
    parameters: Parameters, equations: Sequence[Equation], values: Floats, noise: Floats
) -> tuple[list[Floats], list[Floats]]:
    """Return each equation's values with the blank levels at their expectation, and their errors.

    `values(day, series, case)` has interpolated levels where `noise(day, series)` is infinite. The
    results have the shapes (row, case) and (row, blank). The errors times standard normals are a
    draw of the true values minus the expected ones. They are an empty list if nothing is blank.
    """
    by_equation, effects = [], {}
    for equation in equations:
        cases, lost = equation.values_in(values), equation.indicator.transform.periods_lost
        first, blank = gaps.shortened(cases[:, 0], np.nan_to_num(equation.values_in(noise)), lost)
        by_equation.append(np.where(np.isnan(first)[:, None], np.nan, cases))
        effects[equation.name] = gaps.level_effects(blank > 0, lost) * ~np.isnan(first)[:, None]
    count = sum(effect.shape[1] for effect in effects.values())
    if not count:
        return by_equation, []
    taken = 0
    for name, effect in sorted(effects.items()):  # by name, so that draws ignore the series' order
        effects[name] = np.pad(effect, ((0, 0), (taken, count - taken - effect.shape[1])))
        taken += effect.shape[1]
    regressors = [effects[equation.name] for equation in equations]

    used = [eq.usable(cases[:, 0]) for eq, cases in zip(equations, by_equation, strict=True)]
    system = System(len(parameters.partials), equations, used)
    left = system.stacked(remainders(parameters, equations, by_equation))
    right = system.stacked(remainders_of_errors(parameters, equations, regressors))
    coefficients, columns = system.coefficients(parameters), np.hstack([left, right])
    innovations = tape_filter.innovations(system.tape, coefficients, columns).standardised
    left, right = innovations[:, :-count], innovations[:, -count:]

    # A blank among values that serve only as lags may be undetermined. It stays interpolated.
    lengths = np.linalg.norm(right, axis=0)
    lengths[lengths == 0] = 1.0
    _, sizes, directions = np.linalg.svd(right / lengths, full_matrices=False)
    directions, sizes = directions[sizes > UNDETERMINED], sizes[sizes > UNDETERMINED]
    root = (directions.T / sizes) @ directions / lengths[:, None]
    shifts = root @ (root.T @ (right.T @ left))
    filled = [
        cases - effect @ shifts for cases, effect in zip(by_equation, regressors, strict=True)
    ]
    return filled, [effect @ root for effect in regressors]


def smooth_across_gaps(
    parameters: Parameters, equations: Sequence[Equation], values: Floats, noise: Floats
) -> Smoother:
    """Return the smoother of `values(day, series)`, with the uncertainty of their blank levels."""
    filled, errors = fill_blanks(parameters, equations, values[..., None], noise)
    return Smoother(parameters, equations, filled, value_errors=errors)
