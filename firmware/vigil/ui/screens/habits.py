"""What the wearer usually logs, judged by the last two weeks."""

from vigil.compat import TYPE_CHECKING, const
from vigil.records import BASAL, CARBS, LONG_ACTING, SNACK

if TYPE_CHECKING:
    from collections.abc import Generator

    from vigil.seams import Journal

_DAYS = const(14)
_COUNTED = const(24)
_SAME_TIME_MIN = const(90)
_SAME_DOSE_MIN = const(300)


def usual(journal: "Journal", now_s: int, kind: int) -> "Generator[None, None, list[tuple[int, int, str]]]":
    """(value, tag, text), the likeliest at this time of day first. Sugar for lows is not a habit."""
    scores: dict[tuple[int, int, str], int] = {}
    count = 0
    for start_s in range(now_s + 1 - _DAYS * 86400, now_s, 86400):
        yield
        for event in journal.events(start_s, start_s + 86400, kind):
            count += 1
            if count % 8 == 0:
                yield
            if kind == CARBS and event.tag > SNACK:
                continue
            habit = (event.value, event.tag, event.text)
            if habit not in scores and len(scores) == _COUNTED:
                del scores[min(scores, key=lambda each: scores[each])]
            apart_min = abs(((now_s - event.time_s) // 60 + 720) % 1440 - 720)
            if kind in (
                LONG_ACTING,
                BASAL,
            ):  # once changed, the old amount is wrong however often it was taken
                points = int(apart_min <= _SAME_DOSE_MIN and kind == LONG_ACTING)
            else:
                points = (scores.get(habit, 0) >> 14) + (6 if apart_min <= _SAME_TIME_MIN else 1)
            # The low bits break ties in favour of the more recent.
            scores[habit] = max(points << 14 | count & 0x3FFF, scores.get(habit, 0))
    return sorted(scores, key=lambda each: -scores[each])
