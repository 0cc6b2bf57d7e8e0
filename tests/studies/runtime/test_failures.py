"""A run that fails keeps the last good results whole, and says that they are old."""

import pytest

from tests.samples import economy
from tests.studies.runtime.conftest import STUDY
from tests.workflow import contents_of, kill_when, run, write_config, write_csv

pytestmark = pytest.mark.slow

MARKS = {"OUT-OF-DATE.txt", "mine/OUT-OF-DATE.txt", "mine/latest/OUT-OF-DATE.txt"}


def differences(results, before):
    now = contents_of(results)
    names = (name for name in {*now, *before} if now.get(name) != before.get(name))
    return {name for name in names if not name.startswith(".") and "/." not in name}


def assert_kept_and_marked(results, before, cause):
    assert differences(results, before) == MARKS | {
        "index.html",
        "manifest.json",
        "mine/report.html",
    }
    for page in ("index.html", "mine/report.html", "mine/OUT-OF-DATE.txt"):
        text = (results / page).read_text("utf-8")
        assert "Out of date" in text and cause in text
    assert 'href="mine/report.html"' in (results / "index.html").read_text("utf-8")


def test_a_late_failure_puts_everything_back_and_its_fit_is_not_lost(folder):
    results = folder / "results"
    before = contents_of(results)
    write_csv(economy(seed=1)[0], folder / "x.csv")
    write_config(folder, studies={"mine": STUDY | {"horizon": 5000}})
    assert "`horizon` is 5,000" in run(folder, succeeds=False).splitlines()[-1]
    assert_kept_and_marked(results, before, "5,000")

    write_config(folder, studies={"mine": STUDY})
    output = run(folder, "--verbose")
    assert "log-likelihood" not in output and "changed by hand" not in output
    assert contents_of(results).keys() == before.keys()
    assert {"mine/fit.nc", "mine/estimate.csv"} < differences(results, before)


def test_a_result_that_only_the_failed_run_made_does_not_stay(folder):
    before = contents_of(folder / "results")
    write_config(folder, studies={"mine": STUDY | {"order": 2, "horizon": 5000}})
    run(folder, succeeds=False)
    assert_kept_and_marked(folder / "results", before, "5,000")


def test_a_bad_cell_loses_nothing_and_mending_it_clears_the_marks(folder):
    results, data = folder / "results", folder / "x.csv"
    before, good = contents_of(results), data.read_text()
    data.write_text(good + "2010-01,,oops,1\n")
    run(folder, succeeds=False)
    assert_kept_and_marked(results, before, "oops")
    data.write_text(good)
    run(folder)
    assert contents_of(results) == before


def test_a_typo_in_a_template_keeps_the_paper(folder):
    before = contents_of(folder / "results")
    (folder / "mine.typ").write_text("#no-such-function()")
    write_config(folder, studies={"mine": STUDY}, paper={"template": "mine.typ"})
    assert "mine.typ, line 1" in run(folder, succeeds=False)
    assert differences(folder / "results", before) == {
        "index.html",
        "manifest.json",
        "OUT-OF-DATE.txt",
    }
    assert "The last good paper" in (folder / "results/index.html").read_text("utf-8")


def test_ctrl_c_ends_with_a_plain_message_and_the_last_good_results(folder):
    before = contents_of(folder / "results")
    write_csv(economy(seed=1)[0], folder / "x.csv")
    code, output = kill_when(folder, "results/mine/.figures.*.part", interrupt=True)
    assert code == 130 and "interrupted" in output and len(output.splitlines()) < 5
    assert_kept_and_marked(folder / "results", before, "Out of date")


def test_a_missing_file_stops_the_run_before_any_job_and_marks_the_results_too(folder):
    before = contents_of(folder / "results")
    (folder / "x.csv").unlink()
    run(folder, succeeds=False)
    assert_kept_and_marked(folder / "results", before, "there is no file")


def test_a_resumed_job_leaves_no_old_figure_and_may_have_none(folder):
    results = folder / "results/mine"
    for dpi in (30, 40):
        study = STUDY | {"figures": {"dpi": dpi, "formats": []}}
        write_config(folder, studies={"mine": study | {"scenarios": {"a": {"no": {"2010-01": 1}}}}})
        run(folder, "--keep-going", succeeds=False)
        assert any(folder.glob("results/.unfinished/mine/*/draw_exhibits*"))
        write_config(folder, studies={"mine": study})
        run(folder)
        assert (results / "figures").is_dir() and not any(results.glob("figures/*.png"))
