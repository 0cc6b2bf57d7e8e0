"""Files and labelled objects in, one Dataset out.

`sources.read` runs the steps:

1. `files` (with `text`, `workbooks`, `json_replies`) and `objects` open a source as `Table`s.
2. `publishers`, or else `axes`, `blocks` and `layouts`, find the `Column`s of each table.
3. `vintages` picks one vintage, `numbers` reads the cells and `frequency` makes each a `Series`.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that importing `options` does not import pandas.
    if name != "read":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mfpipe.data.reading.sources import read

    return read
