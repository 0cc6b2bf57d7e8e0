"""The data of the model on one grid of months, and the smoothers over them."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Flags, Floats
from mfpipe.models.accounts.constraints import feasible
from mfpipe.models.accounts.identities import Identities
from mfpipe.models.accounts.latent import Latent
from mfpipe.models.accounts.smoother import Smoother
from mfpipe.models.monthly.data import MonthlyData


class System(NamedTuple):
    """The grid starts with the first level, `lead` months before `transformed` does."""

    values: Floats  # (month, series), standardised; the latent series' columns are not used
    latents: list[Latent]
    lead: int

    @classmethod
    def of(cls, data: MonthlyData, mean: Floats, scale: Floats) -> "System":
        latents = [
            Latent.of(data.columns[place], place, data.first_level, mean[place], scale[place])
            for place in data.estimated
        ]
        lead = int(data.months[0] - data.first_level)
        return cls(_padded((data.values - mean) / scale, lead, 0), latents, lead)

    @property
    def places(self) -> list[int]:
        return [latent.place for latent in self.latents]

    def on_grid(self, excluded: Flags) -> Flags:
        return np.pad(excluded, (self.lead, 0))

    def outside(self, excluded: Flags) -> "System":
        """Without the data of these months of the grid."""
        if not excluded.any():
            return self
        latents = [latent.outside(excluded) for latent in self.latents]
        return System(np.where(excluded[:, None], np.nan, self.values), latents, self.lead)

    def extended(self, months: int) -> "System":
        return self._replace(values=_padded(self.values, 0, months))

    def with_changes(self, changes: Floats, mean: Floats, scale: Floats) -> "System":
        """Had the model's `changes(time, series)` been these."""
        changes = _padded(changes, self.lead, 0)
        latents = [latent.with_changes(changes[:, latent.place]) for latent in self.latents]
        return System((changes - mean) / scale, latents, self.lead)

    def counted(self) -> Flags:
        """(month, series): the changes that are seen, or that the totals tell something about."""
        counted = ~np.isnan(self.values)
        for latent in self.latents:
            counted[:, latent.place] = latent.informed(len(counted))
        return counted

    def smoother(self, factors: int, identities: Identities | None = None) -> Smoother:
        constraints = feasible(self.latents, len(self.values), identities)
        return Smoother(self.values, self.latents, constraints, factors)


def _padded(values: Floats, before: int, after: int) -> Floats:
    return np.pad(values, ((before, after), (0, 0)), constant_values=np.nan)
