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
from ..._base.files.range_file import RangeFile
from ..._display.hints import Window
from ..._formats import HEAD_BYTES
from ..terminal import complain, describe, printable
from .gallery import Gallery
from .kinds import video_type

_HOST = "127.0.0.1"
_SCRIPT = "text/javascript; charset=utf-8"
_PAGES = {"": ("index.html", "text/html; charset=utf-8"), "style.css": ("style.css", "text/css; charset=utf-8")}
_PAGES |= {name: (name, _SCRIPT) for name in ("app.js", "common.js", "grid.js", "viewer.js", "stage.js")}
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src blob: data:; connect-src 'self'; "
    "media-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_DATA_POLICY = "default-src 'none'; sandbox"
_GUARDS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_SENT_AT_ONCE = 1 << 22
_RANGE = re.compile(r"bytes=(?:(\d{1,18})-(\d{0,18})|-(\d{1,18}))")


def _token(name: str) -> str:
    """How the page names a file, whose own name need not be UTF-8."""
    return quote(os.fsencode(name), safe="")


def _asked_range(header: str | None, size: int) -> range | None:
    """None for all of it, which is also the answer to several ranges. Empty if it lies beyond the end."""
    match = _RANGE.fullmatch(header or "")
    if not match:
        return None
    first, last, suffix = match.groups()
    if suffix:
        return range(max(size - int(suffix), 0), size)
    return range(int(first), min(int(last) + 1, size) if last else size)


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
            "video": self._video,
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
        self._send_json(summary | {key: printable(summary[key]) for key in ("name", "title")})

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
        index, mosaic = int(self._number("frame") or 0), "mosaic" in self._asked
        png, facts = self.server.gallery.rendering(path, index, window, self._poll, mosaic=mosaic)
        text = json.dumps(facts).encode()
        self._send(struct.pack("<I", len(text)) + text + png, "application/octet-stream")

    def _original(self, path: str) -> None:
        with self.server.gallery.original(path) as file:
            plain = re.sub(r"[^A-Za-z0-9._ -]", "_", file.name)
            disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{_token(file.name)}"
            headers = {"Content-Disposition": disposition}
            self._send_file(path, file, range(file.size), HTTPStatus.OK, "application/octet-stream", headers)

    def _video(self, path: str) -> None:
        with self.server.gallery.original(path) as file:
            kind = video_type(file.read_at(0, HEAD_BYTES))
            if not kind:
                raise CtwiError("it is no video that a browser plays")
            asked, headers = _asked_range(self.headers["Range"], file.size), {"Accept-Ranges": "bytes"}
            if asked is None:
                self._send_file(path, file, range(file.size), HTTPStatus.OK, kind, headers)
            elif asked:
                headers["Content-Range"] = f"bytes {asked.start}-{asked.stop - 1}/{file.size}"
                self._send_file(path, file, asked, HTTPStatus.PARTIAL_CONTENT, kind, headers)
            else:
                headers["Content-Range"] = f"bytes */{file.size}"
                self._send_head(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE, kind, 0, headers)

    def _send_file(
        self, path: str, file: RangeFile, sent: range, status: HTTPStatus, kind: str, headers: dict[str, str]
    ) -> None:
        parts = (file.read_at(start, min(_SENT_AT_ONCE, sent.stop - start)) for start in sent[::_SENT_AT_ONCE])
        first = next(parts, b"")  # so that most damage is found while it can still be told
        self._send_head(status, kind, len(sent), headers | {"Connection": "close"})
        try:
            self.wfile.write(first)
            self.wfile.writelines(parts)
        except ConnectionError:
            raise
        except Exception as error:  # the browser sees a download that broke off
            complain(f"{path}: {describe(error)}")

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
