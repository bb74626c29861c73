"""NOR flash in a file, for MicroPython's own LittleFS."""

import wire
from micropython import const

_BLOCK_BYTES = const(4096)
_BLOCK_COUNT = const(4)
_BLOCK_SIZE = const(5)
_BLOCK_ERASE = const(6)
_EIO = const(5)
_ERASED = b"\xff" * 256


class FlashChip:
    def __init__(self, path: str) -> None:
        self._file = open(path, "r+b")  # noqa: SIM115
        self._blocks = self._file.seek(0, 2) // _BLOCK_BYTES
        self.set_faults(wire.config["flash_fails"], 0)
        wire.handlers["flash"] = self.set_faults

    def set_faults(self, fails: bool, writes_until_cut: int) -> None:
        self._fails = fails
        self._writes_until_cut = writes_until_cut

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(block * _BLOCK_BYTES + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        return self._program(block * _BLOCK_BYTES + offset, data, 1)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _BLOCK_ERASE:
            return self._program(block * _BLOCK_BYTES, _ERASED, _BLOCK_BYTES // len(_ERASED))
        if operation == _BLOCK_COUNT:
            return self._blocks
        return _BLOCK_BYTES if operation == _BLOCK_SIZE else 0

    def _program(self, address: int, data: bytes, times: int) -> int:
        if self._fails:
            return -_EIO
        self._file.seek(address)
        if self._writes_until_cut:
            self._writes_until_cut -= 1
            if not self._writes_until_cut:
                for _ in range(times):
                    self._file.write(data[: len(data) // 2])
                wire.halt("torn_write")
        for _ in range(times):
            self._file.write(data)
        return 0
