"""Makes the risk tables, and keeps the default ones in the cache."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vigil.glucose.risk import RiskTable, TableError
from vigil_host.errors import VigilError
from vigil_host.generate.tables.hazard import ACCELERATION_X1000
from vigil_host.output import whole_file
from vigil_host.paths import cache_dir

PROFILES = tuple(ACCELERATION_X1000)
_GENERATOR = ("hazard.py", "grid.py", "packing.py")


@contextmanager
def open_table(profile: str = "adult", folder: Path | None = None) -> Iterator[RiskTable]:
    """The firmware's reader on a table in `folder`, or on the default one."""
    path = (folder or default_dir()) / f"{profile}.bin"
    try:
        with open(path, "rb") as file:
            yield RiskTable(file)
    except TableError as error:
        raise VigilError(f"{path}: {error}; make it again with 'vigil tables'") from error


def default_dir() -> Path:
    """A folder with child.bin and adult.bin for the point target. Missing or damaged ones are made."""
    source = b"".join(Path(__file__).with_name(name).read_bytes() for name in _GENERATOR)
    folder = cache_dir() / f"tables-{zlib.crc32(source):08x}"
    for profile in PROFILES:
        try:
            with open_table(profile, folder):
                pass
        except (FileNotFoundError, VigilError):
            from vigil_host.generate.tables import grid, packing  # SciPy is slow to load

            # Two processes may both get here: each renames the same bytes into place.
            packed = packing.pack(grid.solve(profile))
            with whole_file(folder / f"{profile}.bin") as scratch:
                scratch.write_bytes(packed)
    return folder
