"""Names that MicroPython's compiler treats specially, so that the same source loads in CPython.

The compiler knows `const`, `@micropython.viper` and the pointer casts by their spelling: import them
from here under exactly these names.
"""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any, TypeVar

    _T = TypeVar("_T")

    def const(value: _T) -> _T: ...

    micropython: Any
    ptr8 = Any
    ptr16 = Any
    ptr32 = Any
    uint = int
else:

    def _unchanged(value: object) -> object:
        return value

    const = ptr8 = ptr16 = ptr32 = uint = _unchanged
    try:
        import micropython
    except ImportError:

        class micropython:
            viper = native = staticmethod(_unchanged)
