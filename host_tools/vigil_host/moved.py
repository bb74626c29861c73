"""Keeps the released names of moved modules working, for `import` and for `python -m`."""

import importlib
import importlib.util
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

_PACKAGE = "vigil_host."
# The released name, and the room it is in now. A package takes its modules along.
ROOMS = {
    "a1c": "analysis",
    "exposure": "analysis",
    "insight": "analysis",
    "replay": "analysis",
    "tune": "analysis",
    "dissect": "commands",
    "insight_options": "commands",
    "importers": "data",
    "nightscout_export": "data",
    "stored": "data",
    "trace": "data",
    "trace_format": "data",
    "boards": "deploy",
    "bundle": "deploy",
    "flash_image": "deploy",
    "image": "deploy",
    "toolchain": "deploy",
    "usb": "deploy",
    "tables": "generate",
    "training": "generate",
    "typefaces": "generate",
    "bench": "measure",
    "trial": "measure",
}


def new_name(name: str) -> str | None:
    """None for a module that has not moved."""
    inside = name.removeprefix(_PACKAGE)
    room = ROOMS.get(inside.partition(".")[0]) if inside != name else None
    return f"{_PACKAGE}{room}.{inside}" if room else None


class _Alias(Loader):
    """Both names give one module object, so that state and patches are shared."""

    def __init__(self, target: ModuleSpec) -> None:
        self._target = target

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._target.name)

    def get_code(self, name: str) -> CodeType:
        """`python -m` asks for this."""
        return self._target.loader.get_code(self._target.name)  # type: ignore[union-attr]


class Finder(MetaPathFinder):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        moved_to = new_name(name)
        found = importlib.util.find_spec(moved_to) if moved_to else None
        if not found:
            return None
        spec = ModuleSpec(name, _Alias(found), origin=found.origin)
        spec.submodule_search_locations = found.submodule_search_locations
        return spec
