"""What a live receiver keeps between runs: its flash, and its real-time clock as if on a battery."""

import hashlib
import json
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from littlefs import LittleFSError

from vigil_host import output
from vigil_host.errors import VigilError
from vigil_host.sim.flash import Flash
from vigil_host.sim.hardware import Chip, RealTimeClock

_FLASH = "flash.v1"
_CLOCK = "clock.v1"


def default_folder(source: str) -> Path:
    """One for each source, so that two people's data never meet. `VIGIL_DATA` moves them all."""
    base = Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "vigil"
    label = re.sub(r"\W+", "-", source, flags=re.ASCII).strip("-")[:40]
    return Path(
        os.environ.get("VIGIL_DATA") or base, f"{label}-{hashlib.sha256(source.encode()).hexdigest()[:8]}"
    )


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Two receivers on one flash would ruin it."""
    import fcntl

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise VigilError(
                f"{folder}: another 'vigil sim' is using it; stop that, or choose --data"
            ) from None
        yield


def flash(folder: Path, size_kb: int) -> Flash:
    """Formatted on first use. Only its owner may read it: it holds glucose, keys and tokens."""
    path = folder / _FLASH
    if not path.exists():
        with output.whole_file(path) as scratch:
            scratch.chmod(0o600)
            Flash(scratch).format(size_kb)
    try:
        Flash(path).read()
    except (LittleFSError, ValueError) as error:
        raise VigilError(f"{path}: is damaged; move it away to start afresh, or choose --data") from error
    return Flash(path)


def files(folder: Path) -> dict[str, bytes]:
    """What an earlier run left on the flash. Makes no folder."""
    if not (folder / _FLASH).exists():
        return {}
    with held(folder):
        return flash(folder, 0).read()


class KeptClock(RealTimeClock):
    """Stored as its lead over the computer's clock. Losing that is like a flat clock battery."""

    def __init__(self, chip: Chip, now_s: Callable[[], float], folder: Path) -> None:
        super().__init__(chip, now_s)
        self._path = folder / _CLOCK
        self._epoch = datetime(1970, 1, 1)
        self._zero_s = time.time() - now_s()
        try:
            lead_s = json.loads(self._path.read_text("utf-8"))["lead_s"]
            self._set(self._epoch + timedelta(seconds=time.time() + lead_s))
        except (OSError, ValueError, KeyError, TypeError, OverflowError):
            pass

    def access(self, fields: Sequence[int] | None) -> list[int]:
        now = super().access(fields)
        if fields:
            lead_s = (self._now() - self._epoch).total_seconds() - self._zero_s - self._now_s()
            with output.whole_file(self._path) as scratch:
                scratch.write_text(json.dumps({"lead_s": lead_s}), "utf-8")
        return now
