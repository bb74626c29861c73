"""MicroPython's unix port with the chip's sizes: 31-bit small integers, 32-bit floats, viper and objects."""

import platform
import sys
from functools import cache
from pathlib import Path

from vigil_host.deploy.toolchain import freezing, sources, steps
from vigil_host.errors import VigilError
from vigil_host.runtime import MicroPython

_OPTIONS = (
    "MICROPY_FORCE_32BIT=1",
    "MICROPY_PY_FFI=0",
    "MICROPY_PY_BTREE=0",
    "MICROPY_PY_SSL=0",
    "MICROPY_SSL_MBEDTLS=0",
    "MPY_CROSS_FLAGS=-march=x86",
    # SSE rounds each operation to 32 bits as the chips do; the x87 unit would keep 80.
    "CFLAGS_EXTRA=-DMICROPY_FLOAT_IMPL=MICROPY_FLOAT_IMPL_FLOAT -msse2 -mfpmath=sse -Wno-error -g0",
)
_MANIFEST = 'include("$(MPY_DIR)/extmod/asyncio")\nfreeze("modules")\n'


def unix32(frozen: bool = False) -> MicroPython:
    """With `frozen`, the `vigil` package is built in, and costs as little heap as it does in an image."""
    if sys.platform != "linux" or platform.machine() != "x86_64":
        raise VigilError("32-bit MicroPython can be built only on x86-64 Linux")
    tree = sources.micropython_dir()
    modules = freezing.frozen_sources() if frozen else {}
    home = steps.folder(f"unix32-{steps.digest(sources.identity(tree), _OPTIONS)}")
    program = home / ("frozen" if frozen else "plain") / f"micropython-{steps.digest(modules)}"
    if not steps.is_kept(program):
        with steps.locked(home):
            if not steps.is_kept(program):
                _build(tree, home, modules, program)
    return _interpreter(program, frozen)


@cache
def _interpreter(program: Path, frozen: bool) -> MicroPython:
    return MicroPython([program], frozen)


def _build(tree: Path, home: Path, modules: freezing.Sources, program: Path) -> None:
    """Every variant shares one build folder: they differ only in the frozen modules."""
    compiler = sources.mpy_cross(tree)
    if not Path(steps.run("gcc", "-m32", "-print-file-name=libgcc.a", cwd=home).strip()).match("32/*"):
        raise VigilError("gcc cannot build 32-bit programs; install gcc-multilib")
    steps.announce("Building 32-bit MicroPython")
    build = home / "build"
    freezing.stage(modules, home / "modules")
    freezing.forget_frozen(build)
    (home / "manifest.py").write_text(_MANIFEST)
    steps.run(
        *("make", steps.JOBS, "-C", tree / "ports" / "unix", *_OPTIONS),
        *(f"BUILD={build}", f"FROZEN_MANIFEST={home / 'manifest.py'}"),
        cwd=home,
        env={"MICROPY_MPYCROSS": str(compiler)},
    )
    program.parent.mkdir(exist_ok=True)
    steps.keep(build / "micropython", program)
