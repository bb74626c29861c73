"""What the wearer is told when a part of the receiver fails, and what stands in for that part."""

import errno

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import NoReturn

MPY_HEAP_BYTES = const(560 * 1024)  # for everything, as .mpy files: the code itself then takes heap

_MESSAGES = {
    "memory": "Too little memory for trend and forecast. Low and high alarms still work.",
    "filter": "Trend and forecast failed. Low and high alarms still work.",
    "forecast": "Forecast failed. Low and high alarms still work.",
    "ledger": "Insulin and carbs on board failed, so advice is off. Alarms still work.",
    "ea1c": "The HbA1c estimate failed. Alarms still work.",
    "tables": "Risk table missing or damaged, so risk is off. Alarms still work.",
    "display": "The display failed. Alarms still work.",
    "storage": "Data could not be saved. Alarms still work.",
    "damage": "Some stored data was damaged. The rest was kept.",
    "settings": "Settings were damaged and reset. Check your limits.",
    "radio": "The radio failed and was restarted.",
    "upload": "Uploading failed and was restarted. Alarms still work.",
    "sound": "The buzzer or motor failed. Run the alarm test.",
    "weak_cell": "The battery is too weak for the motor, so alarms sound instead. Charge it.",
    "power": "Sleep failed, so the battery will not last as long. Alarms still work.",
    "clock": "The receiver was off for a while. Check the time.",
    "safe_mode": "Safe mode after repeated crashes: only basic alarms. Switch off and on.",
}


def message(name: str) -> str:
    return _MESSAGES.get(name, "A part of the receiver failed. Alarms still work.")


class NoJournal:
    """Stands in for a journal that could not be opened: it holds nothing and takes nothing."""

    oldest_s = newest_s = damaged = 0

    def latest_reading(self) -> None:
        return None

    def records(self, *_query: int) -> "Iterator[NoReturn]":
        return iter(())

    def add(self, _record: object) -> None:
        raise OSError(errno.EIO)

    def make_room(self) -> bool:
        return False

    readings = events = offsets = verify = records
    add_many = remove = add


class NoLink:
    """Stands in for the collector on a board without a radio, and in a demonstration."""

    state = "unpaired"
    problem = "no_radio"
    name = calibration = ""
    found = ()
    interval_min = 5
    started_s: int | None = None
    ends_s: int | None = None
    warm_until_s: int | None = None
    calibration_due = calibration_allowed = is_scanning = can_pair = is_followed = False
    dropped_packets = 0

    def problem_text(self) -> str:
        return "This receiver has no radio."

    def scan(self, *_arguments: object) -> None:
        """There is nothing to ask."""

    choose = forget = calibrate = scan
