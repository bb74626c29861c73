"""Installs Vigil outside the checkout, from a wheel and from a git URL, and runs the simulator from there.

It needs a package index. The git URL installs what is committed.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "VIGIL"))
        }
        environment["VIGIL_CACHE"] = str(folder / "cache")

        def run(*command):
            subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)

        venv.create(folder / "venv", with_pip=True)
        pip = [folder / "venv/bin/python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
        run(sys.executable, "-m", "build", "--wheel", "--outdir", folder / "dist", ROOT)
        sources = {"wheel": next((folder / "dist").glob("*.whl")), "git URL": f"git+{ROOT.as_uri()}"}
        for name, source in sources.items():
            run(*pip, "install", "--no-compile", source)
            out = folder / name
            run(folder / "venv/bin/vigil", "sim", "--headless", "--out", out)
            summary = json.loads((out / "summary.json").read_text())
            assert summary["readings_stored"] == summary["readings_sent"] > 0, summary
            assert "urgent_low" in [alarm["kind"] for alarm in summary["alarms"]], summary
            assert summary["screens"] and not summary["faults"], summary
            assert list((folder / "venv").rglob("sim/web/page/index.html"))
            print(f"From a {name}: {summary['readings_stored']} readings stored, under {summary['runtime']}")
            run(*pip, "uninstall", "--yes", "vigil")


if __name__ == "__main__":
    main()
