"""Vigil: makes the modules in /vigil.zip importable."""

# As separate files they would take twice the flash, since each fills whole 4 KB blocks, and an update
# could not replace them all at once. The archive is not compressed.

import errno
import struct
import sys

import vfs

_ARCHIVE = "/vigil.zip"
_MOUNT = "/firmware"


class _Archive:
    """As much of a file system as `import` needs."""

    def __init__(self) -> None:
        lines = []
        with open(_ARCHIVE, "rb") as file:
            file.seek(-12, 2)  # into the record that ends a zip file
            count, _, directory = struct.unpack("<HII", file.read(10))
            file.seek(directory)
            for _ in range(count):
                size, name_bytes, _, _, _, header = struct.unpack_from("<IHIIII", file.read(46), 24)
                lines.append(f"/{file.read(name_bytes).decode()} {header + 30 + name_bytes} {size}")
        self._index = "\n" + "\n".join(lines) + "\n"  # a dict would take twice the heap

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> tuple:
        if "\n" + path.rstrip("/") + "/" in self._index:
            return (0x4000,) + (0,) * 9
        return (0x8000, 0, 0, 0, 0, 0, self._find(path)[1], 0, 0, 0)

    def open(self, path: str, mode: str) -> object:
        """The loader stops at the end of a module by itself, so the archive can stand in for it."""
        start = self._find(path)[0]
        file = open(_ARCHIVE, "rb")  # noqa: SIM115
        file.seek(start)
        return file

    def _find(self, path: str) -> tuple[int, int]:
        at = self._index.find("\n" + path + " ")
        if at < 0:
            raise OSError(errno.ENOENT)
        _, start, size = self._index[at : self._index.find("\n", at + 1)].split()
        return int(start), int(size)


try:
    vfs.mount(_Archive(), _MOUNT)
    sys.path.insert(0, _MOUNT)
except OSError:
    pass  # an update was cut short: main.py says so, but would not run if this raised
