"""The reports and the manual quote one table."""

import pandas as pd
import pytest

import mfpipe
from benchmarks import record
from mfpipe.measured import RECOVERY_TABLE


def test_the_manual_shows_the_measured_table():
    assert record.BLOCK.search(record.PAGE.read_text("utf-8"))[0] == record.table()


@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("BayesianMFVAR", "Bayesian VAR"),
        ("MFVAR", "VAR"),
        ("MFFactor", "Factor"),
        ("PanelFactor", "Panel"),
        ("Accounts", "Accounts"),
        ("Disaggregation", "Chow-Lin"),
    ],
)
def test_a_model_quotes_its_measured_coverage(model, method):
    coverage = pd.read_csv(RECOVERY_TABLE).groupby("Method")["Coverage, %"].mean()[method]
    assert f"held {coverage:.0f}%" in getattr(mfpipe, model).bands
