import numpy as np
import pytest

from mfpipe import PanelFactor
from mfpipe.report.elements.chart import Chart, house_style
from mfpipe.report.papers.jungbacker_koopman import exhibits
from mfpipe.report.results import StudyResults
from tests.references.panel import simulated_panel


def study(name, data, beside=None, **options):
    model = PanelFactor(data, starts=1, max_iterations=10, **options)
    fit, settings = model.fit(), {"name": name, "recessions": None}
    return StudyResults(
        settings, data, None, fit, model.estimate(fit), [fit], lambda *_: model, beside or {}
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")
def test_the_exhibits_at_the_papers_size_give_its_counts():
    data = simulated_panel(132, 60, factors=7)[0]
    data = data.assign_coords(group=("series", ["orders"] * 7 + ["Mine"] * 100 + [""] * 25))
    second = study("second", data, factors=4)
    with house_style():
        shown = {
            exhibit.name: exhibit
            for exhibit in exhibits(
                study("first", data, {"second": second}, factors=7, error_order=0)
            )
        }
    assert all(isinstance(shown[f"figure{number}"], Chart) for number in (1, 2, 3))

    sectors = shown["table2"].rows.set_index("Sector")
    assert sectors.loc[["Orders", "All"]].values.tolist() == [[7, 7], [132, 132]]
    counts = shown["table3"].rows.set_index("Model")
    for name in ("Model I", "Model II"):
        assert counts.loc[name].tolist() == counts.loc[f"{name}, printed"].tolist()
    assert counts["Total"].tolist() == [1084, 1084, 802, 802]
    roots = shown["table4"].rows.query("Model == 'Model II'")["Eigenvalue"]
    assert roots.sum() == pytest.approx(np.trace(second.fit["factor_phi"].values[0]))

    # The rotated factors are uncorrelated, so their R² add up to that of all of them together.
    explained = shown["by_series"].rows.query("Model == 'Model II'").filter(like="R2").sum(axis=1)
    factors = np.column_stack([second.estimate["factors"], np.ones(59)])
    np.testing.assert_allclose(
        explained, 1 - np.linalg.lstsq(factors, second.model.transformed.values)[1] / 58
    )
