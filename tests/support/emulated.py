"""Emulated boards for tests, skipped where the ARM toolchain or the emulator is missing."""

from support import needs
from vigil_host.deploy import flash_image
from vigil_host.deploy.boards import EMULATED
from vigil_host.deploy.toolchain import rp2
from vigil_host.errors import VigilError


def require():
    """Only a missing tool excuses a test: firmware that does not build must fail it."""
    needs.more_than_venv()
    try:
        import vigil_host.emulator.chip  # noqa: F401

        rp2.bare_program(EMULATED)
    except VigilError as error:
        needs.missing_tool(str(error))


def rig(flash):
    from vigil_host.emulator.rig import Rig

    return Rig(flash)


def bare(files=None):
    """MicroPython without Vigil, as a new board has it."""
    require()
    return rig(flash_image.regions(EMULATED, rp2.bare_program(EMULATED), files or {}))


def serving(board):
    from vigil_host.emulator import server

    return server.serving(board.chip)


def files_on(board):
    return {path[1:]: data for path, data in flash_image.unpack_files(board.chip.storage()).items()}
