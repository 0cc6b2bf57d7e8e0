"""Downloading in one call."""

import inspect
from datetime import date

import pytest
import yaml

from mfpipe import InputError
from mfpipe.data.download import DownloadError, Downloads, Request, library
from mfpipe.data.download.library import download
from mfpipe.shipped import workflow_folder

GRAPH = "/graph/fredgraph.csv"
FILE = b"observation_date,GDPC1\n2020-01-01,100\n2020-04-01,92\n2020-07-01,99\n"


@pytest.fixture(autouse=True)
def loopback_config(user, tmp_path, monkeypatch):
    """The shipped config is replaced by one whose addresses all lead to the test's server."""
    config = {"downloads": {"enabled": False, "addresses": user.addresses}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    monkeypatch.setattr(library, "workflow_folder", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mirror(tmp_path):
    (folder := tmp_path / "copies").mkdir()
    return folder


def values(data, name="GDPC1"):
    return data["value"].sel(series=name).dropna("time").values.tolist()


def test_by_default_the_publisher_is_asked_once(server, tmp_path):
    server.on(GRAPH, FILE)
    assert values(download("fred", "GDPC1")) == [100, 92, 99]
    assert values(download("fred", "GDPC1", name="GDP"), "GDP") == [100, 92, 99]
    assert server.asked == [(GRAPH, {"id": "GDPC1"})]
    assert len(list(tmp_path.glob("downloads/fred/GDPC1/*.csv"))) == 1


def test_refresh_replaces_a_copy_of_an_earlier_day(server, user):
    server.on(GRAPH, FILE, FILE.replace(b",99", b",98"))
    user.fetch({"publisher": "fred", "id": "GDPC1"}, today=date(2021, 1, 1))
    assert values(download("fred", "GDPC1", store=user.store))[-1] == 99
    assert values(download("fred", "GDPC1", store=user.store, refresh=True))[-1] == 98


def test_a_mirror_gives_the_vintage(server, mirror):
    (mirror / "GDPC1_2020-11.csv").write_bytes(FILE)
    assert values(download("fred", "GDPC1", vintage="2020-11", mirror=mirror)) == [100, 92, 99]
    assert server.asked == []


def test_with_a_mirror_the_publisher_is_asked_only_if_enabled(server, mirror):
    server.on(GRAPH, FILE)
    with pytest.raises(DownloadError, match="mirror does not have"):
        download("fred", "GDPC1", mirror=mirror)
    assert server.asked == []
    assert values(download("fred", "GDPC1", mirror=mirror, enabled=True)) == [100, 92, 99]


def test_an_address_replaces_only_that_of_its_service(server):
    server.on(f"/other{GRAPH}", FILE)
    server.on(GRAPH, FILE.replace(b"GDPC1", b"GDP"))
    download("fred", "GDPC1", addresses={"fred": f"{server.address}/other"})
    download("fred", "GDP", addresses={"eurostat": f"{server.address}/other"})
    assert server.paths == [f"/other{GRAPH}", GRAPH]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"timout": 5}, "Did you mean 'timeout'"),
        ({"retries": -1}, "`retries` cannot be -1"),
        ({"mirror": ""}, "`mirror` cannot be ''"),
        ({"addresses": "fred"}, "`addresses` cannot be 'fred'"),
        ({"vintage": "April"}, "`vintage` cannot be 'April'"),
        ({"key": "ABC"}, "only eurostat takes a `key`"),
    ],
)
def test_a_bad_argument_is_named_before_any_request(server, arguments, message):
    with pytest.raises(InputError, match=message):
        download("fred", "GDPC1", **arguments)
    assert server.asked == []


def test_every_key_and_setting_is_in_the_signature():
    names = {*inspect.signature(download).parameters, *library.FurtherSettings.__annotations__}
    assert names - {"settings"} | {"optional"} == {*Request.model_fields, *Downloads.model_fields}


def test_the_shipped_config_has_an_address_for_every_service(user):
    config = yaml.safe_load((workflow_folder() / "config.yaml").read_text(encoding="utf-8"))
    assert Downloads(**config["downloads"]).addresses.keys() == user.addresses.keys()
