"""An HTTP request, and its reply taken in pieces of any size."""

from vigil.compat import TYPE_CHECKING, const
from vigil.net import Failure, values

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

MOST_BYTES = const(128 * 1024)
REDIRECTS = const(2)
_KEPT_BYTES = const(400)  # of a line
_STATUS = const(0)
_HEADERS = const(1)
_BODY = const(2)
_CHUNKS = const(3)
_TRAILERS = const(4)


def request(plan: "dict[str, Any]", method: str, path: str, body: bytes) -> bytes:
    if plan["token"] and "token=" not in path:
        path += ("&" if "?" in path else "?") + "token=" + plan["token"]
    head = f"{method} {path} HTTP/1.1\r\nHost: " + plan["origin"].split("/")[2]
    head += "\r\nUser-Agent: Vigil\r\nAccept: application/json\r\nCache-Control: no-cache\r\n"
    if body:
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
    if plan["secret"]:  # last: xDrip+ reads no further
        head += "api-secret: " + plan["secret"] + "\r\n"
    return (head + "\r\n").encode() + body


class Reply:
    """`on_body` gets the body of a success. That of any other status is not waited for. Raises Failure."""

    def __init__(self, on_body: "Callable[[bytes], None]") -> None:
        self.status = self.size_bytes = self.age_s = 0
        self.utc_s: int | None = None
        self.location = b""
        self.is_done = self.keeps_open = False
        self._on_body = on_body
        self._part = _STATUS
        self._line = b""
        self._is_chunked = False
        self._length = -1  # until the connection closes
        self._left = 0

    def feed(self, data: bytes) -> None:
        """Empty when the connection has closed."""
        self.size_bytes += len(data)
        if self.size_bytes > MOST_BYTES or not (data or self._left < 0):
            raise Failure("bad_reply" if self.size_bytes else "unreachable")
        self.is_done = not data
        while data and not self.is_done:
            if self._left:
                size = len(data) if self._left < 0 else min(self._left, len(data))
                self._on_body(data[:size])
                data = data[size:]
                self._left -= size
                self.is_done = self._part == _BODY and not self._left
                continue
            start, end, data = data.partition(b"\n")
            self._line = (self._line + start)[:_KEPT_BYTES]
            if end:
                line, self._line = self._line.strip(), b""
                try:
                    self._take(line)
                except ValueError:
                    raise Failure("bad_reply")
        if data or self._left < 0:
            self.keeps_open = False

    def _take(self, line: bytes) -> None:
        if self._part == _STATUS:
            self.status = _whole(line[9:12] if line.startswith(b"HTTP/1.") else b"", 10)
            self.keeps_open = line[7:8] == b"1"
            self._part = _HEADERS
        elif self._part == _CHUNKS:
            if line:
                self._left = _whole(line.partition(b";")[0], 16)
                self._part = _CHUNKS if self._left else _TRAILERS
        elif self._part == _TRAILERS:
            self.is_done = not line
        elif line:
            name, _, value = line.partition(b":")
            self._take_header(name.lower(), value.strip())
        elif self.status < 200:
            self._part = _STATUS
        elif self.status >= 300:
            self.is_done, self.keeps_open = True, False
        elif self._is_chunked:
            self._part = _CHUNKS
        else:
            self._part, self._left = _BODY, self._length
            self.is_done = not self._left

    def _take_header(self, name: bytes, value: bytes) -> None:
        if name == b"content-length":
            self._length = _whole(value, 10)
        elif name == b"transfer-encoding":
            self._is_chunked = True
        elif name == b"connection" and value.lower() == b"close":
            self.keeps_open = False
        elif name == b"date":
            self.utc_s = values.header_utc_s(value)
        elif name == b"age":  # how long a cache has held it
            self.age_s = _whole(value, 10)
        elif name == b"location":
            self.location = value


def _whole(text: bytes, base: int) -> int:
    number = int(text, base)
    if not 0 <= number <= MOST_BYTES:
        raise ValueError
    return number
