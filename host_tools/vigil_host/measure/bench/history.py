"""A receiver's data after 90 days on a made-up wearer, written by the firmware itself."""

import tempfile
from functools import cache
from pathlib import Path

from vigil_host import runtime
from vigil_host.deploy.bundle import Files
from vigil_host.generate import tables

DEVICE_DIR = Path(__file__).with_name("device")
DAYS = 90
STEPS = DAYS * 288 + 87  # it ends at ten past seven, so that the samples after it include a breakfast


@cache
def _made() -> Files:
    with tempfile.TemporaryDirectory(prefix="vigil-") as root:
        runtime.find().run(DEVICE_DIR / "make_history.py", root, str(STEPS), tables.default_dir())
        paths = sorted(path for path in Path(root).rglob("*") if path.is_file())
        return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def data_files() -> Files:
    """By path from the data folder."""
    return {name: data for name, data in _made().items() if name != "engine"}


def engine_snapshot() -> bytes:
    return _made()["engine"]
