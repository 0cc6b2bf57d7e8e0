import pytest

import mfpipe
from mfpipe.report.sections.news import signed_step
from tests.samples import changed, economy


@pytest.mark.parametrize(
    ("step", "label"), [(0.25, "+0.25"), (-0.0031, "−0.003"), (0.00004, "+0.00004")]
)
def test_a_bars_label_shows_which_way_it_goes(step, label):
    assert signed_step(step) == label


@pytest.mark.slow
def test_when_gdp_comes_out_the_news_explain_the_headlines_quarter():
    data = economy(months=121)[0]
    before = changed(data, "GDP", "2009-12-01").isel(time=slice(-1))
    result = mfpipe.fit(before, model="var", starts=1, reestimate="new-quarter")
    later = result.update(data)
    text = " ".join(later.summary().split())
    assert "the growth of 2010Q1 went from" in text and "2009Q4 is now published" in text
    assert "parameters" in later.news["kind"].values
    assert later.update(changed(data, "x1", "2010-01-01", 120)).fit is later.fit
