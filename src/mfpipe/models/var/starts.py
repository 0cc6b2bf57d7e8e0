"""Starting values for the VAR.

Quarterly data cannot tell one pattern of movement inside the quarter from another, and each
pattern is a local maximum. Nudging the parameters falls back into the same one. So a perturbed
start adds a random mix of the indicators' leads and lags to the latent path, and regresses.
"""

from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.var.likelihood import VarLikelihood, regress
from mfpipe.statespace.process import companion, spectral_radius, stable, stack_lags

AMPLITUDES = (0.3, 3.0)  # of a perturbation, in standard deviations of the path
SHARE_OF_TERMS = 0.3  # of the leads and lags that enter one
HOP_EVERY = 4  # one in so many perturbs the path of the order below, not Chow–Lin's


def starting_points(
    likelihood: VarLikelihood,
    data: MonthlyData,
    chow_lin: Floats,
    below: tuple[Floats, Floats] | None,
    count: int,
    seed: int,
) -> dict[str, Floats]:
    """The Chow–Lin start and the fit `below` (or an earlier one), then perturbations."""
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
    guides = chow_lin[[place for place in data.ranking if place not in slow]]
    guides = guides / guides.std(axis=1, keepdims=True)
    for number in range(1, count - len(starts) + 1 if slow else 0):
        random = np.random.default_rng([seed, likelihood.order, number])
        path = bases[number % HOP_EVERY].copy()
        for place in slow:
            path[place] += chow_lin[place].std() * _wiggle(guides, likelihood.order, random)
        phi, sigma = _regress_path(path, likelihood.order, data.names)
        starts[f"perturbation {number}"] = likelihood.pack(stable(phi), sigma)
    return starts


def explosive(phi: Floats, sigma: Floats, names: Sequence[str]) -> str:
    """The series that move most, for their shocks' size, with the largest root."""
    roots, vectors = np.linalg.eig(companion(phi))
    shares = np.abs(vectors[: len(names), np.abs(roots).argmax()]) / np.sqrt(sigma.diagonal())
    return listed(f"'{name}'" for name in np.array(names)[shares > shares.max() / 2])


def _wiggle(guides: Floats, order: int, random: np.random.Generator) -> Floats:
    wiggle = random.uniform(0.1, 0.5) * random.normal(size=(guides.shape[1],))
    for shift in range(-order, order + 1):
        weights = random.normal(size=len(guides)) * (random.random(len(guides)) < SHARE_OF_TERMS)
        wiggle += np.roll(weights @ guides, shift)
    return wiggle / wiggle.std() * np.exp(random.uniform(*np.log(AMPLITUDES)))


def _regress_path(path: Floats, order: int, names: Sequence[str]) -> tuple[Floats, Floats]:
    size, periods = path.shape
    stacked = stack_lags(path, order)
    moment = stacked @ stacked.T
    # Chow–Lin's months can be an exact function of the indicators; the ridge keeps Σ regular.
    moment[np.diag_indices_from(moment)] *= 1 + 1e-8
    try:
        return regress(moment, periods, size)
    except np.linalg.LinAlgError:
        raise InputError(
            f"The lags of {listed(names)} are collinear. Leave a series out, or lower `order`."
        ) from None
