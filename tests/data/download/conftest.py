"""Settings that lead only to a server on loopback."""

import os
from datetime import date
from functools import partial
from urllib.parse import urlsplit

import pytest
import yaml

from mfpipe.data.download import (
    DownloadError,
    Downloads,
    checked_request,
    pacing,
    services,
    transfer,
)
from mfpipe.data.download.fetching import fetch
from mfpipe.data.download.replies import read_fetched
from mfpipe.shipped import workflow_folder
from tests.data.download.servers import serving

SHIPPED = yaml.safe_load((workflow_folder() / "config.yaml").read_bytes())["downloads"]


class User:
    """Fetches with settings that point at the server. Keywords change the settings."""

    def __init__(self, server, store):
        self.store = store
        bases = {"fred": "", "alfred": "", "fred-api": "/fred", "fred-md": "/media/fred-md"}
        bases |= {"fred-md-page": "/databases", "eurostat": "/dissemination"}
        self.addresses = {name: server.address + path for name, path in bases.items()}
        self.sdmx = {
            name: row | {"address": server.address + urlsplit(row["address"]).path}
            for name, row in SHIPPED["sdmx"].items()
        }

    def settings(self, **changes):
        usual = {"enabled": True, "store": str(self.store), "addresses": self.addresses}
        return Downloads(**usual | {"sdmx": self.sdmx} | changes)

    def fetch(self, entry, destination=None, today=date(2026, 12, 21), **changes):
        return fetch(checked_request(entry), self.settings(**changes), destination, today)

    def read(self, entry, **changes):
        return read_fetched(checked_request(entry), self.fetch(entry, **changes))

    def fails(self, entry, match, **changes):
        """The error, once it is clear that nothing was left behind."""
        before, output = self.files(), self.store.with_name("output.csv")
        with pytest.raises(DownloadError, match=match) as caught:
            self.fetch(entry, output, **changes)
        assert self.files() == before
        assert not output.exists()
        return caught.value

    def files(self):
        found = (path for path in self.store.rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in found if ".locks" not in path.parts}


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith(("FRED_API_KEY", "_PROXY", "_CA_BUNDLE")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The pauses that were asked for. None is taken, but the clock moves on."""
    asked = []
    monkeypatch.setattr(transfer, "sleep", asked.append)
    monkeypatch.setattr(pacing, "sleep", asked.append)
    monkeypatch.setattr(services, "sleep", asked.append)
    monkeypatch.setattr(services, "monotonic", partial(sum, asked))
    return asked


@pytest.fixture
def server():
    with serving() as running:
        yield running


@pytest.fixture
def user(server, tmp_path):
    return User(server, tmp_path / "store")
