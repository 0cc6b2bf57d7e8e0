"""Starting values for the VAR.

Quarterly data cannot distinguish patterns of movement within the quarter, and each pattern is a
local maximum of the likelihood. A small change of the parameters leads back to the same maximum. So
a perturbed start adds a random combination of the indicators' leads and lags to the monthly path,
and estimates the VAR on that path by least squares.

The unperturbed starts are the regression on the Chow–Lin months, pulled into the stable region if
need be, and the best fit of the order below, so that the likelihood never falls as the order rises.
The random combinations do not depend on the order of the series.
"""

from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.var.likelihood import VarLikelihood, regress
from mfpipe.statespace.process import companion, spectral_radius, stable, stack_lags

AMPLITUDES = (0.3, 3.0)  # of a perturbation, in standard deviations of the path
SHARE_OF_TERMS = 0.3  # the share of the leads and lags that enter a perturbation
HOP_EVERY = 4  # every fourth start perturbs the path of the lower order, not the Chow–Lin path


def starting_points(
    likelihood: VarLikelihood,
    data: MonthlyData,
    chow_lin: Floats,
    below: tuple[Floats, Floats] | None,
    count: int,
    seed: int,
) -> dict[str, Floats]:
    """The Chow–Lin start, the fit `below` (of this order or lower), and then perturbations."""
    phi, sigma = _regress_path(chow_lin, likelihood.order, data.names)
    if spectral_radius(phi) >= 1:
        warn(
            "The starting values were explosive, mostly through "
            f"{explosive(phi, sigma, data.names)}, and were pulled into the stable region. "
            "If it trends, set its `transform` to 'dlog'.",
            FitWarning,
        )
    starts = {"Chow-Lin": likelihood.pack(stable(phi), sigma)}
    bases = [chow_lin] * HOP_EVERY
    if below is not None:
        padded = np.pad(below[0], ((0, likelihood.order - len(below[0])), (0, 0), (0, 0)))
        name = "order below" if len(below[0]) < likelihood.order else "earlier fit"
        starts[name] = likelihood.pack(padded, below[1])
        bases[-1] = likelihood.posterior(starts[name]).mean

    slow = data.ranked_slow.tolist()
    indicators = chow_lin[[index for index in data.ranking if index not in slow]]
    indicators = indicators / indicators.std(axis=1, keepdims=True)
    for number in range(1, count - len(starts) + 1 if slow else 0):
        random = np.random.default_rng([seed, likelihood.order, number])
        path = bases[number % HOP_EVERY].copy()
        for index in slow:
            path[index] += chow_lin[index].std() * _perturbation(
                indicators, likelihood.order, random
            )
        phi, sigma = _regress_path(path, likelihood.order, data.names)
        starts[f"perturbation {number}"] = likelihood.pack(stable(phi), sigma)
    return starts


def explosive(phi: Floats, sigma: Floats, names: Sequence[str]) -> str:
    """The series that the largest root moves most, relative to the size of their shocks."""
    roots, vectors = np.linalg.eig(companion(phi))
    shares = np.abs(vectors[: len(names), np.abs(roots).argmax()]) / np.sqrt(sigma.diagonal())
    return listed(f"'{name}'" for name in np.array(names)[shares > shares.max() / 2])


def _perturbation(indicators: Floats, order: int, random: np.random.Generator) -> Floats:
    noise = random.uniform(0.1, 0.5) * random.normal(size=(indicators.shape[1],))
    for shift in range(-order, order + 1):
        weights = random.normal(size=len(indicators)) * (
            random.random(len(indicators)) < SHARE_OF_TERMS
        )
        noise += np.roll(weights @ indicators, shift)
    return noise / noise.std() * np.exp(random.uniform(*np.log(AMPLITUDES)))


def _regress_path(path: Floats, order: int, names: Sequence[str]) -> tuple[Floats, Floats]:
    size, periods = path.shape
    stacked = stack_lags(path, order)
    moment = stacked @ stacked.T
    # Chow–Lin's months can be an exact function of the indicators; the ridge keeps Σ invertible.
    moment[np.diag_indices_from(moment)] *= 1 + 1e-8
    try:
        return regress(moment, periods, size)
    except np.linalg.LinAlgError:
        raise InputError(
            f"The lags of {listed(names)} are collinear. Leave a series out, or lower `order`."
        ) from None
