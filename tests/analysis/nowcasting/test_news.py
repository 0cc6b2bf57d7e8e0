import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe.data.dataset import cut, select
from mfpipe.models.base import Model
from tests.references.var import PaperVAR
from tests.samples import changed, economy

MODELS = {
    "MFVAR": {"starts": 2, "order": 2},
    "BayesianMFVAR": {"order": 2, "draws": 20, "warm_up": 20},
    "MFFactor": {"starts": 2},
    "PanelFactor": {"factors": 1, "starts": 1},
    "Disaggregation": {"log": True, "method": "fernandez"},
}
LINEAR = ["MFVAR", "MFFactor", "PanelFactor", "Disaggregation"]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")]


def explained(name, old_data, new_data):
    """The news, once it is checked to add up, and the change by quarter."""
    old, new = (
        getattr(mfpipe, name)(data, target="GDP", **MODELS[name]) for data in (old_data, new_data)
    )
    fit = old.fit()
    news = mfpipe.news(old, new, fit)
    quarters = news["quarter"].unique().tolist()
    change = (new.nowcast(fit, quarters) - old.nowcast(fit, quarters))["growth"].to_pandas()
    np.testing.assert_allclose(news.groupby("quarter")["impact"].sum(), change, atol=1e-10)
    if name in LINEAR:
        assert news["impact"][news["kind"] == "nonlinear"].abs().max() < 1e-8
    return news, change


@pytest.mark.parametrize("name", MODELS)
def test_a_surprise_in_december_moves_the_fourth_quarter(name):
    december = changed(economy(months=240)[0], "GDP", "2019-12-01")
    december["value"][-1, 1:] *= 1.02
    news, change = explained(name, december.isel(time=slice(-1)), december)
    releases = news[(news["quarter"] == "2019Q4") & (news["kind"] == "release")]
    assert releases[["series", "period"]].values.tolist() == [["x1", "2019-12"], ["x2", "2019-12"]]
    assert (releases["actual"] > releases["expected"]).all()
    assert change["2019Q4"] > 0.1
    assert releases["impact"].sum() == pytest.approx(change["2019Q4"], rel=0.2)


@pytest.mark.parametrize("name", MODELS)
def test_one_revised_value_is_one_series_revision(name):
    old = economy(months=122)[0]
    news, change = explained(
        name, old, changed(old, "x1", "2009-12-01", old["value"].values[119, 1] * 1.01)
    )
    assert set(news["kind"]) == {"revision", "nonlinear"} and set(news["series"].dropna()) == {"x1"}
    assert abs(change["2010Q1"]) > 1e-3


@pytest.mark.parametrize("name", MODELS)
def test_a_rebased_history_moves_nothing(name):
    old = economy(months=122)[0]
    _, change = explained(name, old, old.assign(value=old["value"] * [1.3, 0.7, 1]))
    assert change.abs().max() < 1e-2 if name == "Disaggregation" else change.abs().max() < 1e-8


def test_added_history_and_withdrawn_values_are_rows_of_their_own():
    full = economy(months=122)[0]
    old, new = changed(full, "x1", slice(None, "2004-12")), changed(full, "x2", "2010-02-01")
    news, _ = explained("MFVAR", old, new)
    rows = (
        news.dropna(subset="series")[["kind", "series", "period"]].drop_duplicates().values.tolist()
    )
    assert rows == [["revision", "x2", "withdrawn values"], ["release", "x1", "2000-02 to 2005-01"]]


@pytest.mark.parametrize("pair", [("2020-04", "2020-05"), ("2026-01", "2026-02")])
def test_news_of_real_vintages_equals_statsmodels(shared, pair, monkeypatch):
    # statsmodels sees the changes alone, so the sum across the blank of October 2025 stays out.
    monkeypatch.setattr(mfpipe.MFVAR, "evidence", Model.evidence)
    gdp = mfpipe.Archive(shared / "us/realtime_gdp/ROUTPUTMvQd.xlsx")
    names, models = ["ROUTPUT", "PAYEMS", "CE16OV", "CMRMTSPLx"], []
    for vintage in pair:
        data = mfpipe.read(gdp.at(vintage), shared / f"us/fred_md/{vintage}.csv")
        models.append(
            mfpipe.MFVAR(
                cut(select(data, names), ("2000", None)),
                order=2,
                starts=2,
                exclude=["2020", "2020"],
            )
        )
    fit = models[0].fit()
    quarter = models[1].nowcast(fit)["quarter"].values[-1]
    ours = mfpipe.news(*models, fit, quarters=[quarter])

    old, new = xr.align(*(model.changes - fit["mean"] for model in models), join="outer")
    peers = [PaperVAR(values.values, 2) for values in (old, new)]
    old_result, new_result = (
        peer.smooth(peer.pack(fit["phi"].values, fit["sigma"].values)) for peer in peers
    )
    month = 12 * (int(quarter[:4]) - 2000) + 3 * int(quarter[-1]) - 2
    theirs = new_result.news(
        old_result, impact_date=month, impacted_variable="y1", comparison_type="previous"
    )

    releases = ours[ours["kind"] == "release"].sort_values("weight")
    details = theirs.details_by_impact.sort_values("weight")
    np.testing.assert_allclose(
        releases[["weight", "impact"]], details[["weight", "impact"]], atol=1e-8
    )
    np.testing.assert_allclose(
        releases["actual"] - releases["expected"], details["news"], atol=1e-8
    )
    revisions = ours["impact"][ours["kind"] == "revision"].sum()
    assert revisions == pytest.approx(theirs.revision_impacts["y1"].item(), abs=1e-8)


def test_news_that_do_not_add_up_are_warned_of():
    class Inconsistent(mfpipe.MFVAR):
        def nowcast(self, fit, quarters=None):
            return super().nowcast(fit, quarters) + 0.5

    data = changed(economy()[0], "GDP", "2009-12-01")
    old = mfpipe.MFVAR(data.isel(time=slice(-1)), starts=1)
    with pytest.warns(mfpipe.FitWarning, match="do not add up for .*2009Q4.* 0.50 points"):
        mfpipe.news(old, Inconsistent(data, starts=1), old.fit())
