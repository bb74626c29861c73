"""What keeps the watchdog fed once Ctrl-C has stopped the application, and brings the application back.

The watchdog cannot be switched off, and must not be: a stopped receiver sounds no alarms. A soft reset,
which mpremote does on connecting, ends the feeding, so `vigil flash`, `pull` and `config` feed it
themselves while they work. When they fall silent it restarts the receiver.
"""

import sys

import machine

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.seams import Watchdog

_GRACE_S = const(30)
_LONGEST_MIN = const(60)

_timer: "machine.Timer | None" = None  # an unreferenced timer would be collected
_left_s = 0


def hold(watchdog: "Watchdog") -> None:
    """Leave the prompt usable for half a minute, then restart."""
    global _timer, _left_s

    def count_down(_: object) -> None:
        global _left_s
        _left_s -= 1
        if _left_s <= 0:
            machine.reset()
        watchdog.feed()

    watchdog.feed()
    _left_s = _GRACE_S
    _timer = machine.Timer(0 if sys.platform == "esp32" else -1)
    _timer.init(period=1000, callback=count_down)
    print(f"Vigil is stopped and sounds NO ALARMS. It restarts in {_GRACE_S} s.")
    print("For longer at the prompt: from vigil import maintenance; maintenance.extend(10)")


def extend(minutes: int) -> None:
    """Restart this many minutes from now."""
    global _left_s
    if not 0 < minutes <= _LONGEST_MIN:
        raise ValueError(f"minutes must be from 1 to {_LONGEST_MIN}")
    _left_s = minutes * 60
