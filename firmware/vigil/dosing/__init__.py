"""Bolus advice. Loaded on demand and keeps no state. See docs/methods/dosing.md."""

import sys


def unload() -> None:
    """Give back the heap that this package takes. The next import loads it again."""
    for name in [name for name in sys.modules if name.startswith("vigil.dosing")]:
        del sys.modules[name]
    if hasattr(sys.modules["vigil"], "dosing"):
        delattr(sys.modules["vigil"], "dosing")
