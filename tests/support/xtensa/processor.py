"""An Xtensa processor in qemu-user, whose memory we share and whose calls out come to Python.

There is no compiler for it in Debian, so its few dozen instructions of its own are assembled here.
"""

import mmap
import os
import select
import struct
import subprocess

CODE = 0x0040_0000
SHARED = 0x1000_0000  # the mailbox, then the stack up to FREE
FREE = SHARED + 0x10_0040
ENTRIES = 50  # of MicroPython's table of functions for native code
_SHARED_BYTES = 2 << 20
_HEADER_BYTES = 84
_RETURNED = 0xFFFF_FFFF
_READ, _WRITE, _MMAP = 12, 13, 80
_PATIENCE_S = 120


def _op(word):
    return (word & 0xFF_FFFF).to_bytes(3, "little")


def _entry(frame_bytes):
    return _op(0x136 | frame_bytes // 8 << 12)


def _set(register, value):
    return _op(0xA002 | register << 4 | (value >> 8 & 15) << 8 | (value & 255) << 16)


def _set_megabytes(register, address):
    return _set(register, address >> 20) + _op(0x0100C0 | register << 12 | register << 8)


def _add(target, source, value):
    return _op(0xC002 | target << 4 | source << 8 | (value & 255) << 16)


def _load(register, base, word):
    return _op(0x2002 | register << 4 | base << 8 | word << 16)


def _store(register, base, word):
    return _op(0x6002 | register << 4 | base << 8 | word << 16)


def _jump(here, there):
    return _op(0x06 | there - here - 4 << 6)


def _system_call(number, *arguments):
    """An argument of None is the shared memory."""
    code = _set(2, number)
    for register, value in zip((6, 3, 4, 5, 8, 9), arguments, strict=False):
        is_large = value is None or value >= 1 << 20
        code += _set_megabytes(register, value or SHARED) if is_large else _set(register, value)
    return code + _op(0x005000)


def _server():
    """Posts a6 and the arguments in a2 to a5. Then returns the answer, or first calls what it is told."""
    code = _set_megabytes(7, SHARED) + b"".join(_store(r, 7, at) for at, r in enumerate((6, 2, 3, 4, 5), 1))
    code += _system_call(_WRITE, 1, None, 1) + _system_call(_READ, 0, None, 1)
    code += _load(8, 7, 1) + b"".join(_load(10 + at, 7, 2 + at) for at in range(4))
    code += _op(0x856 | 5 << 12) + _add(2, 10, 0) + _op(0x000090)  # bnez a8 over: mov a2, a10; retw
    code += _op(0x0008E0) + _add(2, 10, 0) + _set(6, -1)  # callx8 a8
    return code + _jump(len(code), 0)


def _program(functions, shared_fd):
    """An ELF file; the addresses of the table's entries; those of `functions`."""
    code, entries, addresses = bytearray(_server()), [], []

    def here():
        code.extend(bytes(-len(code) % 4))
        return CODE + _HEADER_BYTES + len(code)

    start = here()
    code += _system_call(_MMAP, None, _SHARED_BYTES, 3, 0x11, shared_fd, 0)  # shared, at this very place
    # The oldest frame's registers are spilled where the word under its stack pointer says.
    code += _set_megabytes(1, FREE) + _add(2, 1, 48) + _add(3, 1, -12) + _store(2, 3, 0) + _set(6, -1)
    code += _jump(len(code), 0)
    for index in range(ENTRIES):
        entries.append(here())
        code += _entry(48) + _set(6, index)
        code += _jump(len(code), 0)
    for function in functions:
        addresses.append(here())
        code += function
    size = _HEADER_BYTES + len(code)
    header = struct.pack(
        "<4s3B9x2H5I6H", b"\x7fELF", 1, 1, 1, 2, 94, 1, start, 52, 0, 0x300, 52, 32, 1, 0, 0, 0
    )
    return header + struct.pack("<8I", 1, 0, CODE, CODE, size, size, 5, 4096) + code, entries, addresses


class Processor:
    """`on_entry(index, four arguments)` answers the code's calls through `entries`, and may `call` again."""

    def __init__(self, folder, functions, on_entry):
        self._on_entry = on_entry
        with open(folder / "memory", "w+b") as file:
            file.truncate(_SHARED_BYTES)
            self._memory = mmap.mmap(file.fileno(), _SHARED_BYTES)
            program, self.entries, self.addresses = _program(functions, file.fileno())
            (folder / "program").write_bytes(program)
            (folder / "program").chmod(0o700)
            self._process = subprocess.Popen(
                ["qemu-xtensa", "-cpu", "dc233c", folder / "program"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[file.fileno()],
                cwd=folder,
            )
        self._wait()

    def close(self):
        with self._process:
            self._process.kill()

    def read(self, address, size):
        return self._memory[address - SHARED : address - SHARED + size]

    def write(self, address, data):
        self._memory[address - SHARED : address - SHARED + len(data)] = data

    def call(self, address, *arguments):
        while True:
            self.write(SHARED + 4, struct.pack(f"<{1 + len(arguments)}I", address, *arguments))
            os.write(self._process.stdin.fileno(), b".")
            index, *values = self._wait()
            if index == _RETURNED:
                return values[0]
            address, arguments = 0, [self._on_entry(index, *values) & 0xFFFF_FFFF]

    def _wait(self):
        assert select.select([self._process.stdout], [], [], _PATIENCE_S)[0], "the machine code hangs"
        assert os.read(self._process.stdout.fileno(), 1), "the machine code crashed"
        return struct.unpack("<5I", self.read(SHARED + 4, 20))
