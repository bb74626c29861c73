"""Picks a few fields out of a JSON list of objects as it streams past, in the same heap whatever its size."""

from vigil.compat import TYPE_CHECKING, const
from vigil.net import Failure

if TYPE_CHECKING:
    from collections.abc import Callable

    Row = dict[bytes, bytes]

_DEEPEST = const(16)
_KEPT_BYTES = const(40)  # of a key or a value
_VALUE = b'[{"w'  # how one may begin; w stands for a number or a word
_MARKS = b'[]{}:," \t\r\n'


class Rows:
    """`on_row` gets each object's `keys` as they are spelled, without quotes. Raises Failure."""

    def __init__(self, keys: "tuple[bytes, ...]", on_row: "Callable[[Row], None] | None") -> None:
        self._keys = keys
        self._on_row = on_row
        self._expected = b"[" if on_row else b"[{"  # with nobody to take rows, an object will do too
        self._open = b""  # the brackets
        self._inside = b""  # `"` in a string, `\` just after one's backslash, `w` in a word
        self._is_key = False
        self._text = self._key = b""
        self._row: Row = {}

    def is_whole(self) -> bool:
        return not self._expected

    def feed(self, data: bytes) -> None:
        at = 0
        while at < len(data):
            if self._inside == b'"':
                at = self._take_string(data, at)
                continue
            letter = data[at : at + 1]
            at += 1
            if self._inside == b"\\":
                self._inside = b'"'
            elif letter not in _MARKS:
                if not self._inside:
                    self._take_mark(b"w")
                self._text = (self._text + letter)[:_KEPT_BYTES]
            else:
                if self._inside:
                    self._end_text()
                if letter > b" ":
                    self._take_mark(letter)

    def _take_string(self, data: bytes, at: int) -> int:
        end = data.find(b'"', at)
        end = len(data) if end < 0 else end
        escape = data.find(b"\\", at, end)
        end = end if escape < 0 else escape
        self._text += data[at : min(end, at + _KEPT_BYTES - len(self._text))]
        if escape >= 0:
            self._inside = b"\\"
        elif end < len(data):
            self._end_text()
        return end + 1

    def _take_mark(self, mark: bytes) -> None:
        if mark not in self._expected or len(self._open) > _DEEPEST:
            raise Failure("bad_reply")
        if mark in b'"w':
            self._inside, self._text = mark, b""
        elif mark in b"]}":
            if self._open[-1:] + mark not in (b"[]", b"{}"):
                raise Failure("bad_reply")
            if self._open == b"[{" and self._on_row:
                self._on_row(self._row)
                self._row = {}
            self._open = self._open[:-1]
            self._expected = b",]}" if self._open else b""
        else:
            if mark in b"[{":
                self._open += mark
            self._is_key = mark != b":" and self._open[-1:] == b"{"
            self._expected = (b'"' if self._is_key else _VALUE) + (b"]}" if mark in b"[{" else b"")

    def _end_text(self) -> None:
        self._inside = b""
        self._expected = b":" if self._is_key else b",]}"
        if self._is_key:
            self._key = self._text
        elif self._open == b"[{" and self._key in self._keys:
            self._row[self._key] = self._text
