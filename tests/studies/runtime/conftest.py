import shutil

import pytest

from tests.samples import economy
from tests.workflow import run, write_config, write_csv

STUDY = {"model": "var", "data": "x.csv", "starts": 1, "figures": {"dpi": 30, "formats": ["png"]}}


@pytest.fixture(scope="package")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    write_csv(economy()[0], folder / "x.csv")
    write_config(folder, studies={"mine": STUDY})
    run(folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """A copy of a finished run, with new dates on its files, and without `.snakemake`."""
    ignore = shutil.ignore_patterns(".snakemake")
    return shutil.copytree(finished, tmp_path / "copy", copy_function=shutil.copy, ignore=ignore)
