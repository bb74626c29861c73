"""What a sleeve, a pillow and a sleeper's skin do to a watch. A model of our own: nothing was recorded."""

import importlib
import sys
from unittest.mock import patch

from vigil_host.paths import BOARDS_DIR

SAMPLE_MS = 20


def watch_module(name):
    with patch.object(sys, "path", [str(BOARDS_DIR / "t_watch_s3"), *sys.path]):
        return importlib.import_module("watch." + name)


def _spot(dice):
    return dice.randrange(240), dice.randrange(240)


def brush(dice):
    """What is on the glass at each sample: a dab, a wipe, a rest or a palm."""
    kind = dice.choice(("dab", "dab", "wipe", "wipe", "rest", "palm"))
    count = dice.randint(*{"dab": (1, 25), "wipe": (3, 60)}.get(kind, (25, 200)))
    start = _spot(dice)
    end = _spot(dice) if kind == "wipe" else start
    other = [_spot(dice)] if kind == "palm" else []
    return [
        [
            tuple(
                min(max(a + (b - a) * at // count + dice.randint(-3, 3), 0), 239)
                for a, b in zip(start, end, strict=True)
            ),
            *other,
        ]
        for at in range(count)
    ]


def restless(dice, brushes):
    """Yields (what is on the glass, whether the crown clicks) at each sample. One brush in ten clicks."""
    for _ in range(brushes):
        samples = [[]] * dice.randint(2, 100) + brush(dice)
        click_at = dice.randrange(10 * len(samples))
        for at, points in enumerate(samples):
            yield points, at == click_at


def presses_from(dice, brushes):
    """The presses that get through to an alarm's screen, how many clicks there were, and how many unlocks."""
    module, presses = watch_module("gestures"), []
    gestures = module.Gestures(lambda button, held: presses.append(button))
    gestures.is_footer_only = True
    clicks = unlocks = 0
    for points, is_click in restless(dice, brushes):
        before = gestures.state
        if before != module.LOCKED:
            gestures.sample(SAMPLE_MS, len(points), *(points[0] if points else (0, 0)))
        if is_click:
            gestures.click(bool(points))
            clicks += 1
        unlocks += gestures.state == module.OPEN != before
    return presses, clicks, unlocks
