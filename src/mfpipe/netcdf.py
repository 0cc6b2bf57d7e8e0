"""From an open netCDF file to a Dataset."""

import netCDF4
import xarray as xr
from xarray.backends import InMemoryDataStore


def to_dataset(group: netCDF4.Dataset) -> xr.Dataset:
    """What `xarray.load_dataset` gives, without asking how each variable is compressed.

    On Windows that question makes the library try to load all its plugins again, for every
    variable. It is slow, and under Wine it uses up the process's memory mappings.
    """
    group.set_auto_maskandscale(False)
    group.set_auto_chartostring(False)
    variables = {
        name: xr.Variable(stored.dimensions, stored[...], vars(stored), {"dtype": stored.dtype})
        for name, stored in group.variables.items()
    }
    dataset = xr.decode_cf(InMemoryDataStore(variables, vars(group)), decode_timedelta=False)
    return dataset[
        list(dict.fromkeys([*dataset.data_vars, *dataset.xindexes, *dataset.coords]))
    ].load()
