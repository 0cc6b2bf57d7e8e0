"""The panel in state space form, for the Kalman filter."""

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.independent_errors import IndependentErrors
from mfpipe.models.panel.posterior import PanelPosterior
from mfpipe.statespace.kalman.collapsed_filter import run_collapsed_filter
from mfpipe.statespace.kalman.univariate import StateSpace
from mfpipe.statespace.process import companion, stationary_covariance


def filter_panel(
    panel: PanelData, posterior: PanelPosterior, values: Floats
) -> tuple[float, Floats, Floats]:
    """The log-likelihood, standardised one-step errors (time, series) and filtered factors.

    `values(series, time)` are the standardised data on the posterior's time axis.
    """
    layout, parameters = posterior.layout, posterior.parameters
    model, data, series, log_jacobian = state_space(panel, posterior, values)
    result = run_collapsed_filter(model, data)
    innovation = np.full(values.shape[::-1], np.nan)
    time, row = np.nonzero(~np.isnan(data))
    innovation[time, series[row]] = (result.innovation / np.sqrt(result.innovation_var))[time, row]
    ma = np.hstack(list(parameters.ma_polynomial))
    factors = result.mean[:, : ma.shape[1]] @ ma.T
    lead = layout.orders.lead
    return result.loglike + log_jacobian, innovation[lead:], factors[lead:]


def state_space(
    panel: PanelData, posterior: PanelPosterior, values: Floats
) -> tuple[StateSpace, Floats, np.ndarray, float]:
    """The model; its data(time, row); the series of each row; and the log-Jacobian of the data.

    The state holds the drivers and the carried series' errors, with lags. A carried series has one
    row without noise. A collapsed series has one row for each lag pattern, which holds its values
    after whitening, so the noise has variance 1.
    """
    layout, parameters, errors = posterior.layout, posterior.parameters, posterior.errors
    carried, patterns, orders = layout.carried, layout.stencils, layout.orders
    regression = layout.regression(posterior.coefficients) + np.zeros(values.shape)
    weights = [panel.path_weights(index) for index in carried]
    collapsed = np.flatnonzero(layout.collapsed[patterns.series])
    span = max([patterns.lags[collapsed].max(initial=0) + 1, *map(len, weights)])
    driver_lags = max(orders.factor_order, span + orders.lead)
    error_lags = max([orders.error_order, 1, *map(len, weights)])

    series = np.append(carried, patterns.series[collapsed])
    filters = np.zeros((len(series), span))
    on_errors = np.zeros((len(series), error_lags, len(carried)))
    data, log_jacobian = np.full((len(series), layout.periods), np.nan), 0.0
    for row, (index, aggregation) in enumerate(zip(carried, weights, strict=True)):
        filters[row, : len(aggregation)] = on_errors[row, : len(aggregation), row] = aggregation
        data[row] = values[index] - np.convolve(regression[index], aggregation)[: layout.periods]
    for row, pattern in enumerate(collapsed, len(carried)):
        assert isinstance(errors, IndependentErrors)
        index, used = series[row], patterns.lags[pattern] >= 0
        lags, times = (
            patterns.lags[pattern, used],
            np.flatnonzero(patterns.of_cell[index] == pattern),
        )
        filters[row, lags] = errors.filters[pattern, used]
        data[row, times] = (values[index] - regression[index])[times[:, None] - lags] @ filters[
            row, lags
        ]
        log_jacobian += len(times) * np.log(filters[row, 0])
    on_drivers = np.zeros((len(series), driver_lags, orders.factors))
    for lag, loadings in enumerate(posterior.loadings[series].swapaxes(0, 1)):
        on_drivers[:, lag : lag + span] += filters[:, :, None] * loadings[:, None]

    parts = [_autoregression(parameters.factor_phi, parameters.factor_cov, driver_lags)]
    if len(carried):
        covariance = parameters.error_cov
        covariance = covariance if covariance.ndim == 2 else np.diag(covariance[carried])
        phi = parameters.error_phi[:, carried, None] * np.eye(len(carried))
        parts.append(_autoregression(phi, covariance, error_lags))
    model = StateSpace(
        np.hstack([on_drivers.reshape(len(series), -1), on_errors.reshape(len(series), -1)]),
        (np.arange(len(series)) >= len(carried)).astype(float),
        *(linalg.block_diag(*matrices) for matrices in zip(*parts, strict=True)),
    )
    return model, data.T, series, log_jacobian


def _autoregression(phi: Floats, covariance: Floats, lags: int) -> tuple[Floats, Floats, Floats]:
    """The transition, shock covariance and stationary covariance of a state of `lags` periods."""
    padded = np.pad(phi, ((0, lags - len(phi)), (0, 0), (0, 0)))
    shock_cov = np.pad(covariance, (0, (lags - 1) * len(covariance)))
    return companion(padded), shock_cov, stationary_covariance(padded, covariance)
