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
    uint = Any
else:

    def _unchanged(value: object) -> object:
        return value

    class _Address(int):
        """Lets `ptr8(uint(pointer) + bytes)` move a pointer on, as it does in viper."""

        def __add__(self, count: int) -> "_Address":
            self.count = count
            return self

    def uint(value: object) -> int:
        if isinstance(value, int):
            return value
        address = _Address()
        address.view = memoryview(value)
        return address

    def ptr8(value: object) -> object:
        return value.view[value.count :] if type(value) is _Address else value

    def ptr32(value: object) -> object:
        return value.view[value.count >> 2 :] if type(value) is _Address else value

    const = ptr16 = _unchanged
    try:
        import micropython
    except ImportError:

        class micropython:
            viper = native = staticmethod(_unchanged)
