"""Monthly impulse responses and variance decompositions of a VAR, with bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import InputError, unknown
from mfpipe.models.common.bands import TAILS
from mfpipe.models.common.fits import thinned
from mfpipe.models.common.limits import check_memory

DRAWS = 1000
DIMENSIONS = {"phi": ("draw", "lag", "series", "series2"), "sigma": ("draw", "series", "series2")}
UNITS = {
    "response": "of the level, to a one-s.d. shock: percent under a log transform, else own units",
    "share": "percent of the variance of the level's forecast error",
}


def impulse_responses(
    model: Any, fit: xr.Dataset, months: int = 36, ordering: Sequence[str] = ()
) -> xr.Dataset:
    """Compute a VAR's monthly impulse responses and forecast error variance decomposition.

    The shocks are recursive (Cholesky) and of one standard deviation. Within a month, each moves
    only its own series and those after it. The responses are cumulated to levels.

    In a `BayesianMFVAR`, a quarterly series also has shocks to its trend growth and to the noise in
    its level. They count in its own share, so the shares are those of the whole model. Its
    responses are posterior medians, and its shares are means, so that they add up.

    Parameters
    ----------
    model
        An `MFVAR` or a `BayesianMFVAR`.
    fit
        The result of `model.fit()`.
    months
        The longest horizon.
    ordering
        The series to put first. The others follow in the model's order, which starts with the
        target.

    Returns
    -------
    xarray.Dataset
        Over (month, series, shock): `response`, in percent under a log transform and otherwise in
        the units of the series, and `share`, in percent of the forecast error variance. Their 95%
        bands (`_lower`, `_upper`) come from the posterior draws or, for maximum likelihood, from
        draws of the estimator's large-sample distribution.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"])
    >>> model = mfpipe.MFVAR(mfpipe.cut(data, ("1990-01", "2019-12")), target="GDPC1", starts=1)
    >>> responses = mfpipe.impulse_responses(model, model.fit(), months=12, ordering=["PAYEMS"])
    >>> dict(responses["response"].sizes)
    {'month': 13, 'series': 2, 'shock': 2}
    >>> float(responses["response"].sel(month=0, series="PAYEMS", shock="GDPC1"))
    0.0
    """
    if "phi" not in fit:
        raise InputError("Impulse responses need a VAR. Choose the model 'var' or 'bvar'.")
    if months < 1:
        raise InputError(f"`months` cannot be {months}. Give 1 or more.")
    data = model.monthly
    check_memory(
        f"{DRAWS} draws of the responses of {len(data.names)} series over {months:,} months",
        DRAWS * months * (len(data.names) + 2 * int(data.slow.sum())) ** 2,
        "Lower `months`.",
    )
    for name in ordering:
        if name not in data.names:
            raise unknown("series", name, data.names, "`ordering`")
    shocks = list(dict.fromkeys([*ordering, *data.names]))
    order = [data.names.index(name) for name in shocks]
    scale = data.location_and_scale(fit)[1]

    def summaries(phi: Floats, sigma: Floats, owners: Integers) -> tuple[Floats, Floats]:
        size = len(order)
        responses = _responses(phi, sigma, [*order, *range(size, len(owners))], months)[:, :, :size]
        for index, column in enumerate(data.columns):
            for _ in range(column.transform.differences):
                responses[:, :, index] = responses[:, :, index].cumsum(axis=1)
            in_a_sum = column.aggregation == "sum" and column.transform.power is None
            responses[:, :, index] *= scale[index] / (column.width if in_a_sum else 1)
        belongs = np.append(order, owners[size:])[:, None] == order
        variances = (responses**2).cumsum(axis=1) @ belongs
        return responses[..., :size], 100 * variances / variances.sum(axis=3, keepdims=True)

    def as_var_draws(draws: xr.Dataset) -> tuple[Floats, Floats, Integers]:
        phi, sigma = data.parameters(draws, DIMENSIONS)
        return phi, sigma, np.arange(len(order))

    if "draw" in fit.dims:
        drawn = summaries(*getattr(model, "as_var_draws", as_var_draws)(thinned(fit, DRAWS)))
        centres = [np.median(drawn[0], axis=0), drawn[1].mean(axis=0)]  # mean shares sum to 100
    else:
        drawn = summaries(*as_var_draws(model.parameter_draws(fit, DRAWS, model.settings["seed"])))
        at_estimate = as_var_draws(fit[list(DIMENSIONS)].expand_dims("draw"))
        centres = [summary[0] for summary in summaries(*at_estimate)]

    variables = {}
    for (name, units), centre, draws in zip(UNITS.items(), centres, drawn, strict=True):
        lower, upper = np.quantile(draws, TAILS, axis=0)
        # A share close to 0 or 100 can lie outside the quantiles, so widen the band to include it.
        bands = {
            "": centre,
            "_lower": np.minimum(lower, centre),
            "_upper": np.maximum(upper, centre),
        }
        for end, values in bands.items():
            variables[name + end] = (("month", "series", "shock"), values, {"units": units})
    return xr.Dataset(
        variables, coords={"month": np.arange(months + 1), "series": data.names, "shock": shocks}
    )


def _responses(phi: Floats, sigma: Floats, order: list[int], months: int) -> Floats:
    """Return the responses of the monthly changes, of shape (draw, month, series, shock)."""
    responses = np.zeros((len(sigma), months + 1, *sigma.shape[1:]))
    responses[:, 0, order] = np.linalg.cholesky(sigma[:, order][:, :, order])
    for month in range(1, months + 1):
        for lag in range(min(month, phi.shape[1])):
            responses[:, month] += phi[:, lag] @ responses[:, month - lag - 1]
    return responses
