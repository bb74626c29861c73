"""The last few crashes, as text that a person can read."""

from vigil.compat import const
from vigil.store import files

MAX_BYTES = const(4000)  # one flash block
_ENTRY_BYTES = const(1200)
_NAME = "crashes" + files.SUFFIX
_END = b"\n\f\n"


def _stored(root: str) -> "list[bytes]":
    try:
        with open(f"{root}/{_NAME}", "rb") as file:
            return [entry.strip() for entry in file.read(MAX_BYTES).split(b"\f") if entry.strip()]
    except OSError:
        return []


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeError:
        return bytes(byte if byte < 128 else 63 for byte in data).decode()


def record(root: str, text: str) -> bool:
    """Add an entry, dropping the oldest to make room. False if flash fails: this is a last resort."""
    try:
        entry = text.replace("\f", " ").strip().encode()
        if len(entry) > _ENTRY_BYTES:  # a traceback's two ends say the most
            entry = entry[:200] + b"\n...\n" + entry[205 - _ENTRY_BYTES :]
        parts = [old + _END for old in _stored(root)] + [entry + _END]
        while sum(len(part) for part in parts) > MAX_BYTES:
            parts.pop(0)
        files.replace(str(root), _NAME, *parts)
    except (OSError, MemoryError):
        return False
    return True


def read(root: str) -> "list[str]":
    """The entries, oldest first."""
    return [_text(entry) for entry in _stored(root)]


def clear(root: str) -> None:
    files.remove(f"{root}/{_NAME}")
