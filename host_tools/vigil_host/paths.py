"""Where the firmware, the boards and the cache are, in a checkout and in an installed wheel."""

import os
import tempfile
from pathlib import Path

import vigil

HOST_DIR = Path(__file__).resolve().parent
_BUNDLED = HOST_DIR / "bundled"
_ROOT = _BUNDLED if _BUNDLED.is_dir() else HOST_DIR.parents[1]

FIRMWARE_PACKAGE_DIR = Path(vigil.__file__).resolve().parent
FIRMWARE_MAIN = _ROOT / "firmware" / "main.py"
BOARDS_DIR = _ROOT / "boards"


def cache_dir() -> Path:
    """For what is slow to make and safe to delete: risk tables, toolchains. `VIGIL_CACHE` moves it."""
    base = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folder = Path(os.environ.get("VIGIL_CACHE") or base / "vigil")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="vigil-"))
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="vigil-"))
