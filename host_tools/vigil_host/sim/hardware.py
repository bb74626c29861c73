"""The choices of hardware, and the parts that the firmware reads: the real-time clock and the battery."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from vigil_host import runtime as runtimes
from vigil_host.paths import FIRMWARE_MAIN
from vigil_host.sim import cell

BUTTONS = ("up", "down", "ok", "back")
TICKS_PERIOD_MS = 1 << 30
# A Pico W has 848 KB for files, and the firmware as .mpy takes 300 of them.
PICO_W_DATA_KB = 548
CHIP_HEAP_KB = 190


class Chip(NamedTuple):
    epoch: datetime
    rtc_start: datetime
    rtc_survives_reset: bool
    longest_watchdog_ms: int


CHIPS = {
    "rp2": Chip(datetime(1970, 1, 1), datetime(2021, 1, 1), False, 8388),
    "esp32": Chip(datetime(2000, 1, 1), datetime(2000, 1, 1), True, TICKS_PERIOD_MS // 2),
}


@dataclass(frozen=True)
class Hardware:
    runtime: runtimes.MicroPython = field(default_factory=runtimes.find)
    heap_kb: int = 0  # 0 is the chip's for a frozen 32-bit build, and enough to compile the source otherwise
    flash_kb: int = PICO_W_DATA_KB
    chip: str = "rp2"
    radio: str | None = "nimble"  # or "btstack"
    clock_battery: bool = False
    ticks_wrap_after_s: float = TICKS_PERIOD_MS // 1000  # from each boot
    main: Path = FIRMWARE_MAIN
    sleep_clock_pct: float = 0.5  # the most by which it runs fast; it swings down to half of that each day
    wakes_on_any_pin: bool = True  # as from MicroPython 1.27
    cell_mah: float = 0  # 0 never runs down

    @property
    def firmware_heap_kb(self) -> int:
        if self.heap_kb:
            return self.heap_kb
        return (CHIP_HEAP_KB if self.runtime.frozen else 512) * self.runtime.bits // 32


class RealTimeClock:
    def __init__(self, chip: Chip, now_s: Callable[[], float]) -> None:
        self._chip = chip
        self._now_s = now_s
        self.lose_time()

    def lose_time(self) -> None:
        self._set(self._chip.rtc_start)

    def gain(self, seconds: float) -> None:
        self._at_zero += timedelta(seconds=seconds)

    def access(self, fields: Sequence[int] | None) -> list[int]:
        """`machine.RTC().datetime`."""
        if fields:
            year, month, day, _, hour, minute, second, _ = fields
            self._set(datetime(year, month, day, hour, minute, second))
        now = self._now()
        return [now.year, now.month, now.day, now.weekday(), now.hour, now.minute, now.second, 0]

    def time(self) -> int:
        return int((self._now() - self._chip.epoch).total_seconds())

    def gmtime(self, seconds: int | None) -> list[int]:
        fields = (
            self._now() if seconds is None else self._chip.epoch + timedelta(seconds=seconds)
        ).timetuple()
        return list(fields[:8])

    def _set(self, moment: datetime) -> None:
        self._at_zero = moment - timedelta(seconds=self._now_s())

    def _now(self) -> datetime:
        return self._at_zero + timedelta(seconds=self._now_s())


def battery_adc_u16(charge_pct: float) -> int:
    """A lithium-polymer cell, halved by the board's divider, against 3.3 V."""
    return cell.adc_u16(cell.resting_mv(charge_pct))
