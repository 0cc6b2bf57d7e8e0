"""Results on disk: netCDF with a format version, and CSV for people."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from functools import lru_cache
from pathlib import Path
from threading import Lock
from types import SimpleNamespace
from typing import Any

import netCDF4
import pandas as pd
import xarray as xr
from xarray.backends import NetCDF4DataStore

import mfpipe
from mfpipe.errors import InputError
from mfpipe.files import atomic, write_text
from mfpipe.netcdf import to_dataset
from mfpipe.versions import FORMAT_VERSION, refuse_newer

STUDY_GROUP = "study"  # marks the file of a whole `Result`
FORMULA = re.compile(r"['\s]*[=+@-]")  # with apostrophes, so that reading can undo ours
NUMBER = re.compile(r"-[\d.]+(e[+-]?\d+)?")
ASCII_PATHS_ONLY = os.name == "nt"  # there the netCDF library cannot open a path such as Müller
MOST_REMEMBERED = 2**23  # bytes of a file
_ONE_THREAD = Lock()  # that library is not thread-safe


def save(result: xr.Dataset, path: str | Path) -> None:
    """Write data, a fit or an estimate to a netCDF file.

    Parameters
    ----------
    result
        A Dataset. A whole `Result` has its own method `save`.
    path
        The file. It is replaced only once the new one is complete.

    Examples
    --------
    >>> import mfpipe, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mfpipe.save(mfpipe.bundled("us_accounts"), f"{folder}/data.nc")
    """
    if not isinstance(result, xr.Dataset):
        raise InputError("`mfpipe.save` takes a Dataset. For a Result, call `result.save(path)`.")
    _write({"": result}, path)


def load(path: str | Path) -> xr.Dataset:
    """Read what `save` or the workflow wrote.

    Parameters
    ----------
    path
        A netCDF file, such as results/us_gdp/estimate.nc.

    Returns
    -------
    xarray.Dataset
        Its contents, in memory.

    Examples
    --------
    >>> import mfpipe, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mfpipe.save(mfpipe.bundled("us_accounts"), f"{folder}/data.nc")
    ...     int(mfpipe.load(f"{folder}/data.nc").attrs["format_version"])
    1
    """
    groups = load_groups(path)
    if STUDY_GROUP in groups:
        raise InputError(f"{path} holds a whole Result. Open it with `mfpipe.Result.load`.")
    return groups[""]


def attributes_of(path: str | Path) -> xr.Dataset:
    """Read only the attributes of a stored result, which is much faster than loading it."""
    with _opened(path, _read(path)) as file:
        return xr.Dataset(attrs=vars(file))


def save_batch(results: Mapping[str, xr.Dataset], path: str | Path) -> None:
    """Save several results as the groups of one file. A single result is saved as by `save`."""
    if len(results) == 1:
        save(next(iter(results.values())), path)
        return
    _write({"": xr.Dataset(), **results}, path)


def load_batch(path: str | Path) -> list[xr.Dataset]:
    root, *groups = load_groups(path).values()
    return groups or [root]


def long_table(result: xr.Dataset, across: str) -> pd.DataFrame:
    """Return a table with a column for each variable, and a row for each date and `across`.

    `across` names the second dimension, such as "series".
    """
    names = [name for name, values in result.items() if set(values.dims) == {"time", across}]
    table = pd.DataFrame(columns=["time", across])
    if names:
        table = result[names].reset_coords(drop=True).to_dataframe(["time", across]).reset_index()
    return table.rename(columns={"time": "date"})


def save_csv(result: xr.Dataset, across: str, path: str | Path) -> None:
    save_table(long_table(result, across), path)


def save_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write a CSV file. Text that a spreadsheet would take for a formula gets an apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            safe.isetitem(position, table.iloc[:, position].map(_as_text))
    write_text(path, safe.to_csv(index=False, date_format="%Y-%m-%d", lineterminator="\n"))


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and FORMULA.match(cell) and not NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def load_table(path: str | Path, text: Sequence[str]) -> pd.DataFrame:
    """Read what `save_table` wrote. The columns `text` stay text, and the others are numbers."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name, column in table.items():
        if name in text:
            table[name] = column.str.replace(f"^'(?={FORMULA.pattern})", "", regex=True)
        else:
            table[name] = [float(cell or "nan") for cell in column]
    return table.astype({name: float for name in table if name not in text})


