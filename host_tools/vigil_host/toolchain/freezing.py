"""The sources that go into an image, held still while it is built."""

import shutil
from pathlib import Path

from vigil_host.paths import FIRMWARE_PACKAGE_DIR

Sources = dict[str, bytes]  # by path from the root of the import path, such as "vigil/units.py"


def package_sources() -> Sources:
    paths = sorted(FIRMWARE_PACKAGE_DIR.rglob("*.py"))
    return {path.relative_to(FIRMWARE_PACKAGE_DIR.parent).as_posix(): path.read_bytes() for path in paths}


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
