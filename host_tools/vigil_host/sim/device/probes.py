"""What a debugger would give: breaking a function, looking at an object, measuring the heap."""

import gc
import sys

import virtual_time
import wire

_originals: dict = {}
_names: dict = {}  # what expressions can see


def _find(path: str) -> tuple:
    """The owner and name of `package.module.function` or `package.module.Class.method`."""
    *parents, name = path.split(".")
    owner = __import__(parents[0])
    for depth in range(1, len(parents)):
        if not hasattr(owner, parents[depth]):
            __import__(".".join(parents[: depth + 1]))
        owner = getattr(owner, parents[depth])
    return owner, name


def _replace(path: str, replacement: object) -> object:
    owner, name = _find(path)
    replaced = getattr(owner, name)
    for holder in [owner] + list(sys.modules.values()):  # `from module import name` made copies
        if getattr(holder, name, None) is replaced:
            setattr(holder, name, replacement)
    return replaced


def break_function(path: str, error: str) -> None:
    def broken(*args: object, **options: object) -> None:
        while error == "hang":
            virtual_time.sleep_ms(1000)
        raise eval(error)(5 if error == "OSError" else "injected into " + path)

    _originals.setdefault(path, _replace(path, broken))


def mend_function(path: str) -> None:
    _replace(path, _originals.pop(path))


def expose(path: str) -> None:
    """Name the newest instance of a class, in lower case, for expressions."""
    owner, name = _find(path)
    kind = getattr(owner, name)
    construct = kind.__init__

    def remember(instance: object, *args: object, **options: object) -> None:
        _names[name.lower()] = instance
        construct(instance, *args, **options)

    kind.__init__ = remember


def heap() -> tuple:
    gc.collect()
    return gc.mem_alloc(), gc.mem_free()


def evaluate(source: str) -> object:
    return eval(source, _names)


def _on_probe(name: str, *args: object) -> None:
    try:
        wire.note("probed", "", globals()[name](*args))
    except Exception as error:
        wire.note("probed", repr(error), None)


wire.handlers["probe"] = _on_probe
