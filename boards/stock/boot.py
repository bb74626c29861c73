"""Vigil: makes the modules in /vigil.zip importable."""

# As separate files they would take twice the flash, since each fills whole 4 KB blocks, and an update
# could not replace them all at once. The archive is not compressed.

import errno
import struct
import sys

import micropython
import vfs

_ARCHIVE = "/vigil.zip"
_MOUNT = "/firmware"
_FILE = (0x8000,) + (0,) * 9
_FOLDER = (0x4000,) + (0,) * 9


class _Archive:
    """As much of a file system as `import` needs."""

    def __init__(self) -> None:
        self._starts: dict[str, int] = {}  # by path; 0 for a folder
        with open(_ARCHIVE, "rb") as file:
            file.seek(-12, 2)  # into the record that ends a zip file
            count, _, directory = struct.unpack("<HII", file.read(10))
            file.seek(directory)
            for _ in range(count):
                entry = file.read(46)
                name_bytes, header = (
                    struct.unpack_from("<H", entry, 28)[0],
                    struct.unpack_from("<I", entry, 42)[0],
                )
                path = "/" + file.read(name_bytes).decode()
                self._starts[path] = header + 30 + name_bytes
                self._starts[path[: path.rfind("/")]] = 0

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    # MicroPython takes any exception in here, Ctrl-C too, to mean "no such file". Machine code is never
    # interrupted, so long as it calls no bytecode.
    @micropython.native
    def stat(self, path: str) -> tuple:
        if path not in self._starts:
            raise OSError(errno.ENOENT)
        return _FILE if self._starts[path] else _FOLDER

    def open(self, path: str, mode: str) -> object:
        """The loader stops at the end of a module by itself, so the archive can stand in for it."""
        self.stat(path)
        file = open(_ARCHIVE, "rb")  # noqa: SIM115
        file.seek(self._starts[path])
        return file


try:
    vfs.mount(_Archive(), _MOUNT)
    sys.path.insert(0, _MOUNT)
except OSError:
    pass  # an update was cut short: main.py says so, but would not run if this raised
