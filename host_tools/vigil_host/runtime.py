"""Runs firmware code under MicroPython on the host."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from vigil_host.errors import VigilError
from vigil_host.paths import FIRMWARE_PACKAGE_DIR

_PROBE = (
    "import sys; print(sys.implementation.name, '%d.%d.%d' % sys.implementation.version[:3], sys.maxsize)"
)
_FROM_PYPI = "import sys, micropython_unix; sys.exit(micropython_unix.main())"  # its -m loses the exit status
_VIPER_PROBE = "@micropython.viper\ndef f(): pass"
_EMITTER_DECORATOR = re.compile(r"^[ \t]*@micropython\.(viper|native)$", re.MULTILINE)


class MicroPython:
    """One interpreter. `frozen` says that the firmware is built into it."""

    def __init__(self, command: Sequence[str | Path], frozen: bool = False) -> None:
        self.command = [str(word) for word in command]
        self.frozen = frozen
        try:
            words = self._evaluate(_PROBE).stdout.split()
        except (OSError, subprocess.TimeoutExpired) as error:
            raise VigilError(f"{self.command[0]}: cannot be run as MicroPython: {error}") from error
        if len(words) != 3 or words[0] != "micropython":
            raise VigilError(f"{self.command[0]}: is not MicroPython")
        self.version = words[1]
        self.bits = int(words[2]).bit_length() + 1
        self.has_viper = self._evaluate(_VIPER_PROBE).returncode == 0

    def __str__(self) -> str:
        return f"MicroPython {self.version}, {self.bits}-bit"

    def _evaluate(self, code: str) -> subprocess.CompletedProcess[str]:
        command = [*self.command, "-c", code]
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)

    @contextmanager
    def start(
        self,
        script: Path,
        *args: str | Path,
        heap_kb: int = 8192,
        path: Sequence[Path] = (),
        **popen_options: Any,
    ) -> Iterator[subprocess.Popen[Any]]:
        """Start `script`, able to import `vigil` and from `path`. The process ends with the block."""
        with tempfile.TemporaryDirectory(prefix="vigil-") as stage:
            self._stage_firmware(Path(stage) / "vigil")
            search = ":".join([*map(str, path), ".frozen", stage])
            command = [*self.command, "-X", f"heapsize={heap_kb}K", str(script), *map(str, args)]
            with subprocess.Popen(
                command, env=os.environ | {"MICROPYPATH": search}, **popen_options
            ) as process:
                try:
                    yield process
                finally:
                    process.kill()

    def run(
        self,
        script: Path,
        *args: str | Path,
        stdin: str = "",
        heap_kb: int = 8192,
        path: Sequence[Path] = (),
        timeout_s: float | None = None,
    ) -> str:
        """Run `script` to its end and return what it printed."""
        pipes: dict[str, Any] = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        with self.start(script, *args, heap_kb=heap_kb, path=path, text=True, **pipes) as process:
            printed, errors = process.communicate(stdin, timeout_s)
        if process.returncode:
            raise VigilError(f"{script.name} failed under {self}: {(errors or printed)[-2000:].strip()}")
        return printed

    def _stage_firmware(self, target: Path) -> None:
        """Show MicroPython the package alone: its neighbours in site-packages would shadow built-ins."""
        if self.frozen:
            return
        shutil.copytree(FIRMWARE_PACKAGE_DIR, target, ignore=shutil.ignore_patterns("__pycache__"))
        if not self.has_viper:  # ARM64 has no native emitter; the kernels also run as plain Python
            for source in target.rglob("*.py"):
                source.write_text(_EMITTER_DECORATOR.sub("", source.read_text("utf-8")), "utf-8")


@cache
def _interpreter(*command: str) -> MicroPython:
    return MicroPython(command)


def find() -> MicroPython:
    """The binary that `VIGIL_MICROPYTHON` names, else the one from PyPI, else one on the PATH."""
    if named := os.environ.get("VIGIL_MICROPYTHON"):
        if not (found := shutil.which(named)):
            raise VigilError(f"VIGIL_MICROPYTHON: {named}: no such program")
        return _interpreter(os.path.abspath(found))
    if importlib.util.find_spec("micropython_unix"):
        return _interpreter(sys.executable, "-P", "-c", _FROM_PYPI)
    if found := shutil.which("micropython"):
        return _interpreter(found)
    raise VigilError("no MicroPython found: install its unix port, or name one in VIGIL_MICROPYTHON")
