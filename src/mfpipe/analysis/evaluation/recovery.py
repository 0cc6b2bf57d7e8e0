"""The recovery test: estimate a monthly series from its quarterly or annual means, and compare."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.evaluation.methods import Method, checked_methods, fit_method
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.estimation.parallel import run_all

BASELINE, CHOW_LIN = "Fernández in logs", "Chow-Lin"
METHODS: dict[str, Method] = {
    "Smooth interpolation": {"model": "disaggregation", "method": "denton", "indicators": False},
    CHOW_LIN: {"model": "disaggregation", "method": "chow-lin"},
    BASELINE: {"model": "disaggregation", "method": "fernandez", "log": True},
    "VAR": {"model": "var"},
    "Factor": {"model": "factor"},
    "Panel": {"model": "panel"},
    "Accounts": {"model": "accounts"},
    "Bayesian VAR": {"model": "bvar"},
    "Bridge": {"model": "bridge"},
    # Past nowcasts decide only the weights of a nowcast, which this test does not score.
    "Ensemble": {"model": "ensemble", "past_periods": 0},
}
NEAR_COPY = 0.9  # an indicator more correlated than this would make the test too easy
FEWEST_QUARTERS = 8  # or years, if the months are hidden behind those


class Case(NamedTuple):
    """One test: the true months, their means, and the indicators that a method gets."""

    truth: Series
    quarters: Series  # or years
    indicators: list[Series]


def cases(
    data: xr.Dataset, targets: Sequence[str] | None, indicators: int, frequency: str = "Q"
) -> list[Case]:
    """Build a case for each target. Its indicators are chosen from such means only."""
    if frequency not in ("Q", "Y"):
        raise unknown("frequency", frequency, ("Q", "Y"), "the recovery test")
    monthly = {column.name: column for column in to_series(data) if column.frequency == "M"}
    means = {name: _means(column, frequency) for name, column in monthly.items()}
    usable = [
        name
        for name, column in monthly.items()
        if len(means[name].values) >= FEWEST_QUARTERS and column.values.min() > 0
    ]
    if not usable and (frequency == "Y" or not targets):
        years = "two" if frequency == "Q" else "eight"
        raise InputError(
            f"The recovery test needs a positive monthly series of {years} years or more."
        )
    for name in targets or ():
        if name not in usable:
            raise unknown("positive monthly series", name, usable, "the recovery test's `targets`")
    if targets is None and (left_out := [name for name in monthly if name not in usable]):
        warn(f"Not hidden in the recovery test, being short or not positive: {listed(left_out)}.")

    changes = pd.DataFrame({name: _changes(column) for name, column in means.items()})
    correlations, result = changes.corr().abs().fillna(0), []
    for name in targets or usable:
        correlation = correlations[name].to_dict()
        complete = changes[changes[name].notna()].notna().all().to_dict()
        ranked = sorted(
            (other for other in monthly if other != name),
            key=lambda other: (
                not (complete[other] and other in usable),
                correlation[other] > NEAR_COPY,
                -correlation[other],
            ),
        )
        result.append(Case(monthly[name], means[name], [monthly[n] for n in ranked[:indicators]]))
    return result


def _means(column: Series, frequency: str) -> Series:
    """The means of the complete quarters or years."""
    width = calendar.MONTHS_IN[frequency]
    groups = pd.Series(column.values).groupby(column.periods // width)
    means = groups.mean()[groups.size() == width]
    return Series(column.name, frequency, means.index.to_numpy(np.int64), means.to_numpy(float))


def _changes(column: Series) -> pd.Series:
    """Return growth (100·Δlog) if the series is positive, and first differences otherwise."""
    values = 100 * np.log(column.values) if (column.values > 0).all() else column.values
    levels = pd.Series(values, column.periods)
    return levels - levels.set_axis(levels.index + 1).reindex(levels.index)


def score(case: Case, growth: pd.DataFrame) -> tuple[float, float]:
    """Return the RMSE of the estimated monthly growth, and the coverage of its band.

    The table `growth` is indexed by month number, and has the columns `growth`, `growth_lower` and
    `growth_upper`. Only the months behind a mean are scored, since the others are forecasts.
    """
    truth = _changes(case.truth).dropna()
    width = calendar.MONTHS_IN[case.quarters.frequency]
    hidden = [
        np.isin(months // width, case.quarters.periods) for months in (truth.index, truth.index - 1)
    ]
    both = growth.join(truth[hidden[0] & hidden[1]].rename("truth"), how="inner")
    inside = both["truth"].between(both["growth_lower"], both["growth_upper"])
    errors = (both["growth"] - both["truth"]).to_numpy()
    return float(np.sqrt(np.mean(errors**2))), float(inside.mean())


def run_case(method: Method, case: Case) -> tuple[float, float, str]:
    """Return the RMSE, the coverage and an error message, which is empty on success."""
    columns = [case.quarters, *case.indicators]
    # Whatever the file says, use the FRED-MD code 5 (Δlog), or 2 (Δ) if a value is not positive.
    data = to_dataset([c._replace(code=5 if (c.values > 0).all() else 2) for c in columns])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a poor fit shows in its score
            model, fit = fit_method(method, data, case.truth.name)
            if model.frequency != "M":
                raise InputError(f"{model.label} does not estimate months. Choose another model.")
            estimate = model.estimate(fit).sel(series=case.truth.name)
    except InputError as error:
        return np.nan, np.nan, str(error)
    growth = estimate[["growth", "growth_lower", "growth_upper"]].to_dataframe()
    months = estimate["time"].values.astype("datetime64[M]").astype(np.int64)
    rmse, coverage = score(case, growth.set_axis(months))
    return rmse, coverage, "" if np.isfinite(rmse) else "Some months have no growth rate."


def recovery_test(
    data: xr.Dataset,
    targets: Sequence[str] | None = None,
    methods: Mapping[str, Method] | Sequence[str] = METHODS,
    indicators: int = 4,
    workers: int = 1,
    frequency: str = "Q",
) -> xr.Dataset:
    """Measure how well each method estimates months whose true values are known.

    A monthly series is replaced by its quarterly or annual means. Each method estimates the months
    from these means and from indicators, and the estimated monthly growth is compared with the true
    one.

    Parameters
    ----------
    data
        The series, as `read` returns them. Only the monthly ones are used.
    targets
        The series to test on, one at a time. By default, every positive monthly series with at
        least eight complete quarters, or years.
    methods
        Names of built-in methods, such as "Chow-Lin" and "Bayesian VAR", or a mapping from a name
        to a model and its arguments, such as {"Mine": {"model": "bvar", "order": 3}}. By default,
        all the built-in methods.
    indicators
        The number of indicators for each target. The series whose means' growth is most
        correlated with the target's come first, but those with a correlation above 0.9 are avoided.
    workers
        The number of targets to run in parallel.
    frequency
        "Q" hides the months behind quarters, and "Y" behind years.

    Returns
    -------
    xarray.Dataset
        Over (estimator, target): `rmse`, the error of monthly growth in percent, and `coverage`,
        the share of true months inside the 95% band. Where a method fails, both are NaN and a
        warning gives the cause. The coordinate `indicators` names the indicators of each target.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["INDPRO", "PAYEMS", "CMRMTSPLx"])
    >>> data = mfpipe.cut(data, ("1990-01", "2019-12"))
    >>> scores = mfpipe.recovery_test(data, ["INDPRO"], ["Smooth interpolation", "Chow-Lin"])
    >>> dict(scores["rmse"].sizes)
    {'estimator': 2, 'target': 1}
    >>> float(scores["rmse"].sel(estimator="Chow-Lin", target="INDPRO").round(1))
    0.5
    """
    methods = checked_methods(methods, METHODS)
    tasks = cases(data, targets, indicators, frequency)
    outcomes = np.array(
        [
            run_all(partial(run_case, method), tasks, name, workers)
            for name, method in methods.items()
        ],
        dtype=object,
    )
    dimensions = ("estimator", "target")
    result = xr.Dataset(
        {
            "rmse": (dimensions, outcomes[..., 0].astype(float), {"units": "percent a month"}),
            "coverage": (dimensions, outcomes[..., 1].astype(float), {"units": "share of months"}),
        },
        coords={
            "estimator": list(methods),
            "target": [case.truth.name for case in tasks],
            "indicators": (
                "target",
                [", ".join(c.name for c in case.indicators) for case in tasks],
            ),
        },
    )
    for method, target in np.argwhere(outcomes[..., 2] != ""):
        warn(
            f"{list(methods)[method]} has no score for '{tasks[target].truth.name}': "
            f"{outcomes[method, target, 2]}"
        )
    return result


def relative_errors(scores: xr.Dataset) -> xr.DataArray:
    """Divide each RMSE by that of Fernández in logs; else of Chow–Lin, else of the first method."""
    methods = scores["estimator"].values.tolist()
    baseline = next(name for name in (BASELINE, CHOW_LIN, methods[0]) if name in methods)
    return (scores["rmse"] / scores["rmse"].sel(estimator=baseline, drop=True)).assign_attrs(
        baseline=baseline
    )
