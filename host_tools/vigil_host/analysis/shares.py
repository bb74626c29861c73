"""Rounds shares that are shown together, so that they still add up."""

from collections.abc import Mapping, Sequence

_SIDES = ("below_pct", "in_range_pct", "above_pct")
_PARTS = {"below_pct": ("very_low_pct", "low_pct"), "above_pct": ("very_high_pct", "high_pct")}


def apportioned(parts: Sequence[float], whole: int) -> list[int]:
    """In proportion, and adding up to `whole`."""
    total = sum(parts)
    return _rounded([whole * part / total for part in parts], whole) if total else [0] * len(parts)


def _rounded(exact: Sequence[float], whole: int) -> list[int]:
    """The largest remainders are rounded up."""
    raised = sorted(range(len(exact)), key=lambda at: -(exact[at] % 1))[: whole - sum(map(int, exact))]
    return [int(share) + (at in raised) for at, share in enumerate(exact)]


def as_shown(figures: Mapping[str, float | None]) -> dict[str, float | None]:
    """With the times in ranges in tenths: below, in range and above make 100, and each is its parts' sum."""
    shown = dict(figures)
    sides = [share for name in _SIDES if (share := figures.get(name)) is not None]
    if len(sides) < len(_SIDES) or not sum(sides):
        return shown
    tenths = dict(zip(_SIDES, apportioned(sides, 1000), strict=True))
    for side, names in _PARTS.items():
        if (far := figures.get(names[0])) is not None:
            exact = [round(10 * share, 3) for share in (far, (figures[side] or 0) - far)]
            tenths.update(zip(names, _rounded(exact, tenths[side]), strict=True))
    if (tight := figures.get("tight_pct")) is not None:
        is_all = tight == figures["in_range_pct"]
        tenths["tight_pct"] = min(1000 if is_all else round(10 * tight), tenths["in_range_pct"])
    return shown | {name: share / 10 for name, share in tenths.items()}
