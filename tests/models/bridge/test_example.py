"""The study in examples/us_nowcast.yaml."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe.models.arguments import defaults
from mfpipe.studies.config.files import read_config

EXAMPLE = Path(__file__).parents[3] / "examples/us_nowcast.yaml"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
def test_it_runs_on_a_weekly_vintage_of_the_series_that_it_downloads(shared):
    study = read_config(EXAMPLE)["studies"]["us_nowcast"]
    log = pd.read_csv(shared / "us/nowcasts/weekly_vintages.csv.xz")
    data = mfpipe.Archive(log.rename(columns={"vintage": "realtime_start"})).at("2017-01-20")
    assert {source["id"] for source in study["data"]} == set(data["series"].values)

    model = mfpipe.Bridge(data, **{k: v for k, v in study.items() if k in defaults(mfpipe.Bridge)})
    fit = model.fit()
    found = model.contributions(fit, ["2016Q4"])
    np.testing.assert_allclose(found.sum(), model.nowcast(fit, ["2016Q4"])["growth"])
    assert found.idxmax("source").item() == "PCEC96"
