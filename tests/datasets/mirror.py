"""Stand-ins for PhysioNet on loopback: one that serves files, and one that is down."""

import hashlib
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Mirror(ThreadingHTTPServer):
    """``faults[name]`` lists what goes wrong in turn: an HTTP status, "cut" or "corrupt"."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.requests = {}, {}, []
        self.honours_ranges = True

    def publish(self, location, files):
        sums = "".join(f"{hashlib.sha256(data).hexdigest()} {n}\n" for n, data in files.items())
        for name, data in (files | {"SHA256SUMS.txt": sums.encode()}).items():
            self.files[f"/{location}/{name}"] = data

    def offsets(self, name):
        """Where each request for a file asked to start."""
        return [start for asked, start in self.requests if asked == name]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.requests.append((name, start))
        fault = (self.server.faults.get(name) or [None]).pop(0)
        data = self.server.files.get(self.path)
        start *= self.server.honours_ranges
        if data is None or isinstance(fault, int):
            return self.send_error(fault or 404)
        if start and start >= len(data):
            return self.send_error(416)
        body = data[start:][::-1] if fault == "corrupt" else data[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@contextmanager
def _using(port):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BSM_MIRROR", f"http://127.0.0.1:{port}")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@contextmanager
def serving():
    with Mirror() as server, _using(server.server_port):
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


@contextmanager
def offline():
    """Point downloads at a port that we hold and do not listen on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with _using(held.getsockname()[1]):
            yield
