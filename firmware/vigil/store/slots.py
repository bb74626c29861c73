"""Named pieces of state, each replaced as a whole: a power cut leaves the old one or the new."""

import errno
import struct
from binascii import crc32

from vigil.compat import const
from vigil.store import files

MAX_BYTES = const(16384)


def _checksum(name: str, *pieces: bytes) -> bytes:
    crc = crc32(name.encode())
    for piece in pieces:
        crc = crc32(piece, crc)
    return struct.pack("<I", crc)


class Slots:
    """`damaged` names the slots that were found damaged since start-up, even if saved again since."""

    def __init__(self, root: str, folder: str = "state") -> None:
        self._folder = f"{root}/{folder}"
        self.damaged: list[str] = []
        self.is_sealed = False  # the battery is too flat for any write to the flash

    def _path(self, name: str) -> str:
        if not 0 < len(name) <= 32 or "/" in name:
            raise ValueError(f"'{name}' cannot name a slot")
        return self._folder + "/" + name + files.SUFFIX

    def load(self, name: str) -> "bytes | None":
        """What was last saved, or None if nothing was or it is damaged."""
        path = self._path(name)
        try:
            with open(path, "rb") as file:
                size = file.seek(0, 2) - 4
                if 0 <= size <= MAX_BYTES:
                    file.seek(0)
                    checksum = file.read(4)
                    data = file.read(size)
                    if checksum == _checksum(name, data):
                        return data
        except OSError as error:
            if files.is_missing(error):
                return None
        self.report(name)
        return None

    def save(self, name: str, *pieces: bytes) -> None:
        """Save the pieces as one. Durable on return; on OSError the slot keeps what it held."""
        self._path(name)
        if self.is_sealed:
            raise OSError(errno.EPERM)
        size = sum(map(len, pieces))
        if size > MAX_BYTES:
            raise ValueError(f"slot {name}: {size} bytes is more than {MAX_BYTES}")
        files.replace(self._folder, name + files.SUFFIX, _checksum(name, *pieces), *pieces)

    def remove(self, name: str) -> None:
        files.remove(self._path(name))

    def report(self, name: str) -> None:
        """Count a slot as damaged; also for an owner that cannot make sense of what it loaded."""
        if name not in self.damaged:
            self.damaged.append(name)

    def newer(self) -> "list[str]":
        """Files that a newer release wrote. They are left alone."""
        return [name for name in files.names(self._folder) if files.is_newer(name)]
