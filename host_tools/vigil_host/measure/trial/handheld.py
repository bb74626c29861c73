"""Whole receivers under MicroPython, worked through their screens. The methods are in device/hands.py."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from vigil_host import runtime
from vigil_host.errors import VigilError
from vigil_host.generate import tables

# What a wearer who reads a question chooses, by how the items begin.
# Advice that was read and not logged was not taken.
IT_IS_NEW = ("More food", "Second helping", "Log another", "Save it", "No")
IT_IS_THE_SAME = ("The same meal", "Cancel", "No")
_SCRIPT = Path(__file__).parent / "device" / "handhelds.py"


class Handheld:
    def __init__(self, call: Callable[..., Any], name: str) -> None:
        self.name = name
        self._call = call

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, self.name, method)


class Handhelds:
    """Each has a name. A new one takes the place, and the files, of any other of its name."""

    def __init__(self, process: "subprocess.Popen[str]", folder: Path) -> None:
        assert process.stdin and process.stdout
        self._input, self._output = process.stdin, process.stdout
        self._folder = folder
        self._tables = str(tables.default_dir())

    def new(self, name: str, settings: dict[str, Any]) -> Handheld:
        root = self._folder / name
        shutil.rmtree(root, ignore_errors=True)
        root.mkdir()
        self._call(name, "new", str(root), self._tables, settings)
        return Handheld(self._call, name)

    def copy(self, original: Handheld, name: str) -> Handheld:
        """One that has just started from the same files, beside the same sensor."""
        made = self.new(name, {})
        shutil.rmtree(self._folder / name)
        shutil.copytree(self._folder / original.name, self._folder / name)
        made.become(original.name)
        return made

    def _call(self, name: str, method: str, *arguments: object) -> Any:
        line = ""
        try:
            print(json.dumps([name, method, arguments]), file=self._input, flush=True)
            line = self._output.readline()
            return json.loads(line)[0]
        except (ValueError, BrokenPipeError):
            trace = line + self._output.read()
            cause = trace.strip().splitlines() or ["it printed nothing"]
            error = VigilError(f"the firmware stopped during the trial: {cause[-1]}")
            error.add_note(trace)
            raise error from None


@contextmanager
def handhelds(firmware_dirs: Sequence[Path] = ()) -> Iterator[Handhelds]:
    """`firmware_dirs` are searched for the package `vigil` first, so that another release can be tried."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    path = [_SCRIPT.parent, *firmware_dirs]
    with (
        tempfile.TemporaryDirectory(prefix="vigil-") as folder,
        runtime.find().start(_SCRIPT, heap_kb=2048, path=path, text=True, **pipes) as process,
    ):
        yield Handhelds(process, Path(folder))
