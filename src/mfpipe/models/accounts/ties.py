"""The changes of a monthly series around a gap or in a running month, which count only jointly."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.data.prepare import gaps


class Tie(NamedTuple):
    """Standardised changes = common part + errors + `effects` · errors in the levels."""

    place: int  # the index of the series
    months: Integers
    values: Floats
    effects: Floats  # (month, uncertain level)
    noise: Floats  # (uncertain level,) the variance of its error; infinite for a blank

    def precision(self, error_var: float) -> Floats:
        """The inverse covariance of `values` given the factors, by Woodbury's identity."""
        inner = self.effects.T @ self.effects + np.diag(error_var / self.noise)
        explained = self.effects @ np.linalg.solve(inner, self.effects.T)
        return (np.eye(len(self.months)) - explained) / error_var

    def errors(self, factors: Floats, loadings: Floats) -> Floats:
        return self.values - factors[self.months] @ loadings[self.place]


def untie(place: int, values: Floats, noise: Floats, differences: int) -> tuple[Floats, list[Tie]]:
    """Split one series into the values that are plain observations, and its ties."""
    values, noise = gaps.shortened(values, noise, differences)
    ties = []
    for months in gaps.stretches(noise > 0, differences):
        seen, uncertain = ~np.isnan(values[months]), noise[months] > 0
        effects = gaps.level_effects(uncertain, differences)[seen]
        ties.append(
            Tie(place, months[seen], values[months[seen]], effects, noise[months[uncertain]])
        )
        values[months] = np.nan
    return values, ties
