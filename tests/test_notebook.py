"""The example notebook runs, and each cell has something to show."""

import ast
import json

import pypdf
import pytest

from tests.workflow import ROOT


@pytest.mark.slow
def test_it_goes_from_a_dataframe_to_a_briefing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names, shown = (
        json.loads((ROOT / "examples/briefing.ipynb").read_bytes())["cells"],
        {},
        [],
    )
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = map(ast.unparse, ast.parse("".join(cell["source"])).body)
        exec("\n".join(statements), names)
        value = eval(last, names)
        shown.append(value._repr_svg_() if hasattr(value, "svg") else value._repr_html_())
    assert all("<svg" in text or "<table" in text for text in shown)
    assert "Real GDP is estimated to grow" in shown[-1] and "What moved" in shown[-1]
    assert "What moved" in pypdf.PdfReader("briefing.pdf").pages[0].extract_text()
