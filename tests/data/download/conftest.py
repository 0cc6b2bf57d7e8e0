"""A server on loopback that answers as it is told, and settings that lead only to it."""

import threading
from datetime import date
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest

from mfpipe.data.download import DownloadError, Downloads, checked_request, services, transfer
from mfpipe.data.download.fetching import fetch
from mfpipe.data.download.replies import read_fetched


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        self.server.asked.append((parts.path, dict(parse_qsl(parts.query))))
        answers = self.server.answers.get(parts.path)
        if not answers:
            return super().do_GET() if self.server.folder else self.reply(b"", 404)
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        try:
            if callable(answer):
                return answer(self)
            return self.reply(*answer) if isinstance(answer, tuple) else self.reply(answer)
        except ConnectionError:  # the client has given up, as it should
            return None

    def reply(self, body, status=200, headers=None):
        body = body.read_bytes() if isinstance(body, Path) else body
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def translate_path(self, path):
        self.directory = str(self.server.folder)
        return super().translate_path(path)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.answers, self.asked, self.folder = {}, [], None
        self.closing = threading.Event()

    def on(self, path, *answers):
        """Give these answers in turn, and the last from then on.

        Each is a body, a file, (body, status, headers) or a function of the handler.
        """
        self.answers[path] = list(answers)

    @property
    def paths(self):
        return [path for path, _ in self.asked]


class User:
    """Fetches with settings that point at the server. Keywords change the settings."""

    def __init__(self, server, store):
        self.store = store
        bases = {"fred": "", "alfred": "", "fred-api": "/fred", "fred-md": "/media/fred-md"}
        bases |= {"fred-md-page": "/databases", "eurostat": "/dissemination"}
        self.addresses = {name: server.address + path for name, path in bases.items()}

    def settings(self, **changes):
        usual = {"enabled": True, "store": str(self.store), "addresses": self.addresses}
        return Downloads(**usual | changes)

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
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The pauses that were asked for. None is taken, but the clock moves on."""
    asked = []
    monkeypatch.setattr(transfer, "sleep", asked.append)
    monkeypatch.setattr(services, "sleep", asked.append)
    monkeypatch.setattr(services, "monotonic", partial(sum, asked))
    return asked


@pytest.fixture
def server():
    with Server() as running:
        threading.Thread(target=running.serve_forever, args=(0.005,), daemon=True).start()
        yield running
        running.closing.set()
        running.shutdown()


@pytest.fixture
def user(server, tmp_path):
    return User(server, tmp_path / "store")
