"""The exhibits of the factor paper and of the working paper, and those of the analyses."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pytest

import mfpipe
from mfpipe.analysis.cycles.bry_boschan import Rules
from mfpipe.models.arguments import defaults
from mfpipe.models.monthly.components import principal_components
from mfpipe.registry import MODELS
from mfpipe.report.papers import (
    mariano_murasawa_factor,
    mariano_murasawa_turns,
    mariano_murasawa_var,
)
from mfpipe.report.papers.agreement import with_agreement
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import analyses
from mfpipe.studies.config.analyses import Analyses, Dating
from mfpipe.studies.config.validation import parse
from mfpipe.studies.steps.fit_model import fit_batch, rebuild
from mfpipe.studies.steps.select_fit import select
from tests.samples import coincident, economy

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")


def study(kind, data, grid, batch, recessions="nber", starts=2):
    base = defaults(MODELS[kind].load()) | {"starts": starts, "exclude": []}
    fits = list(fit_batch(kind, data, [base | orders for orders in batch], [], 1))
    selection, fit = select(fits, grid, "bic")
    settings = {"name": kind, "model": kind, "recessions": recessions}
    settings["figures"] = {"recent_months": 24}
    estimate = rebuild(kind, data, fit).estimate(fit, 3)
    return StudyResults(settings, data, selection, fit, estimate, fits, partial(rebuild, kind), {})


def var_study(data, **settings):
    return study("var", data, {"order": [1]}, [{"order": 1}], **settings)


def by_name(exhibits):
    return {(type(exhibit).__name__, exhibit.name): exhibit for exhibit in exhibits}


def analysed(results, **asked):
    settings = {**results.settings, "analyses": parse(Analyses, asked).model_dump()}
    return by_name(analyses.exhibits(replace(results, settings=settings)))


@pytest.fixture(scope="module")
def var(us):
    return var_study(coincident(us))


@pytest.mark.slow
def test_on_the_papers_data_the_var_index_has_its_trough_in_january_1982(shared):
    results = var_study(mfpipe.read(shared / "us/mm2010/mm2010_closest.csv"))
    shown = by_name(mariano_murasawa_turns.exhibits(results))
    table = shown["Table", "table4"].rows.set_index("Reference")
    assert table.loc["1982-11", ["VAR(1)", "VAR(1), printed"]].tolist() == [-10, -10]
    gaps = table["Our one-factor index"] - table["Composite index, printed"]
    assert gaps.abs().max(skipna=False) <= 2
    assert shown["Table", "table4_deepest_falls"].rows.notna().all(axis=None)
    assert f"finds {table['VAR(1)'].count()} of the 14" in shown["Finding", "turns"].text
    assert "It misses 1969-12 and 1970-11." in shown["Finding", "turns"].text
    assert "proprietary" in shown["Chart", "figure2_2004"].caption


@pytest.mark.slow
def test_the_authors_index_is_the_lower_maximum_and_the_opening_table_says_so(shared):
    results = var_study(mfpipe.read(shared / "us/mm2010/mm2010_closest.csv"), starts=12)
    results.settings["figures"]["compare"] = []
    opening, *rest = with_agreement(mariano_murasawa_var.exhibits(results))
    shown, rows = by_name(rest), opening.rows.set_index("Result")
    assert (
        "3 at maximum 1 (−1,804.6) and 12 at maximum 2 (−1,818.6)"
        in shown["Finding", "maxima"].text
    )
    table = shown["Table", "table4_maxima"].rows
    assert (table["Maximum 2"] == table["Printed"]).sum() == 12
    assert rows.iloc[0].tolist() == ["20 entries", "20 met", "yes"]
    assert rows.iloc[-1].tolist() == ["14 entries", "12 met", "no"]


def test_the_data_are_said_to_differ_only_where_they_do(shared, var):
    closest = var_study(mfpipe.read(shared / "us/mm2010/mm2010_closest.csv"))
    near, far = (
        by_name(islice(mariano_murasawa_var.exhibits(results), 3))["Finding", "statistics"].text
        for results in (closest, var)
    )
    assert near == "These data meet 20 of the paper's 20 statistics within 0.01."
    assert "widest gap is for CMRMTSPLx" in far and "not the authors' own" in far


@pytest.mark.slow
def test_the_families_are_compared_and_the_indices_share_a_base(var):
    # The last fit is the best, but lies outside the grid.
    batch = [{"error_order": order} for order in (0, 1, 2)]
    grid = {"factors": [1], "factor_order": [1], "error_order": [0, 1]}
    results = replace(study("factor", var.data, grid, batch), beside={"var": var})
    shown = by_name(mariano_murasawa_factor.exhibits(results))
    choices = shown["Table", "families"].rows.set_index(["Criterion", "Family"])["Choice"]
    assert choices["AIC", "Factor"] == "Factor(K=1, p=1, q=1)"
    assert "AIC chooses VAR(1) (the paper: VAR(10))" in shown["Finding", "families"].text
    assert choices["AIC", "Both"] == "VAR(1)"
    assert choices["BIC", "Both"] == max(var.fit, results.fit, key=lambda f: f["bic"]).label

    (axes,) = shown["Chart", "figure4"].figure.axes
    assert axes.get_ylabel() == "Index, 1980-01 = 1"
    assert [line.get_ydata()[12] for line in axes.lines] == [1.0] * 4
    quarters = var.data["value"].sel(series="GDPC1", time=["1980-03-01", "1983-12-01"]).values
    published = shown["Chart", "figure1"].figure.axes[0].lines[1].get_ydata()
    assert published[-1] == pytest.approx(quarters[1] / quarters[0])


def test_other_data_get_their_last_years_and_no_comparison_with_the_var(var):
    grid = {"factors": [1], "factor_order": [1], "error_order": [1]}
    results = replace(study("factor", economy()[0], grid, [{}], None), beside={"var": var})
    with pytest.warns(mfpipe.DataWarning, match="'var' has other data"):
        shown = by_name(mariano_murasawa_factor.exhibits(results))
    assert set(shown["Table", "families"].rows["Family"]) == {"Factor"}
    assert shown["Chart", "figure4"].figure.axes[0].get_ylabel() == "Index, 2007-01 = 1"


@pytest.mark.slow
def test_each_analysis_has_a_figure_and_a_table(var):
    shown = analysed(var, **dict.fromkeys(Analyses.model_fields, True))
    for name in Analyses.model_fields:
        assert shown["Chart", name].image("png", 30).startswith(b"\x89PNG")
        assert shown["Table", name].latex().count("\n") > 10
    probability = shown["Table", "contractions"].rows.set_index("Month")["Probability"]
    assert probability.index[-1] == "2002-12"
    assert probability["1974-10"] > 0.95 > 0.05 > probability["1997-01"]
    assert probability["1969-12":"1970-11"].max() > 0.5
    assert "can miss a recession" in shown["Chart", "contractions"].caption
    shares = shown["Table", "impulse_responses"].rows.groupby(["series", "month"])["share"].sum()
    np.testing.assert_allclose(shares, 100)


def test_the_user_can_give_a_chronology_or_none(var):
    settings = {"chronology": [["1973Q4", "1975-01"]], "average": 1}
    rows = analysed(var, turning_points=settings)["Table", "turning_points"].rows
    assert rows.dropna()[["Month", "Reference", "Lag"]].to_numpy().tolist() == [
        ["1973-11", "1973Q4", 0],
        ["1975-03", "1975-01", 2],
    ]
    undated = replace(var, settings={**var.settings, "recessions": None})
    rows = analysed(undated, turning_points=True)["Table", "turning_points"].rows
    assert rows.columns.tolist() == ["Series", "Kind", "Month"]


def test_components_are_drawn_unasked():
    results = var_study(principal_components(economy(indicators=8)[0], "GDP", 2))
    (chart,) = analysed(results).values()
    assert [axes.get_title()[:4] for axes in chart.figure.axes] == ["PC1:", "PC2:"]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"turning_point": True}, "Did you mean 'turning_points'"),
        ({"turning_points": None}, "write true, false or its settings"),
        ({"turning_points": {"average": 4}}, "odd number"),
        ({"leading_lagging": {"month": 4}}, "Did you mean 'months'"),
        ({"impulse_responses": True}, "'factor' cannot give the analysis `impulse_responses`"),
    ],
)
def test_a_wrong_setting_is_refused_before_any_job(asked, message):
    with pytest.raises(mfpipe.InputError, match=message):
        parse(Analyses, asked).check("factor")


def test_the_config_and_the_library_date_by_the_same_rules():
    assert Dating().model_dump() == Rules()._asdict()
