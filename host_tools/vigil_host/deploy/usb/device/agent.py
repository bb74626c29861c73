"""The board's half of a session. It needs nothing of the firmware, which may be absent or broken.

Every call feeds the watchdog, and nothing else does: when the host goes quiet the board restarts.
"""

import binascii
import gc
import os
import sys

import machine

feed = machine.WDT(timeout=8000).feed
buffer = bytearray(4096)
view = memoryview(buffer)


def survey() -> tuple:
    about = sys.implementation
    path = sys.path[:]
    sys.path[:] = [".frozen"]
    try:
        __import__("vigil")
        is_frozen = True
    except ImportError:
        is_frozen = False
    sys.path[:] = path
    gc.collect()
    heap = gc.mem_free() + gc.mem_alloc()
    is_fat = "VfsFat" in repr(__import__("vfs").mount()) if about.version >= (1, 25) else False
    return (
        getattr(about, "_machine", ""),
        about.version[:3],
        getattr(about, "_mpy", 0),
        heap,
        is_frozen,
        is_fat,
        "S3" in getattr(about, "_machine", "") and is_watch(),
    )


def is_watch() -> bool:
    """On a wired S3 these pins go to the display, which takes no harm."""
    try:
        bus = machine.SoftI2C(scl=machine.Pin(11), sda=machine.Pin(10))
        return bus.readfrom_mem(0x34, 0x03, 1)[0] & 0xCF == 0x4A
    except OSError:
        return False


def title(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(200).split(b"\n")[0]


def space() -> tuple[int, int]:
    status = os.statvfs("/")
    return status[1], status[4]


def checksum(path: str) -> int:
    crc = 0
    with open(path, "rb") as file:
        while count := file.readinto(buffer):
            feed()
            crc = binascii.crc32(view[:count], crc)
    return crc


def sizes(path: str, found: dict) -> dict:
    feed()
    try:
        status = os.stat(path)
    except OSError:
        return found
    if status[0] & 0x4000:
        for entry in list(os.ilistdir(path)):
            if entry[1] & 0x4000:
                sizes(path + "/" + entry[0], found)
            else:
                found[path + "/" + entry[0]] = entry[-1]
    else:
        found[path] = status[6]
    return found


def receive(path: str, size: int) -> int:
    """Asks for each piece, as a UART has no flow control. In base 64, so that Ctrl-C still interrupts."""
    with open(path, "wb") as file:
        while size:
            feed()
            count = min(size, 3072)
            piece = view[: (count + 2) // 3 * 4]
            sys.stdout.write("\x06")
            sys.stdin.buffer.readinto(piece)  # type: ignore[attr-defined]
            file.write(binascii.a2b_base64(bytes(piece)))
            size -= count
    return checksum(path)


def send(path: str) -> int:
    crc = 0
    with open(path, "rb") as file:
        while count := file.readinto(view[:3072]):
            feed()
            crc = binascii.crc32(view[:count], crc)
            sys.stdout.buffer.write(binascii.b2a_base64(bytes(view[:count]))[:-1])
    return crc
