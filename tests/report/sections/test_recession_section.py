"""The report's section on the probability of a recession."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mfpipe.report.elements.chart import house_style
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import recessions
from tests.samples import economy

DATA = economy()[0]
TIME = pd.date_range("2007-01", periods=39, freq="MS")  # the last three months are forecasts
SIGNALLED = np.where((TIME >= "2008-03") & (TIME <= "2009-05"), 0.9, 0.1)


def shown(chronology, probability=SIGNALLED, trend=0.0):
    known = np.where(TIME == "2007-03-01", 0.7, probability)
    growth = ("time", "series"), trend + 0.5 - probability[:, None]
    estimate = xr.Dataset(
        {
            "level": growth,
            "growth": growth,
            "recession_probability": ("time", probability),
            "recession_probability_known": ("time", known),
        },
        {"time": TIME, "series": ["GDP"]},
    )
    model = SimpleNamespace(transformed=estimate["growth"][:-3])
    settings = {"recessions": chronology, "labels": {}}
    results = StudyResults(settings, DATA, None, None, estimate, [], lambda *_: model, {})
    with house_style():
        return {(type(own).__name__, own.name): own for own in recessions.exhibits(results)}


def test_the_section_sets_both_probabilities_beside_the_chronology():
    exhibits = shown("nber")
    assert exhibits["Finding", "recession"].text == (
        "The probability of a recession in 2009-12 is 10%. It is above one half in 15 months. In "
        "those, the median monthly growth of GDP is −0.40%, against 0.40% in the others."
    )
    scores = exhibits["Finding", "recession_scores"].text
    assert "1 of 1 reference recession, with 0 false alarms" in scores and "is 0.917" in scores
    assert exhibits["Table", "recession_signals"].cells()[1:] == [
        ["As known at each date", "2007-12 to 2009-06", "2008-03", "2009-05", "0.90"],
        ["As known at each date", "False alarm", "2007-03", "2007-03", "0.70"],
    ]
    assert len(exhibits["Table", "recession_probability"].rows) == 36


@pytest.mark.parametrize(
    ("chronology", "changes", "said"),
    [
        (None, {"trend": 1.0}, "a slowdown, not a fall"),
        ("nber", {"probability": np.zeros(39)}, "never above one half"),
        ([("1990-07", "1991-03")], {}, "No reference recession lies in the sample"),
    ],
)
def test_what_the_sample_cannot_show_is_said(chronology, changes, said):
    texts = [
        own.text for (kind, _), own in shown(chronology, **changes).items() if kind == "Finding"
    ]
    assert said in " ".join(texts)
