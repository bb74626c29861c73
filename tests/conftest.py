"""Runs the firmware's tests under MicroPython as well.

tests/firmware  under CPython, 64-bit MicroPython and 32-bit MicroPython
tests/device    under the two MicroPythons only: they need framebuf, vfs or its asyncio
tests/host      under CPython only
"""

import ast
import json
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from support import needs
from vigil_host import runtime
from vigil_host.cli import main

# Before numpy loads: on our small matrices its threads only spin, for minutes if the cores are busy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

TESTS = Path(__file__).parent
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


class MicroPythonFile(pytest.File):
    """One process runs all of a file's selected tests; each is then reported on its own."""

    def collect(self):
        self.failures = {}
        for bits in (64, 32):
            for node in ast.parse(self.path.read_text("utf-8")).body:
                if isinstance(node, ast.FunctionDef) and node.name.startswith("test_"):
                    name = f"{node.name}[micropython{bits}]"
                    yield MicroPythonTest.from_parent(self, name=name, test=node.name, bits=bits)

    def failure(self, test, bits):
        if bits not in self.failures:
            interpreter = needs.micropython32() if bits == 32 else runtime.find()
            tests = [item.test for item in self.session.items if item.parent is self and item.bits == bits]
            with tempfile.TemporaryDirectory() as scratch:
                printed = interpreter.run(
                    TESTS / "micro" / "runner.py",
                    scratch,
                    self.path.stem,
                    *tests,
                    path=[self.path.parent],
                    timeout_s=600,
                )
            results = (line[7:] for line in printed.splitlines() if line.startswith("RESULT "))
            self.failures[bits] = dict(map(json.loads, results))
        return self.failures[bits][test]


class MicroPythonTest(pytest.Item):
    def __init__(self, *, test, bits, **options):
        super().__init__(**options)
        self.test = test
        self.bits = bits

    def runtest(self):
        if failure := self.parent.failure(self.test, self.bits):
            pytest.fail(failure, pytrace=False)

    def reportinfo(self):
        return self.path, 0, self.name


def pytest_pycollect_makemodule(module_path, parent):
    if TESTS / "device" in module_path.parents:
        return MicroPythonFile.from_parent(parent, path=module_path)
    return None


def pytest_collect_file(file_path, parent):
    if TESTS / "firmware" in file_path.parents and file_path.match("test_*.py"):
        return MicroPythonFile.from_parent(parent, path=file_path)
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The emulator's tests take minutes, so they start first and the rest fill the other cores."""
    items.sort(key=lambda item: item.path.name != "test_flashing.py")
    for item in items:
        given = item.callspec.params if hasattr(item, "callspec") else vars(item)
        if given.get("bits") == 32:  # that MicroPython has to be compiled
            item.add_marker(pytest.mark.slow)


def pytest_runtest_setup(item):
    needs.is_in_quick_test = not item.get_closest_marker("slow")


@pytest.fixture(autouse=True, scope="session")
def _scratch(tmp_path_factory):
    os.environ["VIGIL_TEST_SCRATCH"] = str(tmp_path_factory.mktemp("firmware"))


@pytest.fixture
def vigil(capsys):
    """Run the `vigil` command; gives (exit status, standard output, standard error)."""

    def run(*words):
        status = main([str(word) for word in words])
        return (status, *capsys.readouterr())

    return run
