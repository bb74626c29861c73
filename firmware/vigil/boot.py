"""Start-up: the watchdog, safe mode when crashes repeat, and a guard against brown-outs."""

import gc

import machine

from vigil import recovery
from vigil.compat import TYPE_CHECKING, const
from vigil.power import flat
from vigil.recovery import count_crashes, demo_root, log_error, note_stable, note_stopped, remove_demo  # noqa: F401

if TYPE_CHECKING:
    from vigil.seams import Board, Watchdog

_CRASHES_TO_SAFE_MODE = const(3)
_CRASHES_TO_ALARMS_ONLY = const(5)
_CRASHES_TO_GIVING_UP = const(8)
_ROOMY_HEAP_BYTES = const(768 * 1024)
_COLLECT_EVERY_BYTES = const(48 * 1024)
_DISTRESS_MS = const(60000)


def start(board: "Board") -> None:
    """Run the application until Ctrl-C on the serial port; reset after a crash."""
    gc.collect()
    if gc.mem_free() < _ROOMY_HEAP_BYTES:
        # Left to collect only when full, MicroPython scatters lasting objects until no large gap is left.
        gc.threshold(_COLLECT_EVERY_BYTES)
    root = board.ROOT
    watchdog = _LateWatchdog(board.WATCHDOG_MS)
    flat.refuse_to_start(board, watchdog)
    if recovery.lost_power_early(root):
        _guard_motor(board)
    crashes = count_crashes(root)
    try:
        if crashes >= _CRASHES_TO_GIVING_UP:
            _sound_distress(board)
        from vigil import app

        app.run(board, watchdog, (crashes >= _CRASHES_TO_SAFE_MODE) + (crashes >= _CRASHES_TO_ALARMS_ONLY))
    except KeyboardInterrupt:
        note_stopped(root)
        from vigil import maintenance

        maintenance.hold(watchdog)
    except Exception as error:
        log_error(root, "crash", error)
        machine.reset()


class _LateWatchdog:
    """Starts at its first feed: a radio can take longer to come up than the RP2040's longest timeout."""

    def __init__(self, timeout_ms: int) -> None:
        self._timeout_ms = timeout_ms
        self._watchdog: Watchdog | None = None

    def feed(self) -> None:
        self._watchdog = self._watchdog or machine.WDT(timeout=self._timeout_ms)
        self._watchdog.feed()


def _guard_motor(board: "Board") -> None:
    try:
        from vigil.brownouts import MotorGuard

        board.motor = MotorGuard(board).motor  # type: ignore[method-assign]
    except Exception as error:
        log_error(board.ROOT, "brown-out guard", error)


def _sound_distress(board: "Board") -> None:
    """Even safe mode crashes, so nothing is watching the wearer: say so before each further try."""
    import time

    buzzer = board.buzzer()
    for _ in range(_DISTRESS_MS // 2000):
        buzzer.on(3000, True)
        try:
            motor = board.motor()
            motor.on()
            time.sleep_ms(1000)
            motor.off()
        except OSError:  # the cell is too weak for it, or its driver is what fails
            time.sleep_ms(1000)
        buzzer.off()
        time.sleep_ms(1000)
