import subprocess
import sys

import pytest

from mfpipe import InputError
from mfpipe.cli.run import snakemake_arguments
from mfpipe.studies.config.files import read_config
from mfpipe.studies.config.loading import configure
from tests.workflow import ROOT

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(50))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "over 500,000 values"),
        (CHAIN, "nested over 40 deep"),
        ("a: " + "[" * 50 + "]" * 50, "nested over 40 deep"),
        ("studies: &all {mine: *all}", "line 1: \\*all stands inside itself"),
        (
            "studies:\n  a: {}\n  b: {}\n  a: {}",
            "line 4: `a` is given twice; the first is on line 2",
        ),
        ("a: 2020-02-30", "not valid YAML"),
        ("#" * 2_000_001, "may have 2,000,000"),
    ],
    ids=range(7),
)
def test_a_config_past_a_limit_is_refused_at_once(tmp_path, text, message):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "config.yaml")


def test_aliases_and_merges_within_the_limits_work(tmp_path):
    (tmp_path / "config.yaml").write_text("a: &a {x: x, y: [x, x]}\nb: {<<: *a, x: 2}")
    assert read_config(tmp_path / "config.yaml")["b"] == {"x": 2, "y": ["x", "x"]}


@pytest.mark.parametrize(
    ("studies", "message"),
    [
        ({"Italy": {}, "italy": {}}, "only in case"),
        ({"aux": {}}, "Windows reserves"),
        ({"COM1.old": {}}, "Windows reserves"),
        ({f"s{n}": {} for n in range(2001)}, "2,001 studies"),
        ({"us_gdp": {"vintages": [f"v{n}" for n in range(2001)]}}, "2,001 vintages"),
        ({"us_gdp": {"vintages": ["a", "A"]}}, "only in case"),
        ({f"s{n}": {"like": f"s{n + 1}"} for n in range(99)}, "chain of `like`"),
    ],
)
def test_too_many_studies_and_names_that_cannot_be_folders_are_refused(studies, message):
    with pytest.raises(InputError, match=message):
        configure(ROOT / "config.yaml", {"studies": studies}, [])


def configs_in(*options):
    arguments = snakemake_arguments(options)
    return arguments[arguments.index("--configfile") + 1 : arguments.index("--cores")]


def test_the_config_is_found_under_its_usual_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert configs_in("mine.yaml") == ["mine.yaml"]
    (tmp_path / "config.yaml.txt").touch()
    with pytest.raises(InputError, match=r"added \.txt"):
        configs_in()
    (tmp_path / "config.yml").touch()
    assert configs_in() == ["config.yml"]
    (tmp_path / "config.yaml").touch()
    with pytest.raises(InputError, match=r"both config\.yaml and config\.yml"):
        configs_in()


@pytest.mark.slow
def test_planning_the_default_models_loads_neither_numba_nor_most_of_scipy():
    slow = {"matplotlib", "numba", "scipy.linalg", "scipy.sparse", "scipy.special"}
    modules = "mfpipe.studies.runtime.handlers, mfpipe.models.bvar, mfpipe.models.ensemble"
    code = f"import sys, {modules}; sys.exit(str({slow} & set(sys.modules) or '') or None)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
