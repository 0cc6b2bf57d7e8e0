"""The package as a user gets it: from a wheel, away from the checkout."""

import ast
import re
import shutil
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pytest

import mfpipe
from mfpipe.studies.runtime import snakemake_objects
from tests.manual import blocks, shell, write_files
from tests.workflow import ROOT, read_table

pytestmark = pytest.mark.slow


@pytest.fixture
def installed(tmp_path):
    """The folder of its commands. The dependencies and the compiled kernels are borrowed."""
    environment = tmp_path / "environment"
    shell(f'''uv build --wheel --out-dir "{tmp_path}" "{ROOT}"
        uv venv --python "{sys.executable}" "{environment}"
        uv pip install --python "{environment}" --compile-bytecode --no-deps "{tmp_path}"/*.whl''')
    (packages,) = environment.glob("lib/*/site-packages")
    assert (packages / "mfpipe/py.typed").exists()
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for file in (ROOT / "src").rglob("*.nb[ic]"):
        if (folder := packages / file.parent.relative_to(ROOT / "src")).is_dir():
            shutil.copy(file, folder)
    return environment / "bin"


def test_the_manuals_steps_for_your_own_data(installed, tmp_path, monkeypatch):
    (work := tmp_path / "my country").mkdir()
    monkeypatch.chdir(work)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    truth = write_files()
    shipped = shell("mfpipe run --dry-run", installed)
    assert "us_gdp: estimating" in shipped and str(installed.parent) in shipped

    init, run = blocks("own-data", "sh")
    assert "GDP_IT as the target" in shell(init, installed)
    assert "monthly_gdp: estimating" in shell("mfpipe run --dry-run", installed)
    Path("config.yaml").write_text(*blocks("own-data", "yaml"))
    assert "results/monthly_gdp/report.html" in shell(run, installed)
    level = read_table("results/monthly_gdp/estimate.csv")["level"]
    assert len(level) == len(truth) + 3
    np.testing.assert_allclose(3 * level[:-3], truth, rtol=0.02)  # the manual's months add up
    assert Path("results/paper.pdf").exists()


def test_all_that_the_package_imports_is_among_its_dependencies():
    def plain(name):
        return re.split(r"[^\w.-]", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    imported = {
        name.partition(".")[0]
        for file in (*ROOT.glob("src/**/*.py"), *ROOT.glob("workflow/scripts/*.py"))
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in ([node.module] if hasattr(node, "module") else [own.name for own in node.names])
    }
    homes = packages_distributions()
    needed = {plain(homes[name][0]) for name in imported - {"mfpipe", *sys.stdlib_module_names}}
    assert "xarray" in needed and needed <= set(map(plain, project["dependencies"]))


def test_another_snakemake_is_refused_with_the_bounds_that_pip_knows(monkeypatch):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (bounds,) = (text for text in needs if text.startswith("snakemake"))
    monkeypatch.setattr(snakemake_objects, "version", lambda name: "10.0.0")
    with pytest.raises(mfpipe.InputError, match=f'pip install "{bounds}"'):
        snakemake_objects.check_version()
