"""The contents of an RP2040's flash: a program, a LittleFS at its end, and the UF2 file that carries both."""

import struct
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from littlefs import LittleFS, LittleFSError, UserContext

from vigil_host.deploy.boards import KB, Board
from vigil_host.errors import VigilError

BLOCK_BYTES = 4096
_PAGE_BYTES = 256
_FLASH_ADDRESS = 0x1000_0000
_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_START = (0x0A32_4655, 0x9E5D_5157)
_UF2_END = 0x0AB1_6F30
_UF2_HAS_FAMILY = 0x2000
_UF2_RP2040 = 0xE48B_FF56
_ERASED = b"\xff"

Regions = dict[int, bytes]  # by offset in the flash


def file_system(storage: bytearray) -> LittleFS:
    """Not yet mounted; with the geometry that MicroPython's rp2 port gives it."""
    return LittleFS(
        UserContext(buffer=storage),
        mount=False,
        block_size=BLOCK_BYTES,
        block_count=len(storage) // BLOCK_BYTES,
        read_size=32,
        prog_size=_PAGE_BYTES,
        cache_size=4 * _PAGE_BYTES,
        lookahead_size=32,
    )


def pack_files(board: Board, files: Mapping[str, bytes]) -> bytes:
    storage = bytearray(_ERASED * board.storage_bytes)
    system = file_system(storage)
    system.format()
    system.mount()
    try:
        for name, data in files.items():
            if (parent := PurePosixPath(name.lstrip("/")).parent).name:
                system.makedirs(str(parent), exist_ok=True)
            with system.open(name, "wb") as file:
                file.write(data)
    except LittleFSError as error:
        raise VigilError(f"{board.name}: the files do not fit its {len(storage) // KB} KB") from error
    system.unmount()
    return bytes(storage)


def unpack_files(storage: bytes) -> dict[str, bytes]:
    system = file_system(bytearray(storage))
    system.mount()
    files = {}
    for folder, _, names in system.walk("/"):
        for path in (f"{folder.rstrip('/')}/{name}" for name in names):
            with system.open(path, "rb") as file:
                files[path] = file.read()
    return files


def regions(board: Board, program: bytes, files: Mapping[str, bytes] | None = None) -> Regions:
    """Without `files`, the board keeps the file system it has."""
    start = board.flash_bytes - board.storage_bytes
    if len(program) > start:
        raise VigilError(
            f"{board.name}: the program is {-(-len(program) // KB)} KB; only {start // KB} KB fit "
            "before the file system, which holds the wearer's data"
        )
    found = {0: program}
    if files is not None:
        storage = pack_files(board, files)
        for offset in range(0, len(storage), BLOCK_BYTES):
            block = storage[offset : offset + BLOCK_BYTES]
            # LittleFS erases a block before using it, but would trust an old log beside one of ours.
            beside = storage[max(offset - BLOCK_BYTES, 0) : offset + 2 * BLOCK_BYTES]
            if beside.strip(_ERASED):
                found[start + offset] = block
    return found


def to_uf2(contents: Regions) -> bytes:
    pages = []
    for start, data in sorted(contents.items()):
        # The boot ROM erases by the block, and mishandles a partly written one that is not the last.
        whole = data + _ERASED * (-len(data) % BLOCK_BYTES)
        pages += [(start + at, whole[at : at + _PAGE_BYTES]) for at in range(0, len(whole), _PAGE_BYTES)]
    return b"".join(
        _UF2_BLOCK.pack(
            *(*_UF2_START, _UF2_HAS_FAMILY, _FLASH_ADDRESS + offset, _PAGE_BYTES),
            *(number, len(pages), _UF2_RP2040, page, _UF2_END),
        )
        for number, (offset, page) in enumerate(pages)
    )


def read_uf2(path: Path) -> Regions:
    data = path.read_bytes()
    if not data or len(data) % _UF2_BLOCK.size:
        raise VigilError(f"{path}: is not a UF2 file: its size is not a multiple of {_UF2_BLOCK.size}")
    found = {}
    for number, block in enumerate(_UF2_BLOCK.iter_unpack(data)):
        *start, _, address, size, _, _, family, payload, end = block
        if (tuple(start), end, family) != (_UF2_START, _UF2_END, _UF2_RP2040):
            raise VigilError(f"{path}: block {number}: is not a UF2 block for the RP2040")
        found[address - _FLASH_ADDRESS] = payload[:size]
    return found
