"""Proxies, certificates, user agents and rates, against servers on loopback."""

import base64
import select
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import requests

from mfpipe.data.download import pacing
from tests.data.download.servers import Handler, serving

GRAPH, ENTRY = "/graph/fredgraph.csv", {"publisher": "fred", "id": "X"}
CSV = b"observation_date,X\n2020-01-01,101.5\n2020-02-01,102.5\n2020-03-01,103.5\n"


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Two roots, and a certificate for 127.0.0.1 that the bank's root has signed."""
    if not shutil.which("openssl"):
        pytest.skip("needs the program openssl")
    folder = tmp_path_factory.mktemp("certificates")
    signed = "-CA bank.pem -CAkey bank.key -addext basicConstraints=CA:FALSE"
    signed += " -addext subjectAltName=IP:127.0.0.1 -addext extendedKeyUsage=serverAuth"
    root = "-addext keyUsage=keyCertSign"
    for name, more in {"bank": root, "other": root, "server": signed}.items():
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        command += f" -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def secure(certificates, user, monkeypatch):
    """FRED over HTTPS. The machine's long lists of certificates are replaced by short ones."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates / "server.pem", certificates / "server.key")
    monkeypatch.setenv("SSL_CERT_FILE", other := str(certificates / "other.pem"))
    monkeypatch.setattr(requests.adapters, "DEFAULT_CA_BUNDLE_PATH", other)
    with serving(context=context) as running:
        running.on(GRAPH, CSV)
        user.addresses["fred"] = running.address.replace("http", "https")
        yield running


class Proxy(Handler):
    """Refuses with the server's `refusal`, if it has one. It connects only to its `target`."""

    def do_CONNECT(self):
        self.server.headers.append(self.headers)
        if self.server.refusal:
            return self.reply(b"<html><title>Policy 7</title></html>", self.server.refusal)
        with socket.create_connection(self.server.target) as onward, suppress(OSError):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
            peers = {onward: self.connection, self.connection: onward}
            while data := (ready := select.select(peers, [], [])[0][0]).recv(65536):
                peers[ready].sendall(data)

    do_GET = do_CONNECT


@pytest.fixture
def proxy(secure, monkeypatch):
    with serving(Proxy) as running:
        running.refusal, running.target = None, secure.server_address
        monkeypatch.setenv("no_proxy", "nothing.invalid")
        for scheme in ("http", "https"):
            monkeypatch.setenv(f"{scheme}_proxy", running.address.replace("//", "//me:sesame@"))
        yield running


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the system's store is no file")
@pytest.mark.parametrize("has_proxy", [False, True])
def test_the_systems_certificates_are_trusted(
    request, secure, user, certificates, monkeypatch, has_proxy
):
    proxy = has_proxy and request.getfixturevalue("proxy")
    user.fails(ENTRY, "no certificate that this machine trusts.*added to the system's")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates / "bank.pem"))
    with pytest.raises(requests.exceptions.SSLError):  # so requests alone would not do
        requests.get(user.addresses["fred"], timeout=5)
    assert user.fetch(ENTRY).read_bytes() == CSV
    if proxy:
        assert (
            proxy.headers[-1]["Proxy-Authorization"][6:] == base64.b64encode(b"me:sesame").decode()
        )


@pytest.mark.parametrize("variable", ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"])
@pytest.mark.parametrize(
    ("bundle", "message"),
    [
        ("none.pem", "{} names .*none.pem, which cannot be read"),
        ("bank.key", "{} names .*bank.key, which holds no certificate"),
        ("other.pem", "nor in .*other.pem, which {} names"),
    ],
)
def test_a_wrong_bundle_is_named(
    secure, user, certificates, monkeypatch, variable, bundle, message
):
    monkeypatch.setenv(variable, str(certificates / bundle))
    user.fails(ENTRY, message.format(variable))
    monkeypatch.setenv(variable, str(certificates / "bank.pem"))
    assert user.fetch(ENTRY).read_bytes() == CSV


def test_a_certificate_of_another_host_is_refused(secure, user, certificates, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificates / "bank.pem"))
    monkeypatch.setenv("no_proxy", "localhost")
    user.addresses["fred"] = user.addresses["fred"].replace("127.0.0.1", "localhost")
    user.fails(ENTRY, r"localhost:\d+ is the right host")
    assert not secure.asked


