import numpy as np
import pytest
import yaml

import mfpipe
from mfpipe.analysis.evaluation.recovery import METHODS, cases, relative_errors
from mfpipe.data.dataset import cut
from tests.samples import dataset, economy, published
from tests.workflow import ROOT

# The first and last series of each run of a field, in the order of the snapshot.
FIELDS = [
    [("INDPRO", "IPFUELS")],
    [("DPCERA3M086SBEA", "RETAILx"), ("AMDMNOx", "AMDMNOx")],
    [("RPI", "W875RX1"), ("CES0600000008", "CES3000000008")],
    [("CE16OV", "CE16OV"), ("PAYEMS", "USGOVT")],
    [("HOUST", "PERMITW")],
    [("WPSFD49207", "DSERRG3M086SBEA")],
]


def test_the_shipped_targets_follow_the_stated_rule(us):
    names, targets, development = us["series"].values.tolist(), [], []
    for number, runs in enumerate(FIELDS):
        field = [
            name
            for first, last in runs
            for name in names[names.index(first) : names.index(last) + 1]
        ]
        chosen = [field[round(index)] for index in np.linspace(0, len(field) - 1, 4)]
        targets += chosen
        development += chosen[number % 2 :: 2]
    shipped = yaml.safe_load((ROOT / "config.yaml").read_bytes())["studies"]["recovery"]["recovery"]
    assert (shipped["targets"], shipped["development"]) == (targets, development)


def test_indicators_are_close_but_no_copies(us):
    (case,) = cases(cut(us, ("1960", "2019")), ["INDPRO"], 3)
    assert [column.name for column in case.indicators] == ["CMRMTSPLx", "IPBUSEQ", "IPCONGD"]


def test_scores_equal_those_worked_out_directly():
    data = economy()[0]
    scores = mfpipe.recovery_test(data, methods={name: METHODS[name] for name in list(METHODS)[:2]})
    _, x1, x2 = data["value"].values.T
    model = mfpipe.Disaggregation(dataset({"x1": published(x1), "x2": x2}, "QM"))
    estimated, truth = (
        model.estimate(model.fit()).isel(series=0, time=slice(1, None)),
        100 * np.diff(np.log(x1)),
    )
    found = scores.sel(estimator="Chow-Lin", target="x1")
    assert found["rmse"] == pytest.approx(
        np.sqrt(np.mean((estimated["growth"].values - truth) ** 2))
    )
    assert (
        found["coverage"]
        == ((estimated["growth_lower"] <= truth) & (truth <= estimated["growth_upper"])).mean()
    )
    np.testing.assert_allclose(relative_errors(scores)[0], scores["rmse"][0] / scores["rmse"][1])


def test_a_method_that_cannot_do_a_case_is_named_and_the_rest_go_on():
    with pytest.warns(mfpipe.DataWarning, match="Huge has no score for 'x1'.*parameters"):
        scores = mfpipe.recovery_test(economy()[0], ["x1"], {"Huge": {"model": "var", "order": 30}})
    assert scores["rmse"].isnull().all()


def test_months_hidden_behind_years_score_as_worked_out_directly():
    data = economy(months=125)[0]
    scores = mfpipe.recovery_test(data, ["x1"], ["Chow-Lin", "Fernández in logs"], frequency="Y")
    _, x1, x2 = data["value"].values.T
    annual = dataset({"x1": published(x1, 12), "x2": x2}, "YM")
    model = mfpipe.Disaggregation(annual, method="fernandez", log=True)
    errors = model.estimate(model.fit())["growth"].values[1:, 0] - 100 * np.diff(np.log(x1))
    rmse = scores["rmse"].values[:, 0]
    assert rmse[1] == pytest.approx(np.sqrt(np.mean(errors[:119] ** 2)))
    np.testing.assert_allclose(relative_errors(scores)[:, 0], rmse / rmse[1])
    with pytest.raises(mfpipe.InputError, match="eight years or more"):
        mfpipe.recovery_test(economy(months=90)[0], frequency="Y")
