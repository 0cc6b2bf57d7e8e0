import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

import mfpipe

TESTS = Path(__file__).parent

gc.set_threshold(50_000)  # as in the workflow's workers: most objects here are no garbage
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Keep two cores busy.

    One compiles the kernels while the other reads data, which needs few. The long runs of the
    workflow come next, and the quick tests last, to fill the gaps.
    """
    turns = {"statespace": 0, "data": 1, "studies": 2, "cli": 3, "models": 4}
    items.sort(key=lambda item: turns.get(item.path.relative_to(TESTS).parts[0], len(turns)))
    gc.freeze()  # what was imported need not be walked through again and again


def needs(present, what):
    """Skip a test that lacks something, but never in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and outside results, which may not be redistributed."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    needs(folder.is_dir(), "the reference data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def us():
    return mfpipe.bundled("us_fred_md")
