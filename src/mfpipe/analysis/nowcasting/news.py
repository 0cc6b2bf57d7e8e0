"""Why a nowcast moved between two vintages (Bańbura and Modugno, 2014).

The change is split into three steps: revisions of old values, new releases, and new parameters.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.comparison import Comparison, Row
from mfpipe.analysis.nowcasting.pooled import pool_news
from mfpipe.arrays import Floats
from mfpipe.errors import FitWarning, listed, warn
from mfpipe.models.base import Model

COLUMNS = ("kind", "series", "period", "quarter", "actual", "expected", "weight", "impact")
# A linear model leaves no remainder. Any other may leave this many points, and this share of the
# other impacts' sizes, before the user is warned.
SMALL_REMAINDER, REMAINDER_SHARE = 0.01, 0.1


def news(
    old: Model,
    new: Model,
    fit: xr.Dataset,
    new_fit: xr.Dataset | None = None,
    quarters: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Split the change in a nowcast between two vintages into the impacts of its causes.

    The method is Bańbura and Modugno's (2014). The impacts for a quarter sum to the change in
    growth from `old.nowcast(fit)` to `new.nowcast(new_fit)`.

    Parameters
    ----------
    old, new
        The same model, built on the earlier and on the later vintage of the same series.
    fit
        The fit that gave the old nowcast.
    new_fit
        The fit for the new nowcast, if the parameters were estimated again. By default, `fit`.
    quarters
        The quarters to explain, such as ["2019Q4"]; years or months if the target is annual or
        monthly. By default, those of `new.nowcast`.

    Returns
    -------
    pandas.DataFrame
        A row for each `quarter` and cause. `kind` is "revision", "release", "parameters" or
        "nonlinear" (the remainder), and `impact` is in percentage points of that growth. A row
        for a single value has its `series` and `period`, the `actual` and the `expected` value in
        the units of the series' transform, and the `weight` of their difference. For a revision,
        `expected` is the old value. After a gap, they are the change over the whole `period`.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"])
    >>> old, new = (
    ...     mfpipe.MFVAR(mfpipe.cut(data, ("1990-01", end)), target="GDPC1", starts=1)
    ...     for end in ("2019-09", "2019-12")
    ... )
    >>> table = mfpipe.news(old, new, old.fit(), quarters=["2020Q1"])
    >>> table.loc[table["kind"] == "release", ["series", "period"]]
       series   period
    0   GDPC1   2019Q4
    1  PAYEMS  2019-10
    2  PAYEMS  2019-11
    3  PAYEMS  2019-12
    """
    after = new.nowcast(fit if new_fit is None else new_fit, quarters)["growth"]
    before = old.nowcast(fit, after["quarter"].values.tolist())["growth"]
    return decompose(old, new, fit, before, after, refitted=new_fit is not None)


def decompose(
    old: Model,
    new: Model,
    fit: xr.Dataset,
    before: xr.DataArray,
    after: xr.DataArray,
    refitted: bool,
) -> pd.DataFrame:
    """Compute the table of `news` from the two nowcasts of growth, `before` and `after`.

    Only the quarters that both have are explained. `fit` is the old fit.
    """
    before, after = xr.align(before, after)
    if not after.size:
        return pd.DataFrame(columns=COLUMNS)
    rows, with_all_data = _rows(old, new, fit, before["quarter"].values.tolist(), before.values)
    if refitted:
        rows.append({"kind": "parameters", "impact": after.values - with_all_data})
    explained = sum((row["impact"] for row in rows), np.zeros(after.size))
    remainder = after.values - before.values - explained
    _check_remainder(remainder, rows, after["quarter"].values)
    rows.append({"kind": "nonlinear", "impact": remainder})
    tables = [pd.DataFrame({**row, "quarter": after["quarter"].values}) for row in rows]
    table = pd.concat(tables).reindex(columns=COLUMNS)
    return table.sort_values("quarter", kind="stable").reset_index(drop=True)


def remainder_bound(impacts: Floats) -> Floats:
    """The largest `nonlinear` remainder beside `impacts(cause, quarter)` that still adds up."""
    return SMALL_REMAINDER + REMAINDER_SHARE * np.abs(impacts).sum(axis=0)


def _check_remainder(remainder: Floats, rows: Sequence[Row], quarters: np.ndarray) -> None:
    impacts = np.reshape([row["impact"] for row in rows], (len(rows), len(remainder)))
    if (is_large := np.abs(remainder) > remainder_bound(impacts)).any():
        warn(
            f"The news do not add up for {listed(quarters[is_large])}: up to "
            f"{np.abs(remainder[is_large]).max():.2f} points of the change remain as `nonlinear`. "
            "This happens when new values are so extreme that the model gives them less weight. "
            "Read each series' impact as a rough guide only.",
            FitWarning,
        )


def _rows(
    old: Model, new: Model, fit: xr.Dataset, quarters: Sequence[str], before: Floats | None = None
) -> tuple[list[Row], Floats]:
    """The revisions and releases, and the nowcast from all the new data under the old fit."""
    pairs = [
        pair for pair in zip(old.members(fit), new.members(fit), strict=True) if pair[0].weight
    ]
    if not pairs:
        comparison = Comparison(old, new, fit, quarters)
        rows = [*comparison.revisions(before), *comparison.releases()]
        return rows, comparison.with_all_data
    # A combination's nowcast is the weighted mean of its members', and so is its news.
    parts = [_rows(model, later.model, part, quarters) for (_, model, part, *_), later in pairs]
    weights = [member.weight for member, _ in pairs]
    tables, nowcasts = zip(*parts, strict=True)
    return pool_news(tables, weights), np.dot(weights, nowcasts)
