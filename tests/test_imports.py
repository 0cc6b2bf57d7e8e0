"""Imports run one way."""

import re

import pytest

from tests.workflow import ROOT

LAYERS = [
    {"data", "statespace", "estimation"},
    {"models"},
    {"analysis"},
    {"report"},
    {"studies"},
    {"cli"},
]


@pytest.mark.parametrize("rank", range(len(LAYERS)))
def test_no_layer_imports_one_above_it_or_snakemake(rank):
    above = "|".join(sorted(set().union(*LAYERS[rank + 1 :], {"cli"} - LAYERS[rank]))) or "$^"
    pattern = re.compile(rf"^\s*(from|import) (snakemake|mfpipe\.({above}))\b", re.MULTILINE)
    files = [file for layer in LAYERS[rank] for file in (ROOT / "src/mfpipe" / layer).rglob("*.py")]
    assert files
    assert [file.name for file in files if pattern.search(file.read_text(encoding="utf-8"))] == []
