"""Replaces the firmware on a board, and leaves the wearer's data alone.

New files wait beside the old until all are verified, so the old firmware still runs if the copy is cut
short. Where there is none, or no room for both, a main.py that complains stands in meanwhile.
"""

import zlib
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath

from vigil_host import output
from vigil_host.deploy import boards
from vigil_host.deploy.boards import KB, Board
from vigil_host.deploy.bundle import ARCHIVE, Files
from vigil_host.deploy.usb.session import DEVICE_DIR, Session
from vigil_host.errors import VigilError

_MAIN = "main.py"
_START_UP = ("boot.py", _MAIN)
_NEW = ".new"
_KEPT = ".before-vigil"
_SPARE_BLOCKS = 8  # for new folders, and for the copy that LittleFS makes of whatever it changes
_LINK_BYTES = 8  # of each block, on average, that LittleFS uses to chain a file


def install(session: Session, board: Board, files: Files, say: Callable[[str], None]) -> list[str]:
    """Returns the names of the files that had to be copied."""
    drafts = {name + _NEW: data for name, data in files.items()}
    present = session.sizes(*files, *drafts)
    intact = _intact(session, present, files | drafts)
    changed = [name for name in files if name not in intact]
    to_copy = [name for name in changed if name + _NEW not in intact]
    _remove(session, [path for path in drafts if path in present and path[: -len(_NEW)] in to_copy])
    _remove(session, [name + _NEW for name in files if name + _NEW in present and name not in changed])
    if not changed:
        return []

    outgoing = {name: present[name] for name in changed if name in present and name not in _START_UP}
    must_clear = _must_clear(session, [len(files[name]) for name in to_copy], outgoing.values())
    if must_clear:
        say("There is no room for the old and new firmware together: if this is cut short, run it again.")
    if _MAIN in files and (must_clear or ARCHIVE not in present):
        if ARCHIVE not in present:
            _keep_foreign(session, [name for name in _START_UP if name in present and name in changed], say)
        _stand_in(session, board)
        if _MAIN not in changed:
            changed.append(_MAIN)
            to_copy.append(_MAIN)
    if must_clear:
        _remove(session, list(outgoing))
    _copy(session, {name + _NEW: files[name] for name in to_copy})
    in_order = sorted(changed, key=_MAIN.__eq__)
    session.run(f"for p in {in_order!r}:feed();os.rename('/'+p+{_NEW!r},'/'+p)")
    return changed


def _intact(session: Session, present: dict[str, int], expected: Files) -> set[str]:
    alike = [path for path, data in expected.items() if present.get(path) == len(data)]
    return {path for path, crc in session.checksums(alike).items() if crc == zlib.crc32(expected[path])}


def _must_clear(session: Session, incoming: Iterable[int], outgoing: Iterable[int]) -> bool:
    """Whether the old files must go first. Refuses if even that would not make room."""
    block_bytes, free = session.evaluate("space()")
    needed = sum(-(-size // (block_bytes - _LINK_BYTES)) for size in incoming) + _SPARE_BLOCKS
    short = needed - free - sum(size // block_bytes for size in outgoing)
    if short > 0:
        raise VigilError(
            f"{session.port}: its file system needs {short * block_bytes // KB} KB more free space; "
            "nothing was changed"
        )
    return needed > free


def _keep_foreign(session: Session, names: list[str], say: Callable[[str], None]) -> None:
    for name in names:
        if not session.evaluate(f"title('/{name}')").startswith(b'"""Vigil:'):
            session.run(f"os.rename('/{name}','/{name}{_KEPT}')")
            say(f"The board's own {name} is kept as {name}{_KEPT}.")


def _stand_in(session: Session, board: Board) -> None:
    if board is boards.T_WATCH_S3:
        code = (DEVICE_DIR / "unfinished_watch.py").read_text("utf-8")
    else:
        pins = boards.pins(board)
        code = (DEVICE_DIR / "unfinished.py").read_text("utf-8")
        code += f"\n\ncomplain({pins['buzzer']}, {pins['motor']})\n"
    session.write("unfinished.py", code.encode())
    session.run(f"os.rename('/unfinished.py','/{_MAIN}')")


def _copy(session: Session, files: Files) -> None:
    for folder in sorted({parent for path in files for parent in PurePosixPath(path).parents if parent.name}):
        session.run(f"feed()\ntry:os.stat('/{folder}')\nexcept OSError:os.mkdir('/{folder}')")
    done_bytes = 0
    with output.progress("Copying", sum(map(len, files.values()))) as show:

        def advance(count: int) -> None:
            nonlocal done_bytes
            done_bytes += count
            show(done_bytes)

        for path, data in files.items():
            session.write(path, data, advance)


def _remove(session: Session, paths: list[str]) -> None:
    if paths:
        session.run(f"for p in {paths!r}:feed();os.remove('/'+p)")
