"""The parts that only some wiring files have, and that the firmware therefore asks for by name."""

import board

from vigil.drivers.kit import Kit
from vigil.seams import Power, Rtc, Touch


def of_the_watch() -> tuple[Power, Rtc, Touch]:
    return board.power(), board.rtc(), board.touch()


def of_a_wired_esp32(kit: Kit) -> Power:
    return kit.power(usb=2)
