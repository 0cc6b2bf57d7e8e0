import pytest
import yaml

from mfpipe import InputError
from mfpipe.studies.config.loading import configure
from mfpipe.studies.planning.inputs import inputs_of
from tests.workflow import ROOT


def configured(folder, text):
    (folder / "x.csv").touch()
    (folder / "mine.yaml").write_text(text)
    return configure(ROOT / "config.yaml", yaml.safe_load(text), [folder / "mine.yaml"])


def test_by_default_the_shipped_studies_with_data_run_and_the_others_are_named():
    run = configure(ROOT / "config.yaml", {}, [])
    assert {"us_gdp", "mm_var", "mm_factor", "recovery", "us_daily"} <= set(run.studies)
    assert set(run.left_out) == {"ads", "proietti_euro"}
    assert "DGS10" in run.left_out["ads"]
    assert run.requests == {}


def test_a_users_file_runs_its_own_studies_with_paths_from_its_folder(tmp_path):
    run = configured(tmp_path, "studies: {mine: {data: [x.csv], sample: [1990, 2020-06-30]}}")
    assert list(run.studies) == ["mine"]
    assert run.studies["mine"].kind == "bvar"
    assert inputs_of(run.studies["mine"].reading(None)) == [str(tmp_path / "x.csv")]


def test_a_shipped_study_can_be_changed_and_copied(tmp_path):
    run = configured(tmp_path, "studies: {mm_var: {order: 3}, copy: {like: mm_var, model: bvar}}")
    assert list(run.studies["mm_var"].candidates.batches) == ["order-1", "order-2", "order-3"]
    assert run.studies["mm_var"].candidates.own_batches == ["order-3"]
    assert run.studies["copy"].reading(None) == run.studies["mm_var"].reading(None)


def test_a_copy_with_other_data_has_no_title_of_its_parents(tmp_path):
    run = configured(tmp_path, "studies: {a: {like: us_gdp}, b: {like: us_gdp, data: x.csv}}")
    assert [own.study.title for own in run.studies.values()] == ["US monthly real GDP", None]


def test_a_mirror_brings_in_optional_sources_and_left_out_studies(tmp_path, shared):
    run = configured(tmp_path, f"mirror: {shared / 'us/daily_weekly'}")
    assert "ICSA" in run.studies["us_daily"].series and "ads" in run.studies
    assert "ICSA" not in configure(ROOT / "config.yaml", {}, []).studies["us_daily"].series


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("studys: {}", "Did you mean 'studies'"),
        ("run: [mmvar]", "Did you mean 'mm_var'"),
        ("run: [ads]", "needs fred DGS10.*To fetch them"),
        ("downloads: {enable: true}", "Did you mean 'enabled'"),
        ("studies: {a: {model: vaar, data: x.csv}}", "Did you mean 'var'"),
        ("studies: {a: {target: GDP}}", "`data` is missing"),
        ("studies: {a: {data: y.csv}}", "no file .*y.csv"),
        ("studies: {a: {data: {path: x.csv, decimals: ','}}}", "Did you mean 'decimal'"),
        ("studies: {a: {data: x.csv, order: 0}}", "`order` cannot be 0"),
        ("studies: {a: {data: x.csv, model: var, order: 2000}}", "order 2000, too many smaller"),
        ("studies: {paper.pdf: {data: x.csv}}", "name of a file of results"),
        ("studies: {a: {data: x.csv, replicates: proietti}}", "needs `model: accounts`"),
        ("studies: {a: {data: x.csv, target: NO}}", "put a name in quotes"),
        ("studies: {a: {data: x.csv, transform: {x: dlg}}}", "Did you mean 'dlog'"),
        ("studies: {a: {data: x.csv, sample: [2020, 1990]}}", "Swap"),
        ("studies: {a: {data: x.csv, figures: {dip: 3}}}", "Did you mean 'dpi'"),
        ("studies: {a: {data: x.csv, orders: {order: [1, 2]}}}", "no criterion"),
        ("studies: {a: {data: x.csv, model: var, orders: {ordr: [1]}}}", "Did you mean 'order'"),
        ("studies: {a: {data: x.csv, model: var, criterion: bix}}", "Did you mean 'bic'"),
        ("studies: {a: {data: x.csv, vintages: [2020-05, 2020-04]}}", "oldest to the newest"),
        ("studies: {a: {data: x.csv, vintages: [../up]}}", "names a folder"),
        ("studies: {a: {data: 'x{vintage}.csv'}}", "needs a list of `vintages`"),
        ("studies: {a: {data: x.csv, recovery: {methods: [Chowlin]}}}", "Did you mean 'Chow-Lin'"),
        ("studies: {a: {data: x.csv, model: disaggregation, transform: dlog}}", "`log: true`"),
        ("studies: {a: {data: x.csv, recessions: [[2008, null]]}}", "a peak and a trough"),
        (
            "studies: {a: {data: x, recovery: {methods: {m: {model: var, orders: {order: 2}}}}}}",
            "as lists",
        ),
        ("studies: {../a: {data: x.csv}}", "names a folder"),
        ("studies: {a: {like: b}, b: {like: a}}", "circle"),
    ],
)
def test_faults_are_named_with_their_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        configured(tmp_path, text)


def test_a_backtests_methods_treat_the_data_as_the_study_does(tmp_path):
    test = "{quarters: [2010Q1, 2010Q1], lags: {X: 3}}"
    study = (
        f"{{model: none, data: x.csv, transform: diff, derived: {{X: a + b}}, backtest: {test}}}"
    )
    step = configured(tmp_path, f"studies: {{s: {study}}}").studies["s"].trials.years["2010"]
    assert [method["transform"] for method in step["methods"].values()] == ["diff", "diff"]
    assert step["lags"] == {"a": 3, "b": 3, "X": 3}
