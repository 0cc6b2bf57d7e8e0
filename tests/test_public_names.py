"""What `import mfpipe` offers is visible to type checkers, documented, and listed in the manual."""

import ast
import doctest
import inspect
import os
import re
from pathlib import Path

import pytest
from mypy import api

import mfpipe
from tests.workflow import ROOT

NAMES = [name for name in mfpipe.__all__ if not name.endswith(("Error", "Warning"))]
RECORDS = {"Downloads", "Model", "Rules"}  # settings and a base class, which no example calls


def test_type_checkers_are_shown_the_names_that_load():
    tree = ast.parse(Path(mfpipe.__file__).read_text("utf-8"))
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    shown = {alias.asname: node.module for node in imports for alias in node.names if alias.asname}
    assert sorted(shown) == sorted(mfpipe.__all__)
    assert {name: shown[name] for name in mfpipe._HOMES} == mfpipe._HOMES


@pytest.mark.slow
def test_mypy_finds_a_misspelt_name_and_argument(monkeypatch):
    monkeypatch.chdir(ROOT)
    lines = ["import mfpipe", "mfpipe.MFVARR(1)", "mfpipe.MFVAR(mfpipe.bundled(), ordr=2)"]
    lines += ["mfpipe.fit(mfpipe.bundled()).estimat", "mfpipe.fit('x.csv').estimate"]
    (settings := ROOT / ".mypy_cache/user.ini").parent.mkdir(exist_ok=True)
    settings.write_text("[mypy]\nignore_missing_imports = True\nfollow_imports = silent\n")
    monkeypatch.setenv("MYPYPATH", "src")  # and no other package, which would take long to read
    options = ["--config-file", str(settings), "--no-site-packages", "--cache-dir", os.devnull]
    said = api.run([*options, "-c", "\n".join(lines)])[0]
    assert re.findall(r"<string>:(\d): error", said) == ["2", "3", "4"], said


def test_the_reference_page_lists_every_name():
    page = (ROOT / "docs/library.md").read_text("utf-8")
    assert [name for name in mfpipe.__all__ if not re.search(f"`{name}[`(]", page)] == []


@pytest.mark.parametrize("name", sorted(set(NAMES) - RECORDS - {"Result"}))
def test_the_docstring_gives_each_argument_and_the_result(name):
    value = getattr(mfpipe, name)
    text, signature = inspect.getdoc(value), inspect.signature(value)
    described = re.findall(r"^[\w*, ]+(?=$| :)", text.partition("Parameters\n")[2], re.MULTILINE)
    named = {key for key, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
    assert named <= set(re.findall(r"\w+", " ".join(described)))
    if inspect.isfunction(value) and signature.return_annotation is not None:
        assert "Returns\n-------" in text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning")
@pytest.mark.parametrize("name", sorted(set(NAMES) - RECORDS))
def test_the_example_runs(name):
    text = inspect.getdoc(getattr(mfpipe, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted and not failed
