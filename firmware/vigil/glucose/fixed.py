"""Fixed-point arithmetic that gives the same bits on the chip, a 64-bit host and CPython.

No intermediate value may leave 32 bits, and no result 31: a larger one would allocate on the chip.
Viper cannot compile `-> None`, so kernels that return nothing say `-> object`. A kernel hands
another the array, never the pointer: an address can be too large for a small integer.

Viper keeps only a kernel's first two names in registers, so the busiest come first, and are sometimes
put to a second use. A call, a global name or a builtin costs as much as fifty operations.
"""

from array import array

from vigil.compat import micropython, ptr32


@micropython.viper
def _first(words: ptr32) -> int:
    return words[0]


# Viper on a 64-bit host loads 32-bit words without their sign. `words[i] << pad >> pad` puts it
# back there, and changes nothing anywhere else. Builds for a chip leave it out.
PAD = 32 if _first(array("i", [-1])) > 0 else 0


@micropython.native
def clamp(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


@micropython.viper
def limited(value: int, low: int, high: int) -> int:
    """`clamp` in a third of the time, for numbers that fit 32 bits."""
    return low if value < low else high if value > high else value


@micropython.viper
def mul(value: int, factor_q16: int) -> int:
    """The rounded product. It must fit 31 bits, as must both arguments."""
    low = value & 0xFFFF
    carry = low * (factor_q16 >> 8 & 0xFF) + (low * (factor_q16 & 0xFF) >> 8)
    return (value >> 16) * factor_q16 + low * (factor_q16 >> 16) + (carry + 0x80 >> 8)


@micropython.viper
def ratio(top: int, bottom: int) -> int:
    """top / bottom in Q16, for 0 <= top < 16384 * bottom."""
    while bottom >= 0x400000:
        top >>= 2
        bottom >>= 2
    whole = top // bottom
    top = top - whole * bottom << 8
    high = top // bottom
    return (whole << 16) + (high << 8) + ((top - high * bottom << 8) + (bottom >> 1)) // bottom


@micropython.viper
def sqrt(value: int) -> int:
    """The whole part of the square root."""
    root = 0
    bit = 1 << 28 if value >> 22 else 1 << 20 if value >> 14 else 1 << 12
    while bit:
        if value >= root + bit:
            value -= root + bit
            root += bit << 1
        root >>= 1
        bit >>= 2
    return root


@micropython.viper
def decay(value: int, exponent_q16: int) -> int:
    """value * exp(-exponent), for arguments that are not negative."""
    if exponent_q16 >= 21 << 16:
        return 0
    halvings = exponent_q16 // 45426  # ln 2
    rest_q15 = exponent_q16 - halvings * 45426 >> 1
    # A fitted polynomial, within 0.0001 of exp(-rest) up to ln 2.
    factor_q15 = 5254 - (984 * rest_q15 >> 15)
    factor_q15 = 16338 - (factor_q15 * rest_q15 >> 15)
    factor_q15 = 32765 - (factor_q15 * rest_q15 >> 15)
    factor_q15 = 32768 - (factor_q15 * rest_q15 + 0x4000 >> 15)
    return (value >> 15) * factor_q15 + ((value & 0x7FFF) * factor_q15 >> 15) >> halvings
