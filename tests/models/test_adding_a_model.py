"""The example in docs/adding-a-model.md, added to a copy of the source as the page says."""

import re
import shutil

import numpy as np
import pytest
import yaml

import mfpipe
from tests.samples import changed, dataset, published
from tests.workflow import ROOT, read_table, run, write_config

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs/adding-a-model.md").read_text(encoding="utf-8")
MODULE, REGISTRATION, USE, STUDY = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)
(MODULE_PATH,) = re.findall(r"The module, `(.+)`", PAGE)


@pytest.fixture(scope="module")
def page():
    """The names that the page's code defines."""
    names = {}
    exec(MODULE + USE, names)
    return names


def test_it_recovers_the_covariance_of_white_noise(page):
    sigma = np.array([[1.0, 0.6], [0.6, 2.0]]) / 100
    growth = np.random.default_rng(0).multivariate_normal([0, 0], sigma, 6000)
    gdp, indicator = np.exp(growth.cumsum(axis=0) / 100).T
    data = dataset({"GDP": published(gdp), "x": indicator}, "QM", start="1700-01")
    fit = page["WhiteNoise"](data, shrinkage=1e-9).fit()
    # From 2,000 quarters, the covariance has a standard error of 6%.
    np.testing.assert_allclose(fit["sigma"], sigma, rtol=3 * 0.06)


def test_its_months_add_up_and_its_news_explains_its_nowcast(page):
    model, fit, data = page["model"], page["fit"], page["data"]
    months = page["estimate"]["level"].values[:-3, 0]
    np.testing.assert_allclose(published(months), data["value"].sel(series="GDPC1"))

    earlier = page["WhiteNoise"](changed(data, "GDPC1", "2019-12-01"))
    news = mfpipe.news(earlier, model, fit, quarters=["2019Q4"]).set_index("kind")["impact"]
    before, after = (own.nowcast(fit, ["2019Q4"])["growth"].item() for own in (earlier, model))
    assert before != after and news["release"] == pytest.approx(after - before)


def test_one_module_and_one_line_take_it_through_the_workflow(page, tmp_path):
    source, folder = tmp_path / "source", tmp_path / "study"
    for name in ("src", "workflow", "envs", "profiles"):
        shutil.copytree(ROOT / name, source / name)  # with its compiled kernels
    for name in ("Snakefile", "config.yaml"):
        shutil.copy2(ROOT / name, source)
    (source / MODULE_PATH).write_text(MODULE, encoding="utf-8")
    registry = source / "src/mfpipe/registry.py"
    opening, text = "MODELS = {\n", registry.read_text(encoding="utf-8")
    registry.write_text(text.replace(opening, opening + REGISTRATION), encoding="utf-8")

    folder.mkdir()
    studies = yaml.safe_load(STUDY)
    studies["mine"]["figures"] = {"dpi": 40, "formats": ["png"]}
    write_config(folder, studies=studies)
    run(folder, source=source / "src")

    results = folder / "results/mine"
    model = page["WhiteNoise"](page["data"], "GDPC1", studies["mine"]["shrinkage"])
    fit = model.fit()
    np.testing.assert_allclose(
        read_table(results / "estimate.csv")["level"], model.estimate(fit)["level"][:, 0]
    )
    np.testing.assert_allclose(
        read_table(results / "nowcasts.csv")["growth"], model.nowcast(fit)["growth"]
    )
    assert "WhiteNoise" in (results / "report.html").read_text(encoding="utf-8")
