"""Replaces the firmware on a board, so that old and new modules never run together. Data is left alone.

Beside a working firmware, new files wait in /update until all are verified, and the old one still runs
if the copy is cut short. On a new board, or a full one, they go in place behind a main.py that complains.
"""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import PurePosixPath

from vigil_host import boards, output
from vigil_host.boards import KB, Board
from vigil_host.bundle import Files
from vigil_host.errors import VigilError
from vigil_host.usb.session import DEVICE_DIR, Session

_STAGE = "update"
_MAIN = "main.py"
_FOREIGN_MAIN = "main.before-vigil.py"
_MODULES = ("vigil", "board.py", "board.mpy")
_TABLES = f"{boards.DATA_DIR}/tables"
_SPARE_BLOCKS = 6  # for the copy that LittleFS makes of whatever it changes
_FOLDER_BLOCKS = 2


@dataclass(frozen=True)
class Outcome:
    copied: int
    unchanged: int
    removed: int


def install(session: Session, board: Board, files: Files, say: Callable[[str], None]) -> Outcome:
    """Without a main.py among `files`, the firmware is frozen and needs no switching."""
    if _main_is(session, "switch.py"):
        _switch(session)
    present = session.sizes(*_MODULES, _MAIN, _TABLES, _STAGE)
    intact = _intact(session, present, files | {_staged(name): data for name, data in files.items()})
    changed = {name: data for name, data in files.items() if name not in intact}
    obsolete = [name for name in present if name.split("/")[0] in _MODULES and name not in files]
    outcome = Outcome(len(changed), len(files) - len(changed), len(obsolete))
    leftovers = [path for path in present if path.startswith(_STAGE + "/")]
    has_modules = any(name.startswith("vigil/") for name in present)
    is_unfinished = _main_is(session, "unfinished.py")

    if not (changed or obsolete):
        _remove(session, leftovers)
        return outcome
    if _MAIN in files and _MAIN in present and has_modules and not is_unfinished:
        staged = _stage(changed | {_MAIN: files[_MAIN]}, obsolete)
        _remove(session, [path for path in leftovers if path not in staged or path not in intact])
        missing = {path: data for path, data in staged.items() if path not in intact}
        if _shortfall_bytes(session, missing, present, []) <= 0:
            _copy(session, missing)
            _rename(session, _staged("switch"), _MAIN)
            _switch(session)
            return outcome
        say("There is no room for the old and new firmware together: if this is cut short, run it again.")
        leftovers = [path for path in staged if path in intact]

    outgoing = [name for name in (*changed, *obsolete, *leftovers) if name in present and name != _MAIN]
    if (short_bytes := _shortfall_bytes(session, changed, present, outgoing)) > 0:
        raise VigilError(f"{session.port}: needs {short_bytes // KB} KB more free space; nothing was changed")
    if _MAIN in changed and _MAIN in present and not (has_modules or is_unfinished):
        _rename(session, _MAIN, _FOREIGN_MAIN)
        say(f"The board's own main.py is kept as {_FOREIGN_MAIN}.")
    if _MAIN in files:
        _replace_main(session, _stand_in(board))
    _remove(session, outgoing)
    _copy(session, {name: data for name, data in changed.items() if name != _MAIN})
    if _MAIN in files:
        _replace_main(session, files[_MAIN])
    return outcome


def _staged(name: str) -> str:
    return f"{_STAGE}/{name.replace('/', '+')}"


def _stage(files: Files, obsolete: list[str]) -> Files:
    orders = {
        "obsolete": "\n".join("/" + name for name in obsolete).encode(),
        "switch": (DEVICE_DIR / "switch.py").read_bytes(),
    }
    return {_staged(name): data for name, data in (files | orders).items()}


def _stand_in(board: Board) -> bytes:
    pins = boards.pins(board)
    call = f"\n\ncomplain({pins['buzzer']}, {pins['motor']})\n"
    return (DEVICE_DIR / "unfinished.py").read_bytes() + call.encode()


def _intact(session: Session, present: dict[str, int], expected: Files) -> set[str]:
    alike = [path for path, data in expected.items() if present.get(path) == len(data)]
    return {path for path, crc in session.checksums(alike).items() if crc == zlib.crc32(expected[path])}


def _main_is(session: Session, script: str) -> bool:
    title = (DEVICE_DIR / script).read_bytes().partition(b"\n")[0]
    return (
        bool(session.sizes(_MAIN)) and session.evaluate(f"open('/{_MAIN}','rb').read({len(title)})") == title
    )


def _switch(session: Session) -> None:
    session.run(f"exec(open('/{_MAIN}').read(),{{'__name__':'switch'}})")


def _folders(paths: Iterable[str]) -> set[str]:
    return {str(parent) for path in paths for parent in PurePosixPath(path).parents if parent.name}


def _shortfall_bytes(session: Session, incoming: Files, present: dict[str, int], outgoing: list[str]) -> int:
    block_bytes, free = session.evaluate("space()")
    needed = sum(-(-len(data) // block_bytes) for data in incoming.values()) + _SPARE_BLOCKS
    needed += _FOLDER_BLOCKS * len(_folders(incoming) - _folders(present))
    # A small file lives inside its folder's block, so removing it may free nothing.
    freed = sum(-(-present[name] // block_bytes) for name in outgoing if present[name] > block_bytes // 8)
    return (needed - free - freed) * block_bytes


def _copy(session: Session, files: Files) -> None:
    for folder in sorted(_folders(files)):
        session.run(f"feed()\ntry:os.stat('/{folder}')\nexcept OSError:os.mkdir('/{folder}')")
    done_bytes = 0
    with output.progress("Copying", sum(map(len, files.values()))) as show:

        def advance(count: int) -> None:
            nonlocal done_bytes
            done_bytes += count
            show(done_bytes)

        for path, data in files.items():
            session.write(path, data, advance)


def _replace_main(session: Session, data: bytes) -> None:
    session.write(_MAIN + ".new", data)
    _rename(session, _MAIN + ".new", _MAIN)


def _rename(session: Session, old: str, new: str) -> None:
    session.run(f"feed();os.rename({'/' + old!r},{'/' + new!r})")


def _remove(session: Session, paths: list[str]) -> None:
    if paths:
        session.run(f"for p in {paths!r}:feed();os.remove('/'+p)")