@pytest.mark.parametrize(
    ("scheme", "status", "message", "attempts"),
    [
        ("https", 407, r"proxy 127.0.0.1:\d+, which answered 407.*HTTPS_PROXY", 1),
        ("http", 407, r"proxy 127.0.0.1:\d+, which answered 407.*HTTP_PROXY", 1),
        ("https", 403, "refused by the proxy.*403.*to allow 127.0.0.1", 1),
        ("http", 403, r"403 \(Policy 7\).*The proxy 127.0.0.1:\d+ may block", 1),
        ("https", 502, "refused by the proxy.*502", 4),
    ],
)
def test_a_proxys_refusal_is_named(proxy, user, scheme, status, message, attempts):
    proxy.refusal = status
    user.addresses["fred"] = user.addresses["fred"].replace("https", scheme)
    error = user.fails({**ENTRY, "optional": True}, message)
    assert "sesame" not in "".join(traceback.format_exception(error))
    assert len(proxy.headers) == attempts


@pytest.mark.parametrize("form", ["http://me:sesame@{closed}", "https://{open}", "http://:80"])
def test_a_proxy_that_cannot_be_reached_is_named(proxy, user, monkeypatch, form):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        ports = {"closed": unused.getsockname()[1], "open": proxy.server_port}
        address = form.format_map({name: f"127.0.0.1:{port}" for name, port in ports.items()})
        monkeypatch.setenv("https_proxy", address)
        error = user.fails(
            ENTRY, "the proxy .* could not be reached.*HTTPS_PROXY", timeout=0.2, retries=0
        )
    assert "sesame" not in str(error)


def test_a_host_that_cannot_be_reached_suggests_a_proxy(user):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        user.addresses["fred"] = f"http://127.0.0.1:{unused.getsockname()[1]}"
        user.fails(ENTRY, "could not be reached.*HTTPS_PROXY", retries=0)


@pytest.mark.parametrize("stalls", [True, False])
def test_a_fred_that_stalls_or_drops_other_user_agents(server, user, stalls):
    def picky(handler):
        if handler.headers["User-Agent"] == requests.utils.default_user_agent():
            handler.reply(CSV)
        elif stalls:
            server.closing.wait()

    server.on(GRAPH, picky)
    changes = {"user_agent": "our-bank/1", "timeout": 0.1, "retries": 0}
    user.fails(ENTRY, "FRED is known to stall.*remove `user_agent`.*FRED_API_KEY", **changes)
    assert server.headers[0]["User-Agent"] == "our-bank/1"
    assert user.fetch(ENTRY).read_bytes() == CSV


def series(server, count):
    server.on(GRAPH, lambda h: h.reply(CSV.replace(b"X", h.path.rpartition("=")[2].encode())))
    return [{"publisher": "fred", "id": f"X{number}"} for number in range(count)]


def test_parallel_jobs_ask_a_host_one_at_a_time(server, user):
    entries, busy, overlaps = series(server, 4), threading.Lock(), []
    [answer] = server.answers[GRAPH]

    def slowly(handler):
        overlaps.append(busy.locked())
        with busy:
            time.sleep(0.03)
        answer(handler)

    server.on(GRAPH, slowly)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(user.fetch, entries))
    assert overlaps == [False] * 4


def test_the_rate_holds_across_jobs_and_counts_failures(server, user, waits, monkeypatch):
    monkeypatch.setattr(pacing, "time", lambda: 1000.0 + sum(waits))
    entries, arrivals = series(server, 11), []
    [answer] = server.answers[GRAPH]

    def noted(handler):
        arrivals.append(sum(waits))
        return handler.reply(b"", 503) if len(arrivals) == 2 else answer(handler)

    server.on(GRAPH, noted)
    for entry in entries:
        user.fetch(entry, rates={"fred": "5/minute"})
    assert arrivals == [0, 0, 1, 1, 1, 60, 60, 61, 61, 61, 120, 120]


def test_a_wait_for_the_rate_has_a_limit_and_spares_other_services(server, user, waits):
    first, second = series(server, 2)
    user.addresses["fred"], rates = f"{server.address}/fred", {"fred": "1/hour"}
    server.answers[f"/fred{GRAPH}"] = server.answers[GRAPH]
    user.fetch(first, rates=rates)
    user.fails(second, "fred takes 1/hour.*allowed in 60 min", rates=rates)
    user.fetch({"url": f"{server.address}{GRAPH}?id=Y"}, rates=rates)
    assert (len(server.asked), waits) == (2, [])
