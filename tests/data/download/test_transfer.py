import gzip
import logging
import traceback
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

GRAPH, API = "/graph/fredgraph.csv", "/fred/series/observations"
ENTRY = {"publisher": "fred", "id": "X"}
CSV = b"observation_date,X\n2020-01-01,101.5\n2020-02-01,102.5\n2020-03-01,103.5\n"
KEY = "made0up0for0this0test0abcdefghij"


def silence(handler):
    handler.server.closing.wait()


def drip(start):
    def answer(handler):
        handler.wfile.write(start)
        while not handler.server.closing.wait(0.01):
            handler.wfile.write(b"x")

    return answer


@pytest.mark.parametrize("status", [429, 500, 503])
def test_a_passing_failure_is_retried_with_growing_pauses(server, user, waits, status):
    server.on(GRAPH, (b"", status), (b"", status), CSV)
    assert user.fetch(ENTRY).read_bytes() == CSV
    assert waits == [1, 2]


def test_retries_are_bounded(server, user, waits):
    server.on(GRAPH, (b"", 503))
    user.fails(ENTRY, r"answered 503 \(attempts: 5\)", retries=4, max_wait=5)
    assert (len(server.asked), waits) == (5, [1, 2, 4, 5])


def test_retry_after_is_honoured_as_seconds_and_as_a_date(server, user, waits):
    then = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    server.on(GRAPH, *[(b"", 429, {"Retry-After": when}) for when in (7, then, "soon")], CSV)
    user.fetch(ENTRY)
    assert waits == [7, pytest.approx(200, abs=60), 4]


def test_a_wait_too_long_is_neither_taken_nor_shortened(server, user, waits):
    server.on(GRAPH, (b"", 429, {"Retry-After": 3600}))
    user.fails(ENTRY, "asks for a wait of 3,600 s")
    assert (len(server.asked), waits) == (1, [])


@pytest.mark.parametrize("status", [400, 401, 404])
def test_a_refusal_is_not_retried(server, user, status):
    server.on(GRAPH, (b"", status))
    user.fails(ENTRY, f"id=X answered {status}")
    assert len(server.asked) == 1


def test_silence_times_out(server, user):
    server.on(GRAPH, silence)
    user.fails(ENTRY, "silent for the `timeout`", timeout=0.05, retries=1)


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\n\r\n", b"HTTP/1.0 200 OK\r\nServer: "])
def test_a_slow_drip_in_body_or_headers_meets_the_deadline(server, user, start):
    server.on(GRAPH, drip(start))
    user.fails(ENTRY, "longer than the `deadline`", deadline=0.2, retries=0)


def test_a_dropped_connection_suggests_a_mirror(server, user):
    server.on(GRAPH, lambda handler: None)
    user.fails(ENTRY, "could not be reached.*set `mirror`")


@pytest.mark.parametrize(
    "cut",
    [
        (CSV[:-17], 200, {"Content-Length": len(CSV)}),
        (CSV[:-3], 200, {"Content-Length": None}),
        (b"ff\r\n" + CSV, 200, {"Content-Length": None, "Transfer-Encoding": "chunked"}),
    ],
)
def test_a_cut_reply_leaves_nothing_and_is_retried(server, user, cut):
    server.on(GRAPH, cut, cut, CSV)
    user.fails(ENTRY, "cut short", retries=0)
    assert user.fetch(ENTRY).read_bytes() == CSV


@pytest.mark.parametrize(
    "whole",
    [
        (CSV, 200, {"Content-Length": None}),
        (gzip.compress(CSV, mtime=0), 200, {"Content-Encoding": "gzip"}),
        (
            b"%x\r\n%s\r\n0\r\n\r\n" % (len(CSV), CSV),
            200,
            {"Content-Length": None, "Transfer-Encoding": "chunked"},
        ),
        (b"x" * 5000, 302, {"Location": "/moved"}),
    ],
)
def test_every_way_of_sending_gives_the_same_file(server, user, whole):
    server.on(GRAPH, whole)
    server.on("/moved", CSV)
    assert user.fetch(ENTRY, max_bytes=1000).read_bytes() == CSV


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (CSV * 20, "larger than 1,000 bytes"),
        ((CSV * 20, 200, {"Content-Length": None}), "larger than 1,000 bytes"),
        (gzip.compress(CSV * 1000), "unpacked, is larger than 1,000 bytes"),
        (gzip.compress(CSV, mtime=0)[:-9], "cut short or damaged"),
        ((b"", 302, {"Location": GRAPH}), "TooManyRedirects"),
    ],
)
def test_what_is_too_large_damaged_or_endless_is_refused(server, user, answer, message):
    server.on(GRAPH, answer)
    user.fails(ENTRY, message, max_bytes=1000)


@pytest.mark.parametrize(
    "answer",
    [
        (b'{"error_code":400,"error_message":"The key %s is unknown."}' % KEY.encode(), 400),
        (b'<error code="500" message="Failed for %s"/>' % KEY.encode(), 500),
        b"<html>No page for %s</html>" % KEY.encode(),
        (b"{", 200, {"Content-Length": 99}),
        (b"", 302, {"Location": f"{API}?api_key={KEY}"}),
        lambda handler: handler.wfile.write(b"HTTP/1.0 200 OK\r\nno colon\r\n\r\n"),
        lambda handler: None,
        silence,
    ],
)
def test_no_failure_shows_the_key(server, user, monkeypatch, caplog, capsys, answer):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    caplog.set_level(logging.DEBUG)
    server.on(API, answer)
    error = user.fails(ENTRY, r"api_key=\*\*\*", timeout=0.1, retries=0)
    shown = [*traceback.format_exception(error), caplog.text, *capsys.readouterr()]
    while error := error.__context__:
        shown.append(repr(error))
    assert KEY not in "".join(shown)


def test_success_neither_logs_nor_stores_the_key(server, user, shared, monkeypatch, caplog):
    monkeypatch.setenv("FRED_API_KEY", f"{KEY}\n")
    caplog.set_level(logging.DEBUG)
    server.on(API, shared / "us/formats/fred_api_PAYEMS.json")
    user.fetch({"publisher": "fred", "id": "PAYEMS"})
    assert server.asked[0][1]["api_key"] == KEY
    assert "api_key=***" in caplog.text
    assert KEY not in caplog.text + repr(user.files())


def test_a_mirror_is_not_sent_the_key_and_its_password_is_not_kept(server, user, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    server.on(GRAPH, CSV)
    user.fetch(ENTRY, mirror=server.address.replace("//", "//me:sesame@"))
    assert KEY not in repr(server.asked)
    assert "sesame" not in repr(user.files())
