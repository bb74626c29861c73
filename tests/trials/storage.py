"""Measures the store under 32-bit MicroPython: python tests/trials/storage.py [cuts wear size speed]"""

import sys
import tempfile
from pathlib import Path

from vigil_host.deploy import toolchain

MICRO = Path(__file__).resolve().parents[1] / "micro"

if __name__ == "__main__":
    interpreter = toolchain.unix32()
    for trial in sys.argv[1:] or ("size", "speed", "cuts", "wear"):
        print(f"{trial} ({interpreter})", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            heap_kb = 12288 if trial == "cuts" else 2048  # a roomy heap makes MicroPython allocate slowly
            print(interpreter.run(MICRO / "storage_trial.py", trial, scratch, path=[MICRO], heap_kb=heap_kb))
