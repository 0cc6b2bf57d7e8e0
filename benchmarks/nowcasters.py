"""The bridge regression and the ensemble on US data, which have late starts and a ragged edge."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import xarray as xr

import mfpipe
from benchmarks.table import Row
from tests.samples import coincident, ragged

SAMPLE = ("1985-01", None)


def rows() -> Iterator[Row]:
    us = mfpipe.bundled()
    few = coincident(us, SAMPLE)
    cases = {
        "5 series": few,
        "5 series with late starts and gaps": ragged(few),
        f"{us.sizes['series']} series": mfpipe.cut(us, SAMPLE),
    }
    for kind in (mfpipe.Bridge, mfpipe.Ensemble):
        for name, data in cases.items():
            label = f"{kind.__name__}, {name}, fit and nowcast"
            yield Row(label, partial(_nowcast, kind, data), ["none has this model"])


def _nowcast(kind: Any, data: xr.Dataset) -> xr.Dataset:
    model = kind(data, "GDPC1")
    return model.nowcast(model.fit())
