"""The read-only web server."""

import ipaddress
import json
import math
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from phasehold.errors import InputError
from phasehold.monitor.history import History
from phasehold.monitor.metrics import exposition
from phasehold.monitor.view import view
from phasehold.report.page import STYLE, plotly_script

_STATIC = Path(__file__).with_name("static")
# plotly styles its plots inline.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data: blob:; "
    "frame-ancestors 'none'"
)


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # There it would share a port that is in use.

    def __init__(self, host: str, port: int, history: History, source: str) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.history, self.source = history, source
        self.loopback = _is_loopback(str(self.server_address[0]))
        self.drawing = threading.Lock()  # Many open pages then cost time, not memory.
        self.files = {
            "/": ("text/html", (_STATIC / "index.html").read_bytes()),
            "/monitor.js": ("text/javascript", (_STATIC / "monitor.js").read_bytes()),
            "/plotly.js": ("text/javascript", plotly_script().encode()),
            "/style.css": ("text/css", STYLE.read_bytes() + (_STATIC / "monitor.css").read_bytes()),
        }

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A closed tab is no news.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 20

    def do_GET(self) -> None:
        try:
            self._route()
        except ValueError:
            self.send_error(HTTPStatus.BAD_REQUEST)

    def _route(self) -> None:
        url, server = urlsplit(self.path), self.server
        host = urlsplit(f"//{self.headers.get('Host', 'localhost')}").hostname or ""
        # Another site's name can be pointed at 127.0.0.1, and its scripts would then read us.
        if server.loopback and not _is_loopback(host):
            self.send_error(HTTPStatus.FORBIDDEN, "Use localhost in the address")
        elif url.path in server.files:
            self._send(*server.files[url.path])
        elif url.path == "/metrics":
            self._send("text/plain; version=0.0.4", exposition(server.history.status()))
        elif url.path == "/view":
            limits = {name: float(value) for name, value in parse_qsl(url.query)}
            if not all(map(math.isfinite, limits.values())):
                raise ValueError(url.query)
            with server.drawing:
                shown = view(server.history, server.source, limits.get("start"), limits.get("stop"))
            self._send("application/json", json.dumps(shown).encode())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each poll would fill the terminal."""


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@contextmanager
def serving(listen: str, history: History, source: str) -> Iterator[str]:
    """Serve at `[HOST:]PORT` in the background, and give the page's address."""
    host, _, port = listen.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not (port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 65536):
        raise InputError(f"--listen {listen}: expected PORT or HOST:PORT, as in 127.0.0.1:8710")
    try:
        server = _Server(host, int(port), history, source)
    except (OSError, TypeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host}:{port}: {reason}; change --listen") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
