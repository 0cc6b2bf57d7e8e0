"""Imports run one way."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from tests.workflow import ROOT

LAYERS = [
    {"data", "statespace", "estimation"},
    {"models"},
    {"analysis"},
    {"report"},
    {"studies"},
    {"cli", "compatibility"},
]


@pytest.mark.parametrize("rank", range(len(LAYERS)))
def test_no_layer_imports_one_above_it_or_snakemake(rank):
    above = "|".join(sorted(set().union(*LAYERS[rank + 1 :], {"cli"} - LAYERS[rank]))) or "$^"
    pattern = re.compile(rf"^\s*(from|import) (snakemake|mfpipe\.({above}))\b", re.MULTILINE)
    files = [file for layer in LAYERS[rank] for file in (ROOT / "src/mfpipe" / layer).rglob("*.py")]
    assert files
    assert [file.name for file in files if pattern.search(file.read_text(encoding="utf-8"))] == []


@pytest.mark.slow
def test_no_modules_import_each_other_in_a_circle():
    source, imports = ROOT / "src", {}
    for file in source.rglob("*.py"):
        name = ".".join(file.relative_to(source).with_suffix("").parts).removesuffix(".__init__")
        nodes = ast.parse(file.read_text(encoding="utf-8")).body
        imports[name] = [
            (node.module, own.name)
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for own in node.names
        ]
    graph = {
        name: {f"{home}.{own}" if f"{home}.{own}" in imports else home for home, own in pairs}
        for name, pairs in imports.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(imports)
