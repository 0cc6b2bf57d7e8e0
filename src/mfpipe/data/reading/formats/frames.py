"""Open Stata and Parquet files, which hold one data frame each."""

import io
import re
import struct
import warnings
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd

from mfpipe.data.reading import limits
from mfpipe.data.reading.objects import frame_table
from mfpipe.data.reading.table import Table
from mfpipe.errors import InputError

# Files of Stata 13 and later start with a tag. Older ones give their version and byte order.
STATA_START = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
PARQUET_START = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")


def open_stata(content: bytes, source: str, stem: str) -> Table:
    """Dates follow the variables' formats, such as %tq, and labels become descriptions."""
    try:
        with (
            warnings.catch_warnings(action="ignore", category=UnicodeWarning),
            pd.read_stata(io.BytesIO(content), iterator=True) as reader,
        ):
            frame, labels = reader.read(), reader.variable_labels()
    except (ValueError, LookupError, ArithmeticError, StopIteration, struct.error) as error:
        raise InputError(
            f"{source} cannot be opened as a Stata file ({error}). Save it again, or as CSV."
        ) from None
    return replace(_table(frame, source, stem), descriptions=labels)


def open_parquet(content: bytes, source: str, stem: str) -> Table:
    try:
        pyarrow, parquet = map(import_module, ("pyarrow", "pyarrow.parquet"))
    except ImportError:
        raise InputError(
            f"{source} is a Parquet file, which needs the extra `parquet`. Install it with "
            'pip install "mfpipe[parquet]", or save the data as CSV.'
        ) from None
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(content))
        # A small file may declare any size, so this is checked before anything is loaded.
        limits.CELLS.check(file.metadata.num_rows * file.metadata.num_columns, source)
        frame = file.read().to_pandas()
    except pyarrow.ArrowException as error:
        raise InputError(f"{source} is damaged ({error}). Download or save it again.") from None
    return _table(frame, source, stem)


def _table(frame: pd.DataFrame, source: str, stem: str) -> Table:
    """Numbers of single precision are read as they print: 101.6, not 101.59999847."""
    for name in frame.columns[frame.dtypes == np.float32]:
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    return replace(frame_table(frame, source, stem), first_row=0)  # records count from 1
