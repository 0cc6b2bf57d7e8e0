"""Any registered model on any hard economy, for the tests of what all models must do."""

import re
import warnings
from typing import NamedTuple

import pytest
import xarray as xr
from hypothesis import Phase, assume, settings
from hypothesis import strategies as st

from mfpipe import InputError
from mfpipe.models.arguments import defaults
from mfpipe.registry import MODELS
from tests.samples import Economy

every_model = pytest.mark.parametrize("kind", list(MODELS))

# Fewer draws than by default, for speed. The searches keep their starts.
QUICK = {"bvar": {"draws": 200, "warm_up": 50}, "daily": {"draws": 50}}
QUICK["switching"] = {"draws": 300, "warm_up": 50}
QUICK["ensemble"] = {
    "members": {"Bridge": {"model": "bridge"}, "VAR": {"model": "bvar", **QUICK["bvar"]}},
    "past_periods": 0,
}
PERIODS_IN_A_QUARTER = {"M": 3, "D": 91}
# A search that says one of these has found no single answer.
NO_CLEAR_MAXIMUM = re.compile(
    "did not converge|higher maximum|no standard errors|no shock of its own|The index copies"
)

economies = st.builds(
    Economy,
    seed=st.integers(0, 999),
    months=st.sampled_from([60, 61, 62, 96]),
    indicators=st.sampled_from([2, 3, 4, 7]),
    root=st.sampled_from([0.3, 0.9, 0.999]),
    apart=st.sampled_from([1.0, 0.1, 0.001]),
    ragged=st.booleans(),
    two_slow=st.booleans(),
)


def examples(count):
    """An economy is small already, and shrinking one would take hundreds of fits."""
    return settings(max_examples=count, phases=[Phase.explicit, Phase.generate])


def build(kind, data, logs=True, **arguments):
    """With `logs` or, so that the units reach the model, without."""
    model = MODELS[kind].load()
    if "transform" in defaults(model):
        arguments = {"transform": "dlog" if logs else "diff", **arguments}
    elif "log" in defaults(model):
        arguments = {"log": logs, **arguments}
    return model(data, **{"target": "GDP", **QUICK.get(kind, {}), **arguments})


class Outcome(NamedTuple):
    fit: xr.Dataset
    estimate: xr.Dataset  # up to a year past the data
    nowcast: xr.Dataset
    quarter: int  # periods of the estimate in one
    said: str  # all the warnings


def run(kind, data, logs=True, **arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)  # numpy's are no message for a user
        model = build(kind, data, logs, **arguments)
        fit, quarter = model.fit(), PERIODS_IN_A_QUARTER[model.frequency]
        try:
            estimate, nowcast = model.estimate(fit, 4 * quarter), model.nowcast(fit)
        except InputError:  # only a fit that was doubted aloud may be unusable
            assume(not any(NO_CLEAR_MAXIMUM.search(str(own.message)) for own in caught))
            raise
    return Outcome(fit, estimate, nowcast, quarter, "\n".join(str(own.message) for own in caught))
