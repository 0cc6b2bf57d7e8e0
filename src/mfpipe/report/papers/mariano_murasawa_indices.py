"""Charts that compare monthly indices, for both of Mariano and Murasawa's papers."""

import math
import warnings
from collections.abc import Mapping
from itertools import cycle

import numpy as np
import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import select
from mfpipe.errors import DataWarning
from mfpipe.models.base import find
from mfpipe.models.factor import MFFactor
from mfpipe.report.elements.chart import Chart, finish_time_axes, middles, panels
from mfpipe.report.results import StudyResults

OWN_INDEX = "Our one-factor index"
OWN_INDEX_NOTE = (
    "The one-factor index is our own, of the monthly series alone. It stands in for the "
    "Conference Board's and Stock and Watson's indices, which are proprietary."
)
FEWEST_INDICATORS = 3  # with fewer, one factor is not identified
DOUBLE_DIP, WINDOW_MONTHS = slice("1979-01", "1983-12"), 60


def var1_level(results: StudyResults) -> xr.DataArray | None:
    """Return the target's monthly level under VAR(1), or None if that is not a candidate."""
    fit = find(results.candidates, {"order": 1})
    return None if fit is None else results.model_of(fit).estimate(fit)["level"].isel(series=0)


def loglik_of_zeros(results: StudyResults) -> float:
    """What the papers' log-likelihoods lose: each missing value is a zero drawn from N(0, 1)."""
    return int(results.model.transformed.isnull().sum()) * math.log(2 * math.pi) / 2


def one_factor_index(results: StudyResults) -> xr.DataArray | None:
    """The common factor of the monthly series, cumulated.

    A factor has no scale of its own. Like a composite index, this one gets the mean and standard
    deviation of the series' average growth, each weighted by the inverse of its volatility.
    """
    names = [
        name
        for name, column in results.series.items()
        if column.frequency == "M" and (column.values > 0).all()
    ]
    if len(names) < FEWEST_INDICATORS:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # it would warn that no series is quarterly
        model = MFFactor(select(results.data, names), None, 1, 2, 2, transform="dlog", starts=4)
    factor = model.estimate(model.fit())["factors"].isel(factor=0, drop=True)
    average = model.changes.weighted(1 / model.changes.std("time")).mean("series")
    growth = average.mean() + (factor - factor.mean()) * average.std() / factor.std()
    return growth.copy(data=np.exp(growth.values.cumsum() / 100))


def whole_sample_chart(
    results: StudyResults, name: str, caption: str, levels: Mapping[str, xr.DataArray]
) -> Chart:
    """Chart the levels as indices, with the first month equal to 1."""
    return _chart(results, name, caption, levels, slice(0, 1), linewidth=0.8)


def double_dip_chart(
    results: StudyResults,
    name: str,
    caption: str,
    levels: Mapping[str, xr.DataArray],
    base: str = "M",
) -> Chart:
    """1979 to 1983, as indices of the first month or quarter of 1980.

    A sample without those years shows its last five instead.
    """
    times = next(iter(levels.values()))["time"]
    window = times.sel(time=DOUBLE_DIP)
    if len(window) < WINDOW_MONTHS:
        window = times.sel(time=slice(str(times.dt.year.values[-1] - 4), None))
    januaries = np.flatnonzero(window.dt.month == 1)
    first = int(januaries[:2].max(initial=0))
    shown = {label: level.reindex(time=window) for label, level in levels.items()}
    return _chart(
        results, name, caption, shown, slice(first, first + calendar.MONTHS_IN[base]), 1.4
    )


def _chart(
    results: StudyResults,
    name: str,
    caption: str,
    levels: Mapping[str, xr.DataArray],
    base: slice,
    linewidth: float,
) -> Chart:
    figure, (axes,) = panels(height=4.0)
    for (label, level), dashes in zip(levels.items(), cycle(("-", "--"))):
        times = level["time"].values
        axes.plot(
            middles(times, "M"), level / level[base].mean(), dashes, label=label, lw=linewidth
        )
    period = calendar.label(times[base.start], "M" if len(times[base]) == 1 else "Q")
    axes.set_ylabel(f"Index, {period} = 1")
    finish_time_axes(axes, results.recessions, legend=False)
    figure.legend(loc="outside lower left", ncols=3)
    return Chart(name, caption + " Recessions are shaded." * bool(results.recessions), figure)
