"""The number of factors, and the series that load on each."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from mfpipe.errors import InputError, listed, unknown
from mfpipe.estimation.components import bai_ng
from mfpipe.models.arguments import for_each_series
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.parameters import Blocks


def count_criteria(panel: PanelData, most: int) -> xr.Dataset:
    """Bai and Ng's criteria of the monthly series, for 1 to `most` factors."""
    values = ((panel.fitted_values - panel.mean) / panel.deviation)[:, ~panel.slow]
    values = values[~np.isnan(values).all(axis=1)]
    if min(values.shape) <= most:
        raise InputError(
            f"Choosing among {most} factors needs more monthly series and months than that, but "
            f"there are {values.shape[1]} and {len(values)}. Lower `most_factors`, or give "
            "`factors` as a number."
        )
    units = {"units": "penalised log of the unexplained variance; smaller is better"}
    return xr.Dataset(
        {
            name: ("count", criterion, units)
            for name, criterion in bai_ng(values, most)._asdict().items()
        },
        coords={"count": np.arange(1, most + 1)},
    )


def build_blocks(
    panel: PanelData,
    common: int,
    blocks: Mapping[str, Sequence[str]],
    counts: int | Mapping[str, int],
) -> Blocks:
    """`common` factors of all the series, then those of each block."""
    groups = np.array([column.levels.group for column in panel.columns])
    everything = np.array(panel.names)
    for name in counts if isinstance(counts, Mapping) else ():
        if name not in blocks:
            raise unknown("block", name, blocks, "`block_factors`")
    if common:
        _check_count(common, len(everything))
    names = [str(number + 1) for number in range(common)]
    numbers, members = [0] * common, [np.ones(len(everything), bool)] * common
    sizes = for_each_series(counts, list(blocks), "block_factors", 1)
    for number, ((name, entries), count) in enumerate(zip(blocks.items(), sizes, strict=True), 1):
        choices = [*panel.names, *filter(None, dict.fromkeys(groups.tolist()))]
        for entry in entries:
            if entry not in choices:
                raise unknown("series or group", entry, choices, f"the block '{name}'")
        inside = np.isin(everything, entries) | np.isin(groups, entries)
        if inside.sum() <= count:
            raise InputError(
                f"The block '{name}' has {inside.sum()} series for {count} factors. It needs more "
                "series than factors: add some, or lower `block_factors`."
            )
        names += [name] if count == 1 else [f"{name} {index + 1}" for index in range(count)]
        numbers += [number] * count
        members += [inside] * count
    _check_count(len(names), len(everything))
    if len(set(names)) < len(names):
        raise InputError(f"The factors would be named {listed(names)}. Rename a block.")
    return Blocks(names, np.array(numbers), np.column_stack(members))


def _check_count(factors: int, series: int) -> None:
    if not 0 < factors < series:
        raise InputError(
            f"There are {factors} factors for {series} series. The model needs at least one "
            "factor, and more series than factors. Change `factors`, or add series."
        )
