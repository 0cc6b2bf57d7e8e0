"""Match the series of a new vintage to those of the previous one, and warn of differences."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.errors import InputError, listed, warn

REBASED = 0.02  # a larger median relative change in past values is a rebasing, not a revision
FEWEST_SHARED = 12
EXTREME = 10  # interquartile ranges from the median change, as in FRED-MD's rule for outliers


def reconcile(
    old: xr.Dataset, new: xr.Dataset, renamed: Mapping[str, str], name_added: bool
) -> xr.Dataset:
    """Return the series of `old`, with the values that they have in `new`.

    `renamed` maps old names to new ones. With `name_added`, a warning lists the series that are
    only in `new`.
    """
    before = {column.name: column for column in to_series(old)}
    after = {column.name: column for column in to_series(new) if len(column.values)}
    spare = {name: column for name, column in after.items() if name not in before}
    columns = []
    for name, previous in before.items():
        current = (
            after.get(name) or spare.pop(renamed.get(name, ""), None) or _twin(previous, spare)
        )
        if current is None:
            warn(
                f"'{name}' is no longer in the data, so it keeps its last known values. If it has "
                f"a new name, add `renamed: {{{name}: NEW}}` to the study."
            )
            current = previous
        _compare(previous, current)
        columns.append(
            current._replace(name=name, code=previous.code, group=current.group or previous.group)
        )
    if spare and name_added:
        warn(f"New in this vintage, and not in the model: {listed(spare)}.")
    return to_dataset(columns)


def with_old_names(new: xr.Dataset, renamed: Mapping[str, str]) -> xr.Dataset:
    """Give renamed series their old names, because the study's settings refer to those."""
    names = new["series"].values.tolist()
    old_names = {later: first for first, later in renamed.items() if first not in names}
    return new.assign_coords(series=[old_names.get(name, name) for name in names])


def _shared(one: Series, other: Series) -> tuple[np.ndarray, np.ndarray]:
    _, in_one, in_other = np.intersect1d(one.periods, other.periods, return_indices=True)
    return one.values[in_one], other.values[in_other]


def _twin(previous: Series, spare: dict[str, Series]) -> Series | None:
    """Find `previous` under a new name in `spare`, by its values, and remove it from there."""
    for name, candidate in spare.items():
        before, after = _shared(previous, candidate)
        same_kind = candidate.frequency == previous.frequency and len(before) >= FEWEST_SHARED
        if same_kind and np.mean(before == after) > 0.9:
            warn(
                f"'{previous.name}' is now called '{name}', to judge by its values. "
                f"To make sure, add `renamed: {{{previous.name}: {name}}}` to the study."
            )
            return spare.pop(name)
    return None


def _compare(previous: Series, current: Series) -> None:
    """Raise an InputError if a series changed its frequency, and warn if it was rebased."""
    if current.frequency != previous.frequency:
        raise InputError(
            f"'{previous.name}' was {calendar.ADJECTIVES[previous.frequency]} and is now "
            f"{calendar.ADJECTIVES[current.frequency]}. Correct the file, or start a new study."
        )
    if current.code not in (0, previous.code):
        warn(
            f"The file's transformation code for '{previous.name}' is now {current.code}, but the "
            f"fit keeps {previous.code}. To use the new one, set that series' `transform`."
        )
    before, after = _shared(previous, current)
    ratios = after[before != 0] / before[before != 0]
    if len(ratios) >= FEWEST_SHARED and abs(np.median(ratios) - 1) > REBASED:
        warn(
            f"'{previous.name}' was rebased: its history is about {np.median(ratios):.3g} times "
            "what it was. Growth rates are unaffected; under any other transform, set "
            "`reestimate: true`."
        )


def corrected(old: xr.Dataset, new: xr.Dataset) -> list[str]:
    """The series in which an extreme value has been revised away, as when a typo is mended."""
    after, names = {column.name: column for column in to_series(new)}, []
    for previous in to_series(old):
        values = np.array(_shared(previous, after.get(previous.name, previous)))
        if values.shape[1] >= FEWEST_SHARED:
            changes = np.diff(np.log(values) if (values > 0).all() else values)
            low, middle, high = np.quantile(changes, [0.25, 0.5, 0.75], axis=1)[..., None]
            was, now = np.abs(changes - middle) / np.where(high > low, high - low, np.inf)
            if ((was > EXTREME) & (now < was / 3)).any():
                names.append(previous.name)
    return names