def load_news(path: str | Path) -> pd.DataFrame:
    return load_table(path, ("kind", "series", "period", "quarter"))


def nowcast_table(nowcasts: Sequence[xr.Dataset]) -> pd.DataFrame:
    """Return a table of the nowcasts, with a row for each vintage and quarter.

    Each nowcast must have the attribute `vintage`.
    """
    bands = [
        f"{rate}{name}" for rate in ("", "annualised_") for name in ("growth", "lower", "upper")
    ]
    tables = [
        nowcast.to_dataframe().reset_index().assign(vintage=nowcast.attrs["vintage"])
        for nowcast in nowcasts
        if nowcast
    ]
    return pd.concat(tables or [pd.DataFrame()], ignore_index=True).reindex(
        columns=["vintage", "quarter", *bands]
    )


def _stamped(result: xr.Dataset) -> xr.Dataset:
    stamp = {"format_version": FORMAT_VERSION, "mfpipe_version": mfpipe.__version__}
    stamped = result.compute().drop_encoding().assign_attrs(stamp)
    for variable in stamped.data_vars.values():
        if variable.dtype == "float32":  # these are draws, whose repeated values compress well
            variable.encoding.update(zlib=True, complevel=1)
    return stamped


def load_groups(path: str | Path) -> dict[str, xr.Dataset]:
    """Return the groups of a netCDF file by name. The root is first, and its name is empty."""
    path, content = Path(path), _read(path)
    if len(content) > MOST_REMEMBERED:
        return _groups_in(path, content)
    return {name: group.copy(deep=True) for name, group in _remembered(path, content).items()}


def _groups_in(path: str | Path, content: bytes) -> dict[str, xr.Dataset]:
    with _opened(path, content) as file:
        refuse_newer(vars(file).get("format_version", 0), path)
        return {name: to_dataset(group) for name, group in {"": file, **file.groups}.items()}


_remembered = lru_cache(maxsize=8)(_groups_in)  # one job after another reads the same few files


def _read(path: str | Path) -> bytes:
    """Python reads the bytes, so any path works, and a fault of the path is not called damage."""
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror}). Check the path, and close any program "
            "that has the file open."
        ) from None


@contextmanager
def _opened(path: str | Path, content: bytes) -> Iterator[netCDF4.Dataset]:
    with _ONE_THREAD:
        try:
            file = netCDF4.Dataset("in memory", memory=content or b"empty")
        except OSError:
            raise InputError(
                f"{path} is not a netCDF file, or is damaged. Check that it is the right file. "
                "Else restore it from a backup, or run again what wrote it."
            ) from None
        with file:
            yield file


def _write(groups: Mapping[str, xr.Dataset], path: str | Path) -> None:
    with atomic(path) as scratch, _ONE_THREAD, _created(scratch) as file:
        # Writing values after each definition would rewrite the whole header each time.
        values: list[tuple[Any, Any]] = []
        later = SimpleNamespace(add=lambda *source_and_target: values.append(source_and_target))
        for name, result in groups.items():
            group = file.createGroup(name) if name else file
            _stamped(result).dump_to_store(NetCDF4DataStore(group), writer=later)
        for source, target in values:
            target[...] = source


def _created(scratch: Path) -> netCDF4.Dataset:
    """A file on disk, because one that is built in memory loses the order of its variables."""
    if not ASCII_PATHS_ONLY or str(scratch.absolute()).isascii():
        return netCDF4.Dataset(scratch.absolute(), "w")
    with chdir(scratch.parent):
        return netCDF4.Dataset(scratch.name, "w")
