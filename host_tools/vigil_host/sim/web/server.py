"""Serves the page on loopback, to itself alone."""

import io
import json
import math
import signal
import sys
import tempfile
import threading
import webbrowser
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from vigil_host.data import importers
from vigil_host.errors import VigilError
from vigil_host.sim.plan import Plan
from vigil_host.sim.web import questions, view
from vigil_host.sim.web.bench import Bench

MOST_UPLOAD_MB = 20
_MOST_ACTION_BYTES = 1024
_PAGE_DIR = Path(__file__).parent / "page"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_FRAME_S = 0.03


class _Refusal(Exception):
    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class Server(ThreadingHTTPServer):
    """`lock` guards `bench`. `import_options` settle an ambiguous upload."""

    bench: Bench

    def __init__(self, port: int, import_options: Namespace | None = None) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise VigilError(f"--port {port}: {error.strerror}") from error
        self.lock = threading.Lock()
        self.import_options = import_options
        self.hosts = [f"{name}:{self.server_port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")]
        self.url = f"http://{self.hosts[0]}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a page that closed is no error
            super().handle_error(request, client_address)

    @contextmanager
    def running(self, plan: Plan, bench: type[Bench] = Bench) -> Iterator[threading.Thread]:
        """Serve and simulate in the background. Yields the thread that keeps time."""
        self.bench = bench(plan)
        ending = threading.Event()

        def keep_time() -> None:
            while not ending.wait(_FRAME_S):
                with self.lock:
                    self.bench.advance()

        threading.Thread(target=self.serve_forever, daemon=True).start()
        (timekeeper := threading.Thread(target=keep_time, daemon=True)).start()
        try:
            yield timekeeper
        finally:
            ending.set()
            self.shutdown()
            with self.lock:
                self.bench.close()


def serve(
    plan: Plan,
    port: int,
    opens_browser: bool,
    import_options: Namespace | None = None,
    bench: type[Bench] = Bench,
) -> None:
    """Until interrupted."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Server(port, import_options) as server, server.running(plan, bench) as timekeeper:
        print(f"The receiver is at {server.url} (Ctrl-C stops it)", flush=True)
        if opens_browser and sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        timekeeper.join()
    raise VigilError("the simulation stopped at the error above")


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 30

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks ten times a second."""

    def do_GET(self) -> None:
        self._handle()

    do_POST = do_GET

    def _handle(self) -> None:
        try:
            self._check_sender()
            address = urlsplit(self.path)
            route = self._get if self.command == "GET" else self._post
            self._send(HTTPStatus.OK, *route(address.path, dict(parse_qsl(address.query))))
        except (_Refusal, VigilError, ValueError, RecursionError) as error:
            self.close_connection = True  # a body may be left unread
            status = error.status if isinstance(error, _Refusal) else HTTPStatus.BAD_REQUEST
            question = error.question if isinstance(error, questions.Unanswered) else None
            self._send(
                status, *_as_json({"error": str(error)} | ({"question": question} if question else {}))
            )

    def _check_sender(self) -> None:
        """The Host check stops a name that was rebound to loopback; the others stop another site's page."""
        host, origin = self.headers["Host"], self.headers["Origin"]
        is_link = self.path == "/" and self.command == "GET" and self.headers["Sec-Fetch-Dest"] == "document"
        is_foreign = self.headers["Sec-Fetch-Site"] not in (None, "none", "same-origin") and not is_link
        if host not in self.server.hosts or origin not in (None, f"http://{host}") or is_foreign:
            raise _Refusal(HTTPStatus.FORBIDDEN, f"this page is served only as {self.server.url}")

    def _get(self, path: str, query: dict[str, str]) -> tuple[str, bytes]:
        server = self.server
        if path == "/state":
            since_s = float(query.get("since", 0))
            if not math.isfinite(since_s):
                raise ValueError("since is a time in seconds")
            with server.lock:
                return _as_json(view.state(server.bench, since_s, query.get("plot", "")))
        if path == "/screen.png":
            with server.lock:
                image = server.bench.running.sim.screen()
            image.save(png := io.BytesIO(), "PNG", compress_level=1)
            return "image/png", png.getvalue()
        for file in _PAGE_DIR.iterdir():
            if file.name == (path[1:] or "index.html") and file.suffix in _TYPES:
                return _TYPES[file.suffix] + "; charset=utf-8", file.read_bytes()
        raise _Refusal(HTTPStatus.NOT_FOUND, "there is no such page")

    def _post(self, path: str, query: dict[str, str]) -> tuple[str, bytes]:
        if path == "/act":
            request = json.loads(self._body("application/json", _MOST_ACTION_BYTES))
            if not isinstance(request, dict):
                raise ValueError("send an object with an action and a value")
            with self.server.lock:
                self.server.bench.act(request.get("action"), request.get("value"))
        elif path == "/trace":
            self._load(
                query.get("name", "upload")[:100],
                self._body("application/octet-stream", MOST_UPLOAD_MB << 20),
                questions.answered(self.server.import_options, query.get("answers", "{}")),
            )
        else:
            raise _Refusal(HTTPStatus.NOT_FOUND, "there is no such page")
        return _as_json({})

    def _load(self, name: str, data: bytes, options: Namespace) -> None:
        suffix = Path(name).suffix
        with tempfile.TemporaryDirectory(prefix="vigil-") as folder:
            path = Path(folder, "upload" + suffix * suffix[1:].isalnum())
            path.write_bytes(data)
            try:
                trace = importers.load(path, options)
            except VigilError as error:
                raise questions.for_the_page(error, str(error).replace(str(path), name)) from error
        with self.server.lock:
            self.server.bench.load(trace, name)

    def _body(self, content_type: str, most_bytes: int) -> bytes:
        if self.headers.get_content_type() != content_type:  # which no form on another site can send
            raise _Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"send {content_type}")
        size = int(self.headers.get("Content-Length", -1))
        if size < 0:
            raise _Refusal(HTTPStatus.LENGTH_REQUIRED, "send a Content-Length")
        if size > most_bytes:
            raise _Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the limit is {most_bytes:,} bytes")
        return self.rfile.read(size)

    def _send(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        headers = {
            "Content-Type": content_type,
            "Content-Length": str(len(body)),
            "Cache-Control": "no-store",
            "Content-Security-Policy": _POLICY,
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }
        for name, value in (headers | ({"Connection": "close"} if self.close_connection else {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _as_json(value: object) -> tuple[str, bytes]:
    return "application/json", json.dumps(value).encode()
