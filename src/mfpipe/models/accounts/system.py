"""The model's data on one grid of months, from which its smoothers are built."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.models.accounts.constraints import feasible
from mfpipe.models.accounts.identities import Identities
from mfpipe.models.accounts.latent import Latent
from mfpipe.models.accounts.smoother import Smoother
from mfpipe.models.accounts.ties import Tie, untie
from mfpipe.models.monthly.data import MonthlyData


class System(NamedTuple):
    """The monthly values and the latent series, on a grid of months.

    The grid starts with the first level, which is `lead` months before `transformed` starts.
    """

    values: Floats  # (month, series), standardised; the latent series' columns are not used
    latents: list[Latent]
    lead: int
    ties: tuple[Tie, ...] = ()  # their months are NaN in `values`

    @classmethod
    def of(cls, data: MonthlyData, mean: Floats, scale: Floats) -> "System":
        latents = [
            Latent.of(data.columns[index], index, data.first_level, mean[index], scale[index])
            for index in data.estimated
        ]
        lead = int(data.months[0] - data.first_level)
        return cls(_padded((data.values - mean) / scale, lead, 0), latents, lead)

    @property
    def places(self) -> list[int]:
        return [latent.place for latent in self.latents]

    def on_grid(self, excluded: Flags) -> Flags:
        return np.pad(excluded, (self.lead, 0))

    def outside(self, excluded: Flags) -> "System":
        """Return the system without the data of the `excluded` months of the grid."""
        if not excluded.any():
            return self
        latents = [latent.outside(excluded) for latent in self.latents]
        return System(np.where(excluded[:, None], np.nan, self.values), latents, self.lead)

    def extended(self, months: int) -> "System":
        return self._replace(values=_padded(self.values, 0, months))

    def with_changes(
        self, changes: Floats, mean: Floats, scale: Floats, noise: Floats | None = None
    ) -> "System":
        """Return the system for another version of the data, `changes(time, series)`."""
        changes = _padded(changes, self.lead, 0)
        blank = np.zeros(changes.shape, bool)
        if noise is not None:
            blank[self.lead :] = np.isinf(noise)
        latents = [s.with_changes(changes[:, s.place], blank[:, s.place]) for s in self.latents]
        return System((changes - mean) / scale, latents, self.lead)

    def with_ties(self, noise: Floats, differences: Integers) -> "System":
        """Return the system in which monthly levels have the standardised `noise(time, series)`."""
        values, noise, ties = self.values.copy(), np.pad(noise, ((self.lead, 0), (0, 0))), []
        for place in np.setdiff1d(np.flatnonzero(noise.any(axis=0)), self.places).tolist():
            column = values[:, place]
            column[:], found = untie(place, column, noise[:, place], differences[place])
            ties += found
        return self._replace(values=values, ties=tuple(ties))

    @classmethod
    def across_gaps(cls, data: MonthlyData, mean: Floats, scale: Floats) -> "System":
        """Return the system with all that is known, for an estimate."""
        system = cls.of(data, mean, scale)
        values = _padded((data.bridged - mean) / scale, system.lead, 0)
        return system._replace(values=values).with_ties(data.noise / scale**2, data.differences)

    def counted(self) -> Flags:
        """Flag the changes (month, series) that are observed, directly or through the totals."""
        counted = ~np.isnan(self.values)
        for latent in self.latents:
            counted[:, latent.place] = latent.informed(len(counted))
        return counted

    def smoother(self, factors: int, identities: Identities | None = None) -> Smoother:
        constraints = feasible(self.latents, len(self.values), identities)
        determined = identities.determined(len(self.values)) if identities else None
        return Smoother(self.values, self.latents, constraints, factors, self.ties, determined)


def _padded(values: Floats, before: int, after: int) -> Floats:
    return np.pad(values, ((before, after), (0, 0)), constant_values=np.nan)
