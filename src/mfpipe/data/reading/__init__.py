"""Read files, pandas objects and xarray objects into one Dataset.

`sources.read` runs the steps:

1. `files` and `objects` open a source as `Table`s, with `text`, `workbooks`, `json_replies` and
   the folder `formats`.
2. `finding` finds the `Column`s of each table. `publishers` knows SDMX. For other tables, `axes`
   finds the dates, `blocks` the header and `layouts` the names. The folder `shapes` holds the less
   common layouts.
3. `spellings`, `dates` and the folder `calendars` read the dates.
4. `vintages` picks one vintage, `numbers` reads the cells and `frequency` makes each a `Series`.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that importing `options` does not import pandas.
    if name != "read":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mfpipe.data.reading.sources import read

    return read
