"""The viewer's HTTP server. It answers only on this machine, and only to those who have its URL."""

import json
import math
import os
import re
import secrets
import select
import socket
import socketserver
import struct
import sys
from concurrent.futures import CancelledError
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from ..._base.errors import CtwiError, NoSuchFrame
from ..._display.render import Window
from ..terminal import complain, describe, printable
from .gallery import Gallery

_HOST = "127.0.0.1"
_SCRIPT = "text/javascript; charset=utf-8"
_PAGES = {"": ("index.html", "text/html; charset=utf-8"), "style.css": ("style.css", "text/css; charset=utf-8")}
_PAGES |= {name: (name, _SCRIPT) for name in ("app.js", "common.js", "grid.js", "viewer.js", "stage.js")}
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src blob: data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_DATA_POLICY = "default-src 'none'; sandbox"
_GUARDS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_SENT_AT_ONCE = 1 << 22


def _token(name: str) -> str:
    """How the page names a file, whose own name need not be UTF-8."""
    return quote(os.fsencode(name), safe="")


class Server(socketserver.ThreadingTCPServer):
    daemon_threads, request_queue_size = True, 64
    allow_reuse_address = sys.platform != "win32"  # where it would let two servers share a port

    def __init__(self, gallery: Gallery, port: int) -> None:
        super().__init__((_HOST, port), _Handler)
        port = self.server_address[1]
        self.gallery = gallery
        self.secret = secrets.token_urlsafe(24)
        self.hosts = {f"{_HOST}:{port}", f"localhost:{port}"} | ({_HOST, "localhost"} if port == 80 else set())
        self.url = f"http://{_HOST}:{port}/{self.secret}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Browsers hang up whenever they no longer want an answer."""
        error = sys.exception()
        if error and not isinstance(error, ConnectionError):
            complain(describe(error))


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, format: str, *args: Any) -> None:
        """The log would hold the secret."""

    def do_GET(self) -> None:
        target, _, query = self.path.partition("?")
        secret, slash, route = target.removeprefix("/").partition("/")
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or hosts[0].lower() not in self.server.hosts:  # as after DNS rebinding
            self._send_problem(HTTPStatus.FORBIDDEN, "this server answers only to 127.0.0.1")
        elif not slash or not secrets.compare_digest(secret.encode(), self.server.secret.encode()):
            self._send_problem(HTTPStatus.FORBIDDEN, "use the whole URL that ctwimg view printed")
        elif route in _PAGES:
            name, kind = _PAGES[route]
            self._send((files(__package__) / name).read_bytes(), kind, policy=_PAGE_POLICY)
        else:
            self._answer(route, query)

    def _answer(self, route: str, query: str) -> None:
        routes = {
            "list": self._list,
            "summary": self._summary,
            "total": self._total,
            "thumbnail": self._thumbnail,
            "picture": self._picture,
            "original": self._original,
        }
        try:
            pairs = (pair.partition("=") for pair in query.split("&"))
            self._asked = {name: os.fsdecode(unquote_to_bytes(value)) for name, _, value in pairs}
            if route not in routes:
                raise FileNotFoundError
            routes[route](self._asked.get("path", ""))
        except (CancelledError, ConnectionError):
            self.close_connection = True
        except (FileNotFoundError, NotADirectoryError, NoSuchFrame, UnicodeError):
            self._send_problem(HTTPStatus.NOT_FOUND, "it is not there")
        except Exception as error:
            cause = error.strerror if isinstance(error, OSError) and error.strerror else describe(error)
            self._send_problem(HTTPStatus.UNPROCESSABLE_ENTITY, cause)

    def _poll(self, _: float) -> None:
        """Work for a picture that the user has left behind is dropped."""
        if select.select([self.connection], [], [], 0)[0] and not self.connection.recv(1, socket.MSG_PEEK):
            raise CancelledError

    def _number(self, name: str) -> float | None:
        if name not in self._asked:
            return None
        with suppress(ValueError):
            number = float(self._asked[name])
            if math.isfinite(number):
                return number
        raise CtwiError(f"{name} is not a number")

    def _list(self, path: str) -> None:
        gallery = self.server.gallery
        folders, names = gallery.listing(path)
        self._send_json(
            {
                "title": printable(gallery.title),
                "isOneFile": bool(gallery.only_file),
                "folders": [_token(name) for name in folders],
                "files": [_token(name) for name in names],
            }
        )

    def _summary(self, path: str) -> None:
        summary = self.server.gallery.summary(path)
        self._send_json(summary | {"name": printable(summary["name"])})

    def _total(self, path: str) -> None:
        self._send_json(self.server.gallery.total(path, self._poll))

    def _thumbnail(self, path: str) -> None:
        """A stored preview is someone else's bytes, so it is never labelled as anything but a plain image."""
        data = self.server.gallery.thumbnail(path, self._poll)
        self._send(data, "image/webp" if data.startswith(b"RIFF") else "image/jpeg")

    def _picture(self, path: str) -> None:
        """The length of the facts, those in JSON, and a PNG. Both come of one decoding."""
        low, high = self._number("low"), self._number("high")
        window = None if low is None or high is None else Window(low, high)
        png, facts = self.server.gallery.rendering(path, int(self._number("frame") or 0), window, self._poll)
        text = json.dumps(facts).encode()
        self._send(struct.pack("<I", len(text)) + text + png, "application/octet-stream")

    def _original(self, path: str) -> None:
        with self.server.gallery.original(path) as file:
            part = file.read(_SENT_AT_ONCE)  # so that most damage is found while it can still be told
            plain = re.sub(r"[^A-Za-z0-9._ -]", "_", file.name)
            disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{_token(file.name)}"
            self._send_head(HTTPStatus.OK, "application/octet-stream", file.size, {"Content-Disposition": disposition})
            try:
                while part:
                    self.wfile.write(part)
                    part = file.read(_SENT_AT_ONCE)
            except ConnectionError:
                raise
            except Exception as error:  # the browser sees a download that broke off
                complain(f"{path}: {describe(error)}")
            self.close_connection = True

    def _send_problem(self, status: HTTPStatus, cause: str) -> None:
        self._send(printable(cause).encode(), "text/plain; charset=utf-8", status)

    def _send_json(self, value: Any) -> None:
        self._send(json.dumps(value).encode(), "application/json")

    def _send(self, body: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK, policy: str = _DATA_POLICY) -> None:
        self._send_head(status, kind, len(body), {"Content-Security-Policy": policy})
        self.wfile.write(body)

    def _send_head(self, status: HTTPStatus, kind: str, size: int, others: dict[str, str]) -> None:
        self.send_response(status)
        usual = {"Content-Type": kind, "Content-Length": str(size), "Content-Security-Policy": _DATA_POLICY}
        for name, value in (_GUARDS | usual | others).items():
            self.send_header(name, value)
        self.end_headers()
