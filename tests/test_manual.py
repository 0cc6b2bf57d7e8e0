"""The manual's commands and examples work, and its links lead somewhere.

The steps for your own data run in tests/cli/test_installed.py, and a new model in its own test.
"""

import re
import shutil
from pathlib import Path

import pytest
import yaml

import mfpipe
from mfpipe.models.arguments import defaults
from mfpipe.registry import MODELS
from mfpipe.studies.config import schema
from mfpipe.studies.config.loading import configure
from mfpipe.studies.steps.build_paper import publish
from mfpipe.studies.steps.prepare_data import prepare
from tests.conftest import needs
from tests.manual import PAGES, blocks, shell, write_files
from tests.stored import configured, store
from tests.workflow import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning"),
]
SHARED_FILES = ("realtime_panel.csv.xz", "mm2010_closest.csv", "sw2005", "gdpnow.csv", "spf.csv")


def pages_with(language):
    return [page for page in PAGES if blocks(page, language) and page != "adding-a-model"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files()
    return tmp_path


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_runs(page, files):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert any(hasattr(value, "data_vars") for value in names.values())


@pytest.mark.parametrize("page", pages_with("yaml"))
def test_the_configs_are_valid_and_their_data_suit_their_models(page, files, request):
    for text in blocks(page, "yaml"):
        for name in (own for own in SHARED_FILES if own in text and not Path(own).exists()):
            Path(name).symlink_to(next(request.getfixturevalue("shared").rglob(name)))
        config = yaml.safe_load(text)
        if not config.keys() <= schema.Config.model_fields.keys():  # the keys of a study
            config = {"studies": {"mine": {"data": ["gdp.csv", "indicators.csv"], **config}}}
        run = configure(ROOT / "config.yaml", config, [])
        assert run.studies
        for plan in (run.studies[name] for name in config.get("studies", ()) if not run.requests):
            arguments = plan.candidates.apart_from_orders if plan.candidates else {}
            assert prepare(plan.reading(plan.vintages[0]), plan.kind, arguments)["value"].count()


@pytest.mark.parametrize("page", sorted(set(pages_with("sh")) - {"own-data"}))
def test_the_other_commands_run_up_to_their_jobs(page, files):
    """Whole runs take minutes; tests/studies has small ones."""
    script = re.sub(r"^pip install .*", "", "".join(blocks(page, "sh")), flags=re.MULTILINE)
    script = re.sub(r"^make\b", f'make --dry-run -C "{ROOT}"', script, flags=re.MULTILINE)
    assert "typesetting the paper" in shell(script.replace("mfpipe run", "mfpipe run --dry-run"))


def test_the_template_and_the_latex_compile(files):
    needs(shutil.which("pdflatex"), "pdflatex")
    for name, language in (("mine.typ", "typst"), ("mine.tex", "latex")):
        Path(name).write_text(*blocks("paper", language))
    study = {"model": "var", "starts": 1, "data": ["gdp.csv", "indicators.csv"]}
    run = configured(files, studies={"mine": study}, paper={"template": "mine.typ"})
    store(run.studies["mine"])
    publish(run.paper, *(run.results / own for own in ("paper.sources", "paper.pdf", "macros.tex")))
    log = shell("pdflatex -halt-on-error mine.tex")
    assert "Output written on mine.pdf" in log and "Overfull" not in log


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", PAGES[page].read_text("utf-8")):
        file = PAGES[page].parent / target if target else PAGES[page]
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]
    assert page == "README" or f"(docs/{page}.md)" in PAGES["README"].read_text("utf-8")


def test_every_key_and_argument_is_described():
    text = {page: file.read_text("utf-8") for page, file in PAGES.items()}
    keys = {"config": [*schema.Config.model_fields, *schema.Study.model_fields]}
    keys |= {"paper": schema.Paper.model_fields}
    keys |= {kind: defaults(entry.load()) for kind, entry in MODELS.items()}
    assert not [(page, key) for page in keys for key in keys[page] if f"`{key}`" not in text[page]]


def test_the_version_is_the_same_everywhere():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == mfpipe.__version__
    assert f'version = "{mfpipe.__version__}"' in (ROOT / "pyproject.toml").read_text()
