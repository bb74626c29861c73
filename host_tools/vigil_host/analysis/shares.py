"""Rounds shares that are shown together, so that they still add up."""

from collections.abc import Mapping, Sequence

_ROOM_TENTHS = 10


def apportioned(parts: Sequence[float], whole: int) -> list[int]:
    """In proportion, and adding up to `whole`: the largest remainders are rounded up."""
    if not (total := sum(parts)):
        return [0] * len(parts)
    exact = [whole * part / total for part in parts]
    raised = sorted(range(len(parts)), key=lambda at: -(exact[at] % 1))[: whole - sum(map(int, exact))]
    return [int(share) + (at in raised) for at, share in enumerate(exact)]


def as_shown(figures: Mapping[str, float | None]) -> dict[str, float | None]:
    """With the times in ranges in tenths: the five make 100, and below and above are their parts' sums.

    What rounding leaves over goes to "high", which has no goal of its own; if that is small, to the largest.
    """

    def tenths(name: str) -> int:
        return round(10 * round(figures.get(f"{name}_pct") or 0, 1))

    if any(figures.get(f"{name}_pct") is None for name in ("below", "in_range", "above")):
        return dict(figures)
    shown = {name: tenths(name) for name in ("very_low", "in_range", "very_high")}
    shown |= {"low": tenths("below") - shown["very_low"], "high": tenths("above") - shown["very_high"]}
    taker = "high" if shown["high"] >= _ROOM_TENTHS else max(shown, key=shown.__getitem__)
    shown[taker] += 1000 - sum(shown.values())
    is_all_tight = figures.get("tight_pct") == figures["in_range_pct"]
    shown["tight"] = min(1000 if is_all_tight else tenths("tight"), shown["in_range"])
    shown |= {"below": shown["low"] + shown["very_low"], "above": shown["high"] + shown["very_high"]}
    return {
        name: value if value is None or name[:-4] not in shown else shown[name[:-4]] / 10
        for name, value in figures.items()
    }
