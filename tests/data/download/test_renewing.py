"""Asking again for undated files, and asking for a dataset's series together."""

from datetime import date

import pytest

from mfpipe.data.download import DownloadError, checked_request, locate
from mfpipe.data.download.fetching import fetch, renew

GRAPH, ENTRY = "/graph/fredgraph.csv", {"publisher": "fred", "id": "X"}
REQUEST = checked_request(ENTRY)
MONDAY, FRIDAY = date(2020, 5, 4), date(2020, 5, 8)
DATA = "/dissemination/sdmx/2.1/data/jobs"


def release(last):
    return b"observation_date,X\n2020-01-01,1.5\n2020-02-01,2.5\n2020-03-01,%d\n" % last


def jobs(*countries, updated="01/05/20"):
    rows = [
        f"ESTAT:JOBS(1.0),{updated},M,{country},2020-0{month},{ord(country[0]) + month}\r\n"
        for country in countries
        for month in (1, 2, 3)
    ]
    return "".join(["DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE\r\n", *rows]).encode()


def of(*countries):
    return [checked_request({"publisher": "eurostat", "id": f"jobs/M.{c}"}) for c in countries]


def test_each_release_of_a_day_is_kept_and_the_last_is_located(server, user):
    settings = user.settings(refresh=True)
    for last in [*range(11), 0]:  # more than nine, and a return to the first values
        before = user.files()
        server.on(GRAPH, release(last))
        renew([REQUEST, checked_request({**ENTRY, "name": "Y"})], settings, MONDAY)
        assert locate(REQUEST, settings, MONDAY).read_bytes() == release(last)
        assert all(p.read_bytes() == old for p, old in before.items() if p.suffix != ".html")
    assert fetch(REQUEST, settings, today=MONDAY).name == "latest-2020-05-04.12.csv"
    assert len(server.asked) == 12


def test_unchanged_data_add_no_copy_but_count_as_fetched_that_day(server, user):
    settings = user.settings(refresh=True)
    server.on(GRAPH, release(1), release(1), release(2))
    first = user.fetch(ENTRY, today=MONDAY)
    renew([REQUEST], settings, FRIDAY)
    assert fetch(REQUEST, settings, today=FRIDAY) == first
    assert locate(REQUEST, settings, date(2020, 5, 9)) is None
    renew([REQUEST], settings, date(2020, 5, 9))
    assert user.fetch({**ENTRY, "vintage": FRIDAY}) == first
    assert (len(list(first.parent.glob("*.csv"))), len(server.asked)) == (2, 3)


def test_a_new_time_stamp_is_no_new_release(server, user):
    server.on(f"{DATA}/M.AT", jobs("AT"), jobs("AT", updated="08/05/20"))
    for day in (MONDAY, FRIDAY):
        renew(of("AT"), user.settings(), day)
    assert locate(*of("AT"), user.settings()).read_bytes() == jobs("AT")


def test_a_bad_reply_fails_and_a_dated_request_is_left_alone(server, user):
    server.on(GRAPH, release(1), b"<html>")
    user.fetch(ENTRY, today=MONDAY)
    before = user.files()
    renew([checked_request({**ENTRY, "vintage": "2020-04"})], user.settings(), FRIDAY)
    renew([REQUEST], user.settings(enabled=False, refresh=True), MONDAY)
    assert len(server.asked) == 1
    with pytest.raises(DownloadError, match="web page"):
        renew([REQUEST], user.settings(), FRIDAY)
    assert user.files() == before


def test_a_mirror_that_is_a_store_is_renewed_under_its_own_names(server, user, tmp_path):
    server.on(GRAPH, release(1), release(2))
    copy = user.settings(
        enabled=False, refresh=True, mirror=str(user.store), store=str(tmp_path / "copy")
    )
    for name in ("latest-2020-05-04.csv", "latest-2020-05-04.2.csv"):
        renew([REQUEST], user.settings(), MONDAY)
        renew([REQUEST], copy, FRIDAY)
        assert locate(REQUEST, copy, FRIDAY).name == name


def test_a_datasets_series_come_in_one_reply(server, user, tmp_path):
    server.on(f"{DATA}/M.AT+BE+DE", jobs("AT", "BE", "DE"))
    requests, other = of("DE", "AT", "BE"), user.settings(store=str(tmp_path / "other"))
    renew(requests, user.settings())
    fetch(requests[1], other, together=[*requests, REQUEST])
    for settings in (user.settings(), other):
        stored = [locate(request, settings).read_bytes() for request in requests]
        assert stored == [jobs("DE"), jobs("AT"), jobs("BE")]
    assert len(server.asked) == 2


@pytest.mark.parametrize("joint", [(b"", 400), (b"", 413), jobs("AT"), jobs("AT", "XX")[:-9]])
def test_a_companion_that_fails_does_not_fail_the_others(server, user, joint):
    server.on(f"{DATA}/M.AT+XX", joint)
    server.on(f"{DATA}/M.AT", jobs("AT"))
    good, bad = requests = of("AT", "XX")
    assert fetch(good, user.settings(), together=requests).read_bytes() == jobs("AT")
    with pytest.raises(DownloadError, match=r"M\.XX.* answered 404"):
        fetch(bad, user.settings(), together=requests)
