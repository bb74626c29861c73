"""The sources that go into an image, held still while it is built."""

import re
import shutil
from pathlib import Path

from vigil_host.deploy.toolchain.folding import folded
from vigil_host.deploy.toolchain.tight import tightened
from vigil_host.paths import FIRMWARE_PACKAGE_DIR

_COMPAT_IMPORT = re.compile(rb"^from vigil\.compat import [\w, ]+(?=\r?$)", re.MULTILINE)
_SIGN_PADDING = re.compile(rb" << pad >> pad|^ +pad = int\(PAD\)(?=\r?$)", re.MULTILINE)
_TYPE_CHECKING = re.compile(rb"^( *)if TYPE_CHECKING:", re.MULTILINE)

Sources = dict[str, bytes]  # by path from the root of the import path, such as "vigil/units.py"


def lean(source: bytes) -> bytes:
    """Without the names that only CPython and the type checker need, which cost heap in every module.

    MicroPython's compiler knows `const` and the viper names unaided, and drops a block under `if False`.
    The kernels also lose the sign padding that only a 64-bit host needs. Line numbers stay as they were.
    """
    return _TYPE_CHECKING.sub(rb"\1if False:", _SIGN_PADDING.sub(b"", _COMPAT_IMPORT.sub(b"", source)))


def package_sources() -> Sources:
    root = FIRMWARE_PACKAGE_DIR.parent
    paths = sorted(FIRMWARE_PACKAGE_DIR.rglob("*.py"))
    sources = {path.relative_to(root).as_posix(): lean(path.read_bytes()) for path in paths}
    return folded(sources | {"vigil/seams.py": b""})  # only the type checker reads that one


def frozen_sources(is_tight: bool = False) -> Sources:
    """With a module that is never run, and only spells the others' names.

    An import interns the module's name, in the heap and for good, unless it is already in the flash.
    A tight image spares the flash instead.
    """
    sources = package_sources()
    if is_tight:
        return {path: text for path, text in tightened(sources).items() if text or "__init__" in path}
    names = [path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in sources]
    lines = (f"import {name} as {name.rpartition('.')[2]}\n" for name in names)
    return sources | {"vigil/_names.py": "".join(lines).encode()}


def stage(sources: Sources, folder: Path) -> None:
    """Make `folder` hold exactly `sources`."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name, text in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text)


def forget_frozen(build: Path) -> None:
    """MicroPython's build goes by dates alone, and would not notice a module leaving the manifest."""
    (build / "frozen_content.c").unlink(missing_ok=True)
    shutil.rmtree(build / "frozen_mpy", ignore_errors=True)
