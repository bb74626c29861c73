"""The screens, in groups that the shell loads when one opens and unloads when the last closes."""

import sys

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

_SCREENS = "vigil.ui.screens"
_DOSING = "vigil.dosing"  # needed by the advice screens alone


def load(name: str) -> "Any":
    """A class or function of one of the modules here, by a name such as "trend.Trend"."""
    module, maker = name.split(".")
    return getattr(__import__(_SCREENS + "." + module, None, None, (maker,)), maker)


def unload_all_but(wanted: list[str]) -> bool:
    """True if any module went."""
    has_unloaded = _unload(_SCREENS, wanted)
    return (_SCREENS + ".advice" not in wanted and _unload(_DOSING, wanted)) or has_unloaded


def _unload(package_name: str, wanted: list[str]) -> bool:
    """A package's few attributes are quicker to look through than all of `sys.modules`."""
    package, count = sys.modules.get(package_name), len(sys.modules)
    for attribute, value in list(package.__dict__.items()) if package else ():
        if type(value) is type(sys):
            name = package_name + "." + attribute
            if name in sys.modules and name not in wanted:
                del sys.modules[name]
                delattr(package, attribute)
    return len(sys.modules) < count
