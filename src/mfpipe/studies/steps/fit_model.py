"""The rule `fit_model`: fit a batch of candidate models.

Later rules also use this module, to rebuild a model from its stored fit.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import xarray as xr

from mfpipe.data.dataset import choices_of, with_choices
from mfpipe.data.prepare.screening import already_screened
from mfpipe.models.base import Model, settings_of
from mfpipe.models.common.grid import fit_in_turn
from mfpipe.registry import MODELS


def build(kind: str, data: xr.Dataset, settings: Mapping[str, Any]) -> Model:
    with already_screened():  # when the data were prepared
        return MODELS[kind].load()(data, **settings)


def rebuild(kind: str, data: xr.Dataset, fit: xr.Dataset) -> Model:
    """Return the model for `data`, with the settings that are stored in `fit`."""
    return build(kind, data, settings_of(fit, MODELS[kind].load()))


def fit_batch(
    kind: str,
    data: xr.Dataset,
    batch: Sequence[Mapping[str, Any]],
    earlier: Sequence[xr.Dataset],
    workers: int,
) -> Iterator[xr.Dataset]:
    """Fit the candidates of a batch in turn, and yield their fits.

    Each takes starting values from the fits of the models nested in it, which are either in
    `earlier` or in this batch.
    """
    for fit in fit_in_turn((build(kind, data, settings) for settings in batch), earlier, workers):
        yield with_choices(fit, **choices_of(data))
