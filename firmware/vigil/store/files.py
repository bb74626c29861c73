"""File operations that behave the same in MicroPython and CPython.

Every stored file's name ends in its format version, such as `.v1`. Code opens only the versions it
knows, so the files of a newer release are never misread, overwritten or deleted.
"""

import errno
import os

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterator

SUFFIX = ".v1"
_PLENTY_BYTES = const(1 << 29)


def names(folder: str) -> "Iterator[str]":
    """The entries of a folder, one at a time. A folder that was never made is empty.

    Read them to the end: LittleFS keeps an abandoned listing open until the garbage collector finds it.
    """
    ilistdir = getattr(os, "ilistdir", None)
    try:
        entries = ilistdir(folder) if ilistdir else [(name,) for name in os.listdir(folder)]
    except OSError as error:
        if is_missing(error):
            return
        raise
    for entry in entries:
        yield entry[0]


def is_missing(error: OSError) -> bool:
    return error.errno == errno.ENOENT


def is_newer(name: str) -> bool:
    at = name.rfind(".v")
    return at > 0 and name[at + 2 :].isdigit() and int(name[at + 2 :]) > 1


def make_folder(folder: str) -> None:
    try:
        os.stat(folder)
    except OSError:
        if folder.rfind("/") > 0:
            make_folder(folder[: folder.rfind("/")])
        os.mkdir(folder)


def remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError as error:
        if not is_missing(error):
            raise


def rename(old: str, new: str) -> None:
    getattr(os, "replace", os.rename)(old, new)


def replace(folder: str, name: str, *parts: bytes) -> None:
    """Write a whole file, so that a power cut leaves either the old one or the new."""
    make_folder(folder)
    draft = folder + "/draft"
    try:
        with open(draft, "wb") as file:
            for part in parts:
                file.write(part)
        rename(draft, folder + "/" + name)
    except OSError:
        remove(draft)
        raise


def free_bytes(folder: str) -> int:
    statvfs = getattr(os, "statvfs", None)
    if statvfs is None:  # Windows, or a port without it
        return _PLENTY_BYTES
    status = statvfs(folder)
    if not status[2]:  # a file system that does not know its size
        return _PLENTY_BYTES
    # LittleFS can count more blocks in use than it has: the difference is negative, and may have wrapped.
    return status[1] * (status[4] if status[4] <= status[2] else status[4] - (1 << 32))
