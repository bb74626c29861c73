"""What every build needs: tools that fail with a message, and a cache that two processes can share."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from vigil_host.errors import VigilError
from vigil_host.paths import cache_dir

JOBS = f"-j{os.cpu_count() or 1}"
_PRODUCTS_KEPT = 12
_CAUSE = re.compile(r"^E:|\berror\b(?!\.)|overflowed by|GcHeap is too small", re.IGNORECASE)
# A build started from `make` must not inherit its variables: BOARD means something else to MicroPython.
_INHERITED_FROM_MAKE = (
    *("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES"),
    *("BOARD", "BUILD", "PORT", "USER_C_MODULES"),
)


def folder(name: str) -> Path:
    path = cache_dir().resolve() / "toolchain" / name
    path.mkdir(parents=True, exist_ok=True)
    return path


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def require(program: str, packages: str) -> None:
    if not shutil.which(program):
        raise VigilError(f"{program}: not found; install {packages}")


def announce(work: str) -> None:
    if sys.stderr.isatty():
        print(f"{work} ...", file=sys.stderr)


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    try:
        import fcntl
    except ImportError as error:
        raise VigilError("building MicroPython needs Linux or macOS; on Windows use WSL") from error
    with open(directory / ".lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def run(*command: str | Path, cwd: Path, env: Mapping[str, str] | None = None) -> str:
    """Run a tool in `cwd` and return its output. On failure the whole of it is left in a log there."""
    inherited = {name: value for name, value in os.environ.items() if name not in _INHERITED_FROM_MAKE}
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=inherited | {"LC_ALL": "C"} | dict(env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        log = cwd / "failure.log"
        log.write_text(done.stdout, "utf-8")
        lines = done.stdout.strip().splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if _CAUSE.search(line)), lines[-1])
        raise VigilError(f"{Path(command[0]).name} failed: {cause.strip()[:200]} (all of it is in {log})")
    return done.stdout


def keep(built: Path, product: Path) -> None:
    """Put `built` in place as `product`, whole or not at all, and drop the products longest unused."""
    scratch = product.with_name(f".{product.name}")
    shutil.copy(built, scratch)
    scratch.replace(product)
    by_age = sorted(product.parent.glob("[!.]*"), key=lambda path: path.stat().st_mtime)
    for old in by_age[:-_PRODUCTS_KEPT]:
        old.unlink()


def is_kept(product: Path) -> bool:
    try:
        os.utime(product)
    except FileNotFoundError:
        return False
    return True
