"""Wrote the files beside it, on simulated data. Run it only to keep a new format's, elsewhere."""

from pathlib import Path

import mfpipe
from mfpipe.registry import MODELS
from tests.samples import economy

QUICK = {"bvar": {"order": 1, "draws": 40, "warm_up": 20}}

if __name__ == "__main__":
    folder, data = Path(__file__).parent, economy(months=74, indicators=3)[0]
    mfpipe.save(data, folder / "data.nc")
    for kind, entry in MODELS.items():
        model = entry.load()(data, target="GDP", **QUICK.get(kind, {}))
        fit = model.fit()
        mfpipe.save(fit, folder / f"{kind}_fit.nc")
        mfpipe.save(model.nowcast(fit), folder / f"{kind}_nowcast.nc")
