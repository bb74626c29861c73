"""Real LittleFS on a simulated NOR flash that can lose power. MicroPython only."""

import vfs

BLOCK_BYTES = 4096
_EIO = -5
_ERASED = b"\xff" * BLOCK_BYTES


class Flash:
    """A block device. While `cuts` is a list, it gains what each way of losing power would leave.

    Blocks are immutable and shared, so those copies are cheap, and one run stands for all its cuts.
    """

    def __init__(self, blocks, program_bytes=256):
        """`blocks` is a count, or the contents. The rp2 port programs 256 bytes at a time, esp32 32."""
        self.blocks = [_ERASED] * blocks if isinstance(blocks, int) else blocks
        self.program_bytes = program_bytes
        self.erases = [0] * len(self.blocks)
        self.cuts = None
        self.writes_left = None  # a number makes the chip fail after so many

    def format(self):
        vfs.VfsLfs2.mkfs(self, progsize=self.program_bytes)
        return self

    def mounted(self, root="/flash"):
        """`with flash.mounted() as root:`"""
        return _Mount(self, root)

    def readblocks(self, block, buffer, offset):
        buffer[:] = memoryview(self.blocks[block])[offset : offset + len(buffer)]

    def writeblocks(self, block, buffer, offset):
        if self.writes_left is not None:
            if not self.writes_left:
                return _EIO
            self.writes_left -= 1
        old, data, end = self.blocks[block], bytes(buffer), offset + len(buffer)
        assert old[offset:end] == _ERASED[offset:end], "programmed without an erase"
        if self.cuts is not None:
            part = 1 + len(self.cuts) * 37 % (len(data.rstrip(b"\xff")) or 1)
            weak = bytes(byte | 1 << at % 8 for at, byte in enumerate(data))
            self._cut("before a write", block, old)
            self._cut("part of a write", block, old[:offset] + data[:part] + old[offset + part :])
            self._cut("weak bits in a write", block, old[:offset] + weak + old[end:])
        self.blocks[block] = old[:offset] + data + old[end:]
        return 0

    def ioctl(self, operation, block):
        if operation == 6:
            return self._erase(block)
        return {4: len(self.blocks), 5: BLOCK_BYTES}.get(operation, 0)

    def _erase(self, block):
        if self.cuts is not None:
            old, part = self.blocks[block], 1 + len(self.cuts) * 611 % BLOCK_BYTES
            weak = bytearray(old)
            for at in range(len(self.cuts) % 29, BLOCK_BYTES, 29):
                weak[at] |= 0x55
            self._cut("before an erase", block, old)
            self._cut("part of an erase", block, _ERASED[:part] + old[part:])
            self._cut("weak bits in an erase", block, bytes(weak))
        self.blocks[block] = _ERASED
        self.erases[block] += 1
        return 0

    def _cut(self, how, block, contents):
        blocks = list(self.blocks)
        blocks[block] = contents
        self.cuts.append((how, blocks))


class _Mount:
    def __init__(self, flash, root):
        self.flash = flash
        self.root = root

    def __enter__(self):
        vfs.mount(vfs.VfsLfs2(self.flash, progsize=self.flash.program_bytes), self.root)
        return self.root

    def __exit__(self, *error):
        vfs.umount(self.root)
