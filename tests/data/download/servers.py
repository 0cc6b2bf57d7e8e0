"""A server on loopback that answers as it is told."""

import threading
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        self.server.asked.append((parts.path, dict(parse_qsl(parts.query))))
        self.server.headers.append(self.headers)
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
    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.answers, self.asked, self.headers, self.folder = {}, [], [], None
        self.closing = threading.Event()

    def on(self, path, *answers):
        """Give these answers in turn, and the last from then on.

        Each is a body, a file, (body, status, headers) or a function of the handler.
        """
        self.answers[path] = list(answers)

    @property
    def paths(self):
        return [path for path, _ in self.asked]


@contextmanager
def serving(handler=Handler, context=None):
    """With an SSL `context`, the server speaks HTTPS."""
    with Server(handler) as running:
        if context:
            running.socket = context.wrap_socket(running.socket, server_side=True)
        threading.Thread(target=running.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield running
        finally:
            running.closing.set()
            running.shutdown()
