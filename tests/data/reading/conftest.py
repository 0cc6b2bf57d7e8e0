import warnings

import pytest

import mfpipe
from mfpipe.data.dataset import to_series


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    """A clean file gives no warning, so each test must name those that it expects."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", mfpipe.DataWarning)
        yield


@pytest.fixture(scope="session")
def values():
    """Read sources into {name: {period: value}}; the periods' spelling shows the frequency."""

    def read(*sources, **options):
        return {
            series.name: dict(zip(map(series.label, series.periods), series.values, strict=True))
            for series in to_series(mfpipe.read(*sources, **options))
        }

    return read


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file, in a folder with a space in its name."""
    folder = tmp_path / "my data"
    folder.mkdir()

    def save(content, name="data.csv"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def parsed(values, saved):
    """The values in the text of a file."""
    return lambda content, **options: values(saved(content), **options)
