"""MicroPython's source tree: the checkout that `MICROPY_DIR` names, or one put together from Debian."""

import os
import re
import shutil
import tempfile
from pathlib import Path

from vigil_host.deploy.toolchain import steps
from vigil_host.errors import VigilError

OLDEST_VERSION = (1, 25)
# Debian 13 has MicroPython 1.25 and the versions of its submodules that go with it.
_SUITE = "trixie"
_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_SOURCE_PACKAGES = ("micropython", "mbedtls")
_SUBMODULE_PACKAGES = {"pico-sdk": "pico-sdk-source", "tinyusb": "tinyusb-source"}
_USE_A_CHECKOUT = "set MICROPY_DIR to a MicroPython checkout"


def is_checkout() -> bool:
    return bool(os.environ.get("MICROPY_DIR"))


def micropython_dir() -> Path:
    if is_checkout():
        return _checked(Path(os.environ["MICROPY_DIR"]).expanduser().resolve())
    home = steps.folder(_SUITE)
    tree = home / "micropython"
    with steps.locked(home):
        if not tree.is_dir():
            steps.announce("Fetching MicroPython's sources from Debian")
            _assemble(home, tree)
    return tree


def version(tree: Path) -> tuple[int, ...]:
    header = (tree / "py" / "mpconfig.h").read_text("utf-8")
    return tuple(map(int, re.findall(r"^#define MICROPY_VERSION_(?:MAJOR|MINOR|MICRO) (\d+)", header, re.M)))


def identity(tree: Path) -> str:
    """Changes when the tree does, as far as a build's products are concerned."""
    if not is_checkout():
        return steps.digest(tree)
    folders = [tree / name for name in ("py", "extmod", "shared", "ports/unix", "ports/rp2", "ports/esp32")]
    files = (path for folder in folders for path in folder.glob("*.*"))
    return steps.digest(tree, max(path.stat().st_mtime_ns for path in files))


def mpy_cross(tree: Path) -> Path:
    """The compiler of this very tree, as freezing needs."""
    home = steps.folder(f"mpy-cross-{identity(tree)}")
    program = home / "mpy-cross"
    with steps.locked(home):
        if not program.exists():
            steps.require("gcc", "build-essential")
            steps.require("make", "build-essential")
            steps.announce("Building mpy-cross")
            build = home / "build"
            steps.run("make", steps.JOBS, "-C", tree / "mpy-cross", f"BUILD={build}", "COPT=-O0", cwd=home)
            (build / "mpy-cross").replace(program)
    return program


def _checked(tree: Path) -> Path:
    if not (tree / "py" / "mpconfig.h").is_file():
        raise VigilError(f"MICROPY_DIR: {tree}: is not a MicroPython checkout (it has no py/mpconfig.h)")
    if version(tree) < OLDEST_VERSION:
        found, oldest = (".".join(map(str, numbers)) for numbers in (version(tree), OLDEST_VERSION))
        raise VigilError(f"MICROPY_DIR: {tree}: is MicroPython {found}; Vigil needs {oldest} or later")
    return tree


def _mirror(home: Path) -> str:
    """The Debian mirror that this machine already uses."""
    if not shutil.which("apt-get") or not _KEYRING.exists():
        raise VigilError(f"MicroPython's sources are fetched only on Debian; elsewhere {_USE_A_CHECKOUT}")
    listed = steps.run("apt-get", "indextargets", "--format", "$(LABEL) $(REPO_URI)", cwd=home)
    for line in listed.splitlines():
        label, _, address = line.rpartition(" ")
        if label == "Debian":
            return address
    raise VigilError(f"apt knows no Debian mirror: run 'apt-get update', or {_USE_A_CHECKOUT}")


def _private_apt(state: Path, mirror: str) -> list[str]:
    """An apt-get with its own source list and state, which leaves the system's untouched."""
    (state / "lists" / "partial").mkdir(parents=True)
    (state / "cache" / "archives" / "partial").mkdir(parents=True)
    lines = (f"{kind} [signed-by={_KEYRING}] {mirror} {_SUITE} main\n" for kind in ("deb", "deb-src"))
    (state / "sources.list").write_text("".join(lines))
    options = {
        "Dir::Etc::sourcelist": state / "sources.list",
        "Dir::Etc::sourceparts": os.devnull,
        "Dir::State::lists": state / "lists",
        "Dir::Cache": state / "cache",
        "Acquire::Retries": 3,
    }
    return ["apt-get", *(f"-o{name}={value}" for name, value in options.items())]


def _assemble(home: Path, tree: Path) -> None:
    mirror = _mirror(home)
    for abandoned in home.glob("fetch-*"):
        shutil.rmtree(abandoned)
    work = Path(tempfile.mkdtemp(prefix="fetch-", dir=home))
    apt = _private_apt(work / "apt", mirror)
    steps.run(*apt, "update", "--error-on=any", cwd=work)
    steps.run(*apt, "source", "--download-only", *_SOURCE_PACKAGES, cwd=work)
    steps.run(*apt, "download", *_SUBMODULE_PACKAGES.values(), cwd=work)

    staged = work / "micropython"
    for package, target in zip(_SOURCE_PACKAGES, (staged, staged / "lib" / "mbedtls"), strict=True):
        target.mkdir(exist_ok=True)
        archive = next(work.glob(f"{package}_*.orig.tar.*z*"))
        steps.run("tar", "-xf", archive, "--strip-components=1", "--no-same-owner", "-C", target, cwd=work)
    for name, package in _SUBMODULE_PACKAGES.items():
        steps.run("dpkg", "-x", next(work.glob(f"{package}_*.deb")), "unpacked", cwd=work)
        shutil.rmtree(staged / "lib" / name, ignore_errors=True)
        (work / "unpacked" / "usr" / "src" / name).rename(staged / "lib" / name)
    # The build looks for this file even when no manifest requires anything from micropython-lib.
    (staged / "lib" / "micropython-lib").mkdir(exist_ok=True)
    (staged / "lib" / "micropython-lib" / "README.md").touch()
    staged.rename(tree)
    shutil.rmtree(work)
