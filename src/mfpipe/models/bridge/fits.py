"""The parameters of a bridge model, and their form in a fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from mfpipe.data import calendar
from mfpipe.errors import InputError
from mfpipe.models.bridge.equation import Equation
from mfpipe.models.bridge.indicators import Dynamics
from mfpipe.models.bridge.panel import Panel, PanelFit
from mfpipe.models.bridge.split import Split
from mfpipe.models.bridge.terms import Terms

CHANGES = "each series' transform over its own period"
SLOPE = "the target's change for a unit of the term"
SQUARED = "the square of the target's change"
STANDARD = "standardised by `centre` and `spread`"
# For each field: its name in a fit, its dimensions and its units.
EQUATION = (
    ("coefficient", ("term",), SLOPE),
    ("coefficient_covariance", ("term", "term2"), "products of the coefficients' units"),
    ("term_scale", ("term",), "those of the term"),
    ("error_variance", (), SQUARED),
    ("drift_variance", (), SQUARED),
    ("surprise_coefficient", ("early_series",), "the target's change for a standardised surprise"),
)
SPLIT = (
    ("monthly_coefficient", ("movement", "monthly_term"), SLOPE),
    ("noise_autocovariance", ("noise_lag",), "relative to the variance over a period"),
)
FREQUENCY_OF = {width: frequency for frequency, width in calendar.MONTHS_IN.items()}


class Parameters(NamedTuple):
    panel: PanelFit
    equation: Equation
    split: Split


def _labels(terms: Terms) -> list[str]:
    return [*terms.labels, "(own lag)", "(constant)"]


def to_dataset(parameters: Parameters, panel: Panel, terms: Terms, current: Terms) -> xr.Dataset:
    variables: dict[str, tuple[tuple[str, ...], object, str]] = {
        "centre": (("series",), parameters.panel.centre, CHANGES),
        "spread": (("series",), parameters.panel.spread, CHANGES),
    }
    for layout, values in ((EQUATION, parameters.equation), (SPLIT, parameters.split)):
        for (name, dimensions, units), value in zip(layout, values, strict=True):
            variables[name] = (dimensions, value, units)
    coords = {"series": panel.data.names, "term": _labels(terms), "monthly_term": current.labels}
    for width, (phi, sigma) in parameters.panel.dynamics.items():
        kind = calendar.ADJECTIVES[FREQUENCY_OF[width]]
        square = (f"{kind}_series", f"{kind}_series2")
        variables[f"{kind}_phi"] = ((f"{kind}_lag", *square), phi, STANDARD)
        variables[f"{kind}_sigma"] = (square, sigma, STANDARD)
        coords[square[0]] = [panel.data.names[index] for index in panel.groups[width]]
    return xr.Dataset(
        {name: (dims, value, {"units": units}) for name, (dims, value, units) in variables.items()},
        coords=coords,
    )


def from_dataset(fit: xr.Dataset, panel: Panel, terms: Terms) -> Parameters:
    centre, spread = panel.data.parameters(fit, {"centre": ("series",), "spread": ("series",)})
    if fit["term"].values.tolist() != _labels(terms):
        raise InputError(
            "The fit has other terms than this model. Use the same `lags`, `parts`, `inventories` "
            "and `deflators`, or fit again."
        )
    stored: Mapping[Any, Any] = fit.variables
    dynamics = {}
    for width in panel.groups:
        kind = calendar.ADJECTIVES[FREQUENCY_OF[width]]
        dynamics[width] = Dynamics(stored[f"{kind}_phi"].values, stored[f"{kind}_sigma"].values)
    return Parameters(
        PanelFit(centre, spread, dynamics),
        Equation(*(stored[name].values[()] for name, *_ in EQUATION)),
        Split(*(stored[name].values[()] for name, *_ in SPLIT)),
    )
