"""The screens, in groups that the shell loads when one opens and unloads when the last closes."""

import sys

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

_PREFIX = "vigil.ui.screens."
_DOSING = "vigil.dosing."  # needed by the advice screens alone


def load(name: str) -> "Any":
    """A class or function of one of the modules here, by a name such as "trend.Trend"."""
    module, maker = name.split(".")
    return getattr(__import__(_PREFIX + module, None, None, (maker,)), maker)


def unload_all_but(wanted: list[str]) -> bool:
    """True if any module went."""
    needs_dosing = _PREFIX + "advice" in wanted
    other = _PREFIX if needs_dosing else _DOSING
    unwanted = [name for name in sys.modules if (_PREFIX in name or other in name) and name not in wanted]
    for name in unwanted:
        del sys.modules[name]
        package, module = name.rsplit(".", 1)
        if hasattr(sys.modules.get(package), module):
            delattr(sys.modules[package], module)
    return bool(unwanted)
