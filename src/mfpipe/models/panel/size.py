"""The limits on the size of a panel model."""

import numpy as np

from mfpipe.errors import InputError, listed
from mfpipe.models.common.limits import check_memory, check_starts
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.parameters import Blocks, Orders

MOST_CARRIED_UNSEEN = 100  # quarterly and yearly series; the cost is cubic in their number
MOST_CORRELATED = 250  # series, if the errors have a full covariance matrix


def check_panel_size(
    panel: PanelData, orders: Orders, blocks: Blocks, label: str, starts: int
) -> None:
    """Refuse a model that is too large for the data or for the memory."""
    size, counts = len(panel.names), panel.counts
    needs = blocks.members.sum(axis=1) * (orders.loading_lags + 1) + orders.error_order + 2
    needs += size * panel.correlated
    if len(short := np.flatnonzero(counts <= needs)):
        raise InputError(
            f"'{panel.names[short[0]]}' has {counts[short[0]]} values for {needs[short[0]]} "
            f"parameters of its own. Too short: {listed(panel.names[index] for index in short)}. "
            "Leave such series out with `series`, or choose a smaller model."
        )
    dynamics = orders.factors * (orders.factor_order + orders.ma_order + 1) + orders.order
    if panel.periods <= dynamics:
        raise InputError(
            f"{label} needs more than {dynamics} months, but there are {panel.periods}. "
            "Lower `factors` or `factor_order`."
        )
    if panel.slow.sum() > MOST_CARRIED_UNSEEN:
        raise InputError(
            f"{panel.slow.sum()} series are quarterly or yearly, and the limit is "
            f"{MOST_CARRIED_UNSEEN}. Choose fewer with `series`."
        )
    if panel.correlated and size > MOST_CORRELATED:
        raise InputError(
            f"A full `error_cov` of {size} series has {size * (size + 1) // 2} parameters, and "
            f"the limit is {MOST_CORRELATED} series. Use 'diagonal', or fewer `series`."
        )
    # Two arrays are large. One is the band of the unknowns' precision. The other holds, for each
    # series, the derivatives of its first q lag patterns (q × q each) in its q autocorrelations.
    unseen, reach = orders.factors + int(panel.slow.sum()), orders.order + 1
    check_memory(
        f"{label}, on {size} series of {len(panel.months)} months,",
        len(panel.months) * unseen**2 * reach + 4 * size * orders.error_order**4,
        "Lower the orders, or use fewer `series`.",
    )
    check_starts(starts, int(needs.sum()))
