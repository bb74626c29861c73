"""Real ulab, in MicroPython's WebAssembly build under Node."""

import json
import re
import shutil
import subprocess
from pathlib import Path

from support import needs
from vigil_host.deploy.toolchain import steps
from vigil_host.errors import VigilError
from vigil_host.paths import FIRMWARE_PACKAGE_DIR

_PACKAGE = "@micropython/micropython-webassembly-pyscript"
_VERSION = "1.29.0-6"
_EMITTER = re.compile(r"^[ \t]*@micropython\.(viper|native)$", re.MULTILINE)  # WebAssembly has none


def _package_dir():
    for program in ("node", "npm"):
        if not shutil.which(program):
            needs.missing_tool(f"{program}: not found; install Node.js")
    folder = steps.folder(f"ulab-{_VERSION}")
    with steps.locked(folder):
        if not (folder / "installed").exists():
            quiet = "--no-save", "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"
            try:
                steps.run("npm", "install", "--prefix", folder, *quiet, f"{_PACKAGE}@{_VERSION}", cwd=folder)
            except VigilError as error:
                needs.missing_tool(str(error))
            (folder / "installed").touch()
    return folder / "node_modules" / _PACKAGE


def run(code):
    """What `code` prints. It can import the firmware and the modules in tests/micro."""
    files = {
        f"/lib/{path.relative_to(root).as_posix()}": _EMITTER.sub("", path.read_text("utf-8"))
        for root, pattern in (
            (FIRMWARE_PACKAGE_DIR.parent, "vigil/**/*.py"),
            (needs.ROOT / "tests/micro", "*.py"),
        )
        for path in root.glob(pattern)
    }
    done = subprocess.run(
        ["node", Path(__file__).with_name("ulab_runner.mjs"), _package_dir()],
        input=json.dumps({"files": files, "code": code}),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout
