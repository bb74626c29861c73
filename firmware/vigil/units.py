"""Glucose as the wearer sees it. Number, colour and alarm all come from here, so they cannot disagree."""

from vigil.compat import const

URGENT_LOW_MG_DL = const(55)
_MG_DL_PER_MMOL_X1000 = const(18016)

# Zones, from `zone`.
URGENT_LOW = const(0)
LOW = const(1)
IN_RANGE = const(2)
HIGH = const(3)


def steps(mg_dl_x10: int, mmol: bool) -> int:
    """Round to the last digit shown: whole mg/dL, or tenths of a mmol/L."""
    if mmol:
        return (mg_dl_x10 * 1000 + _MG_DL_PER_MMOL_X1000 // 2) // _MG_DL_PER_MMOL_X1000
    return (mg_dl_x10 + 5) // 10


def from_steps(shown: int, mmol: bool) -> int:
    """Tenths of a mg/dL for a number the wearer entered."""
    return (shown * _MG_DL_PER_MMOL_X1000 + 500) // 1000 if mmol else shown * 10


def shown_steps(mg_dl_x10: int, mmol: bool, low_mg_dl: int) -> int:
    """`steps`, except that a value under the low limit never rounds up to the limit itself."""
    shown = steps(mg_dl_x10, mmol)
    if mg_dl_x10 < low_mg_dl * 10:
        return min(shown, steps(low_mg_dl * 10, mmol) - 1)
    return shown


def zone(mg_dl_x10: int, mmol: bool, low_mg_dl: int, high_mg_dl: int) -> int:
    """A value that shows the same digits as the urgent or the high limit has reached that limit."""
    shown = shown_steps(mg_dl_x10, mmol, low_mg_dl)
    if shown <= steps(URGENT_LOW_MG_DL * 10, mmol):
        return URGENT_LOW
    if mg_dl_x10 < low_mg_dl * 10:
        return LOW
    return HIGH if shown >= steps(high_mg_dl * 10, mmol) else IN_RANGE


def text(shown: int, mmol: bool) -> str:
    """Digits for a value, or a difference, in `steps`."""
    if not mmol:
        return str(shown)
    return f"{'-' if shown < 0 else ''}{abs(shown) // 10}.{abs(shown) % 10}"


def whole_shares(parts: "list[int]") -> "list[int]":
    """Per cents that add up to 100: what rounding down leaves over goes to the largest remainders."""
    total = sum(parts) or 1
    shares = [100 * part // total for part in parts]
    by_remainder = sorted(range(len(parts)), key=lambda at: (-(100 * parts[at] % total), -at))
    for at in by_remainder[: 100 - sum(shares) if any(parts) else 0]:
        shares[at] += 1
    return shares


def name(mmol: bool) -> str:
    return "mmol/L" if mmol else "mg/dL"
