import shutil
from datetime import date

import pytest
import xarray as xr

import mfpipe
from mfpipe.data.download import checked_request, is_available

ENTRY = {"publisher": "fred", "id": "X"}
APRIL = {**ENTRY, "vintage": "2020-04"}
CSV = b"observation_date,X\n2020-01-01,1.5\n2020-02-01,2.5\n2020-03-01,3.5\n"


@pytest.fixture(params=["folder", "static server"])
def mirror(request, server):
    """The settings that make a folder the only source."""

    def offer(folder):
        server.folder = folder
        where = str(folder) if request.param == "folder" else server.address
        return {"mirror": where, "enabled": False}

    return offer


def folder_with(tmp_path, name, content):
    path = tmp_path / "mirror" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return tmp_path / "mirror"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entry", "file"),
    [
        ({"publisher": "fred", "id": "DGS10"}, "daily_weekly/DGS10.csv"),
        ({"publisher": "fred-md", "vintage": "2020-04"}, "fred_md/2020-04.csv"),
        ({"publisher": "fred-md", "vintage": "2020-04-15"}, "fred_md/2020-03.csv"),
        ({"publisher": "fred-md"}, "fred_md/2026-04.csv"),
    ],
)
def test_a_plain_folder_of_real_files(user, shared, mirror, entry, file):
    settings = mirror((path := shared / "us" / file).parent)
    assert is_available(checked_request(entry), user.settings(**settings))
    assert user.fetch(entry, **settings).read_bytes() == path.read_bytes()


def test_the_two_panels_are_told_apart(user, shared, mirror):
    entry = {"publisher": "fred-qd", "vintage": "2020-05"}
    monthly = user.settings(mirror=str(shared / "us/fred_md"), enabled=False)
    assert not is_available(checked_request(entry), monthly)
    user.fails(entry, "Put it there as 2020-05.csv", **mirror(shared / "us/fred_md"))
    stored = user.fetch(entry, **mirror(shared / "us"))
    assert stored.read_bytes() == (shared / "us/fred_qd/2020-05.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["X_2020-04.csv", "X-2020-04.txt", "X/2020-04.csv", "2020-04/X.csv", "fred/X_2020-04.csv"],
)
def test_a_name_may_state_the_vintage(user, mirror, tmp_path, name):
    assert user.fetch(APRIL, **mirror(folder_with(tmp_path, name, CSV))).read_bytes() == CSV


@pytest.mark.slow
def test_an_undated_file_is_no_past_vintage(user, mirror, tmp_path):
    folder = folder_with(tmp_path, "X.csv", CSV)
    user.fails(APRIL, "Put it there as X_2020-04.csv", **mirror(folder))
    assert not is_available(
        checked_request(APRIL), user.settings(mirror=str(folder), enabled=False)
    )


def test_a_misnamed_file_cannot_look_ahead(user, mirror, tmp_path):
    folder = folder_with(tmp_path, "X_2020-04.csv", CSV + b"2020-04-01,4\n2020-05-01,5\n")
    user.fails(APRIL, "a value for 2020-05-01, after the vintage", **mirror(folder))


@pytest.mark.slow
def test_one_file_of_all_vintages_serves_those_that_it_covers(user, shared, mirror, tmp_path):
    path = shared / "us/formats/alfred_vintages_GDPC1.txt"
    settings = mirror(folder_with(tmp_path, "GDPC1.txt", path.read_bytes()))
    entry = {**APRIL, "id": "GDPC1"}
    xr.testing.assert_identical(user.read(entry, **settings), mfpipe.read(path, vintage="2020-04"))
    user.fails({**entry, "vintage": "2024-02"}, "1991-12-04 to 2021-01-28", **settings)


@pytest.mark.slow
def test_a_zip_archive_serves_its_vintages(user, shared, mirror, tmp_path):
    path = shared / "us/fred_md/2020-04.csv"
    folder = folder_with(tmp_path, "files/FRED-MD_2020m04.csv", path.read_bytes())
    shutil.make_archive(folder / "historical_fred-md", "zip", folder / "files")
    entry, settings = {"publisher": "fred-md", "vintage": "2020-04"}, mirror(folder)
    assert is_available(checked_request(entry), user.settings(**settings))
    assert user.fetch(entry, **settings).read_bytes() == path.read_bytes()


def test_a_copy_of_a_store_keeps_its_days_and_checksums(server, user, mirror, tmp_path):
    server.on("/graph/fredgraph.csv", CSV)
    for day in (date(2020, 4, 1), date(2020, 4, 9)):
        user.fetch(ENTRY, today=day, refresh=True)
    settings = mirror(copy := user.store.rename(tmp_path / "copy"))
    assert user.fetch(ENTRY, **settings).name == "latest-2020-04-09.csv"
    (copy / "fred/X/latest-2020-04-01.csv").write_bytes(CSV.replace(b"1.5", b"9.5"))
    user.fails({**ENTRY, "vintage": "2020-04-01"}, "does not match its checksum", **settings)


def test_refreshing_from_an_old_mirror_does_not_go_back_in_time(server, user, mirror, tmp_path):
    server.on("/graph/fredgraph.csv", CSV)
    user.fetch(ENTRY, today=date(2020, 4, 1), store=str(tmp_path / "old"))
    newer = user.fetch(ENTRY, today=date(2020, 4, 9))
    assert user.fetch(ENTRY, refresh=True, **mirror(tmp_path / "old")) == newer


def test_a_server_need_not_list_its_files(server, user):
    server.on("/X.csv", CSV)
    assert user.fetch(ENTRY, mirror=server.address, enabled=False).read_bytes() == CSV


@pytest.mark.parametrize(
    ("entry", "path", "file"),
    [
        ({**ENTRY, "id": "GDPC1"}, "/graph/fredgraph.csv", "us/formats/fred_new_GDPC1.csv"),
        ({"publisher": "fred-md"}, "/media/fred-md/monthly/current.csv", "us/fred_md/2026-04.csv"),
        (
            {"publisher": "eurostat", "id": "tipsho40"},
            "/sdmx/2.1/data/tipsho40",
            "eu/formats/eurostat_sdmxcsv1_tipsho40.csv",
        ),
    ],
)
def test_a_mirror_may_answer_on_the_publishers_paths(server, user, shared, entry, path, file):
    server.on(f"/stand-in{path}", shared / file)
    stored = user.fetch(entry, mirror=f"{server.address}/stand-in/", enabled=False)
    assert stored.read_bytes() == (shared / file).read_bytes()
    assert all(path.startswith("/stand-in") for path in server.paths)


def test_the_publisher_is_asked_only_for_what_the_mirror_lacks(server, user, tmp_path):
    folder = str(folder_with(tmp_path, "X.csv", CSV))
    server.on("/graph/fredgraph.csv", CSV.replace(b"X", b"Y"))
    user.fetch(ENTRY, mirror=folder)
    user.fetch({**ENTRY, "id": "Y"}, mirror=folder)
    assert [query for _, query in server.asked] == [{"id": "Y"}]


def test_a_mistyped_folder_is_named(user, tmp_path):
    user.fails(ENTRY, "is not a folder", mirror=str(tmp_path / "absent"))
