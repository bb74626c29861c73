"""Fills a data folder as months of wear would. Arguments: the folder, how many readings, the tables."""

import sys

import wearer

from vigil.clock import START_S, Clock
from vigil.receiver import Receiver

_FIRST_MIDNIGHT_S = 9132 * wearer.DAY_S  # 1 January 2025
_LIVE_STEPS = 10 * 288  # enough for every checkpoint and estimate; what is older is only stored


class _StoppedTicks:
    def ticks_ms(self) -> int:
        return 0


def main(root: str, steps: int, tables: str) -> None:
    receiver = Receiver(root, Clock(_StoppedTicks()), tables)
    receiver.settings.update(wearer.SETTINGS)
    receiver.change_setting("setup_done", True)
    receiver.set_clock(_FIRST_MIDNIGHT_S + receiver.clock.now_s() - START_S)
    first_live = max(steps - _LIVE_STEPS, 0)
    for day_start in range(0, first_live, 288):
        day: list = []
        for step in range(day_start, min(day_start + 288, first_live)):
            day += wearer.events(step) + [wearer.reading(step)]
        receiver.journal.add_many(day)
    for step in range(first_live, steps):
        reading = wearer.reading(step)
        receiver.clock.advance_to(reading.time_s)
        for event in wearer.events(step):
            receiver.log(event)
        receiver.on_readings([reading], True)
        receiver.acknowledge()
    if receiver.errors:
        raise receiver.errors[0][1]
    assert receiver.engine
    with open(root + "/engine", "wb") as file:
        file.write(receiver.engine.snapshot())


main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
