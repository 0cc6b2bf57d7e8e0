"""What `mfpipe init` chose at the first release, replayed. That release's Python runs this file.

Its arguments are a netCDF file of data, the target, and a JSON list of
[the vintage to fit, the vintage to nowcast from, quarter, horizon]. It prints CSV.
"""

import json
import sys
import warnings
from functools import cache

import xarray as xr
from mfpipe.analysis.backtest import as_published
from mfpipe.analysis.methods import apply_to, fit_method

from mfpipe.data.dataset import to_dataset, to_series
from mfpipe.data.proposal import proposed_indicators, proposed_model, proposed_transform

DRAWS = 500  # fewer than the default, to save time


def main(path: str, target: str, cases: str) -> None:
    data = xr.load_dataset(path)

    @cache
    def fitted(vintage: str) -> tuple:
        columns = to_series(as_published(data, vintage))
        gdp = next(column for column in columns if column.name == target)
        used = [gdp, *proposed_indicators(columns, gdp)]
        transform = {column.name: proposed_transform(column).name for column in used}
        method = {"model": proposed_model(used[1:]), "transform": transform, "draws": DRAWS}
        print(f"{vintage}: {method}", file=sys.stderr)
        return fit_method(method, to_dataset(used), target)

    print("vintage,quarter,horizon,nowcast,lower,upper")
    for refit, vintage, quarter, horizon in json.loads(cases):
        model, fit = fitted(refit)
        nowcast = apply_to(model, fit, as_published(data, vintage)).nowcast(fit, [quarter])
        band = (4 * nowcast[name].item() for name in ("growth", "lower", "upper"))
        print(vintage, quarter, horizon, *band, sep=",", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
