import hashlib
import pathlib
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from mfpipe import DataWarning
from mfpipe.data.download import checked_request, is_available, locate

GRAPH, ENTRY = "/graph/fredgraph.csv", {"publisher": "fred", "id": "X"}
OLD = b"observation_date,X\n2020-01-01,1.5\n2020-02-01,2.5\n2020-03-01,3.5\n"
NEW = OLD + b"2020-04-01,4.5\n"
MONDAY, FRIDAY = date(2020, 5, 4), date(2020, 5, 8)


@pytest.fixture(autouse=True)
def releases(server):
    server.on(GRAPH, OLD, NEW)


def test_a_file_lies_beside_its_checksum_and_origin(server, user):
    path = user.fetch(ENTRY, today=MONDAY)
    assert path == user.store / "fred/X/latest-2020-05-04.csv"
    files = {path.suffix: content.decode() for path, content in user.files().items()}
    assert files[".sha256"] == f"{hashlib.sha256(OLD).hexdigest()}  {path.name}\n"
    assert files[".origin"] == f"2020-05-04 {server.address}{GRAPH}?id=X\n"


def test_a_later_run_fetches_and_writes_nothing(server, user, tmp_path):
    output = tmp_path / "results/x.csv"
    first = user.fetch(ENTRY, output, MONDAY)
    written = output.stat()
    assert user.fetch({**ENTRY, "publisher": "alfred", "name": "Y"}, output, FRIDAY) == first
    assert (output.stat().st_ino, output.stat().st_mtime_ns) == (
        written.st_ino,
        written.st_mtime_ns,
    )
    output.unlink()
    user.fetch(ENTRY, output, FRIDAY, enabled=False)
    assert (output.read_bytes(), len(server.asked)) == (OLD, 1)


def test_refresh_adds_one_copy_a_day_and_the_old_one_stays_reachable(server, user):
    user.fetch(ENTRY, today=MONDAY)
    assert locate(checked_request(ENTRY), user.settings(refresh=True), FRIDAY) is None
    for refresh in (True, True, False):
        assert user.fetch(ENTRY, today=FRIDAY, refresh=refresh).read_bytes() == NEW
    assert user.fetch({**ENTRY, "vintage": MONDAY}, enabled=False).read_bytes() == OLD
    assert len(server.asked) == 2


def test_parallel_jobs_fetch_once(server, user):
    with ThreadPoolExecutor(4) as pool:
        paths = set(pool.map(user.fetch, [ENTRY] * 4))
    assert (len(paths), len(server.asked)) == (1, 1)


def test_a_changed_file_is_neither_used_nor_overwritten(user):
    path = user.fetch(ENTRY)
    path.write_bytes(OLD.replace(b"1.5", b"9.5"))
    user.fails(ENTRY, "does not match its checksum")
    path.unlink()
    with pytest.warns(DataWarning, match="other contents"):
        assert user.fetch(ENTRY).read_bytes() == NEW
    path.with_suffix(".csv.sha256").unlink()
    user.fails(ENTRY, "has no checksum")


def test_a_crash_while_storing_leaves_nothing_that_looks_finished(user, monkeypatch):
    replace = pathlib.Path.replace

    def crash(scratch, path):
        if path.suffix == ".csv":
            raise KeyboardInterrupt
        return replace(scratch, path)

    monkeypatch.setattr(pathlib.Path, "replace", crash)
    with pytest.raises(KeyboardInterrupt):
        user.fetch(ENTRY)
    assert locate(checked_request(ENTRY), user.settings()) is None
    assert not list(user.store.rglob("*.part"))


def test_nobody_is_asked_while_downloads_are_off(server, user):
    request = checked_request(ENTRY)
    user.fails(ENTRY, "downloads are off", enabled=False)
    assert not is_available(request, user.settings(enabled=False))
    assert is_available(request, user.settings())
    assert not server.asked
    user.fetch(ENTRY)
    assert is_available(request, user.settings(enabled=False))


def test_a_store_that_cannot_be_written_is_named(user, tmp_path):
    (tmp_path / "file").touch()
    user.fails(ENTRY, "Check the path", store=str(tmp_path / "file"))
