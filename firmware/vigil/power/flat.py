"""With a flat cell the receiver writes nothing, and waits for a charger."""

import time

import machine

from vigil import recovery
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.seams import Battery, Board, Buzzer, Power, Watchdog

NO_CELL_MV = const(2500)  # no board runs from a cell this flat: it is on USB without one
_TOO_FLAT_TO_START_MV = const(3300)
_STEADY_MV = const(60)
_RECHARGED_MV = const(3600)
_BEEPS = const(10)


def power_of(board: "Board") -> "Power | None":
    return getattr(board, "power", lambda: None)()


def refuse_to_start(board: "Board", watchdog: "Watchdog") -> None:
    """Return only if the cell can carry the radio and the flash. A failure here must not stop the start."""
    try:
        battery = board.battery()
        if not (battery and _is_flat(battery)):
            return
        power = power_of(board)
        if power and power.on_usb():
            return
        say_goodbye(board.buzzer(), watchdog)
        wait_for_charge(board, battery, power, watchdog)
    except Exception:
        pass


def say_goodbye(buzzer: "Buzzer", watchdog: "Watchdog") -> None:
    watchdog.feed()
    try:
        buzzer.volume_pct = 100
        for _ in range(_BEEPS):
            buzzer.on(3000, True)
            time.sleep_ms(250)
            buzzer.off()
            time.sleep_ms(250)
    except Exception:
        pass  # the stop matters more


def wait_for_charge(board: "Board", battery: "Battery", power: "Power | None", watchdog: "Watchdog") -> None:
    """Switch off, or else sleep, and start afresh once there is power."""
    while not (power and power.on_usb()) and battery.millivolts() < _RECHARGED_MV:
        watchdog.feed()
        if power:
            power.switch_off()
        if not power or power.nap(board.WATCHDOG_MS // 2):
            time.sleep_ms(1000)
    recovery.note_stopped(board.ROOT)
    machine.reset()


def _is_flat(battery: "Battery") -> bool:
    """And steadily so, which a pin that is wired to nothing is not."""
    first_mv = battery.millivolts()
    if not NO_CELL_MV <= first_mv < _TOO_FLAT_TO_START_MV:
        return False
    for _ in range(10):
        time.sleep_ms(33)
        if abs(battery.millivolts() - first_mv) > _STEADY_MV:
            return False
    return True
