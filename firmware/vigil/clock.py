"""The receiver's time line, and the wall clock that hangs from it.

Ages, snoozes and insulin on board use `time_s`, which only runs forward. The wall clock is an offset
from it, so setting the time, a new time zone and daylight saving change labels and nothing else.
"""

import struct

from vigil import calendar
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.seams import Rtc, Ticks

START_S = const(30 * 86400)  # leaves room for records from before the first boot
_TICKS_MASK = const(0x3FFFFFFF)  # every port's ticks wrap at a multiple of 2**30
_VERSION = const(1)
_FORMAT = "<BBii"  # version, is_set + needs_setting, time_s, offset_s
# The chip's RTC holds the time line, counted from a year that neither a reset nor a tool that
# sets the RTC to today's date would leave there.
_RTC_YEAR = const(2050)
_RTC_SLACK_S = const(60)
_LONGEST_OFF_S = const(5 * 365 * 86400)


class Clock:
    """`ticks` has `ticks_ms()`. Read the clock at least every 12 days, or a wrap of the ticks is missed."""

    def __init__(self, ticks: "Ticks", rtc: "Rtc | None" = None) -> None:
        self._ticks = ticks
        self._rtc = rtc
        self._last_ticks = ticks.ticks_ms() & _TICKS_MASK
        self._ms = 0
        self._uptime_s = 0
        self._base_s = START_S
        self._wall_is_pinned = False
        self._hint_s = 0  # by how much an RTC that nothing has confirmed is ahead of the time line
        self.has_rtc_hint = False
        self.on_certain: Callable[[], object] | None = None  # called before the RTC is set
        self.resumed_s = START_S  # the time line at the boot
        self.offset_s = 0
        self.skipped_s = 0  # the sum of all jumps since the boot
        self.is_set = False
        self.is_certain = True
        self.was_written_off = False  # records from before this boot are older than they seem
        self.needs_setting = False  # and the wall clock is behind by as much

    def now_s(self) -> int:
        ticks = self._ticks.ticks_ms() & _TICKS_MASK
        ms = self._ms + ((ticks - self._last_ticks) & _TICKS_MASK)
        self._last_ticks = ticks
        self._uptime_s += ms // 1000
        self._ms = ms % 1000
        return self._base_s + self._uptime_s

    def adjust(self, ms: int) -> None:
        """Correct ticks that have passed since the clock was last read, by less than there were."""
        self._last_ticks -= ms

    def uptime_ms(self) -> int:
        """Never wraps and never jumps. After 12 days it allocates: for sounds and buttons, not samples."""
        self.now_s()
        return self._uptime_s * 1000 + self._ms

    def since_ms(self, time_s: int) -> int:
        return (self.now_s() - time_s) * 1000 + self._ms

    def local_s(self, time_s: int | None = None) -> int:
        time_s = self.now_s() if time_s is None else time_s
        return time_s + self.offset_s + (self._hint_s if time_s >= self.resumed_s + self.skipped_s else 0)

    def minute_of_day(self, time_s: int | None = None) -> int:
        return self.local_s(time_s) // 60 % 1440 if self.is_set else -1

    def set_local(self, local_s: int) -> None:
        self.offset_s = local_s - self.now_s() - self._hint_s
        self.is_set = True
        self.needs_setting = False
        # The wearer has made up for the time off; the sensor must not add it to the wall clock again.
        self._wall_is_pinned = not self.is_certain

    def advance_to(self, time_s: int) -> None:
        """Unconfirmed, it goes no further than a running RTC allows."""
        jump_s = time_s - self.now_s()
        self._jump(min(jump_s, self._hint_s) if self.has_rtc_hint and not self.is_certain else jump_s)

    def confirm(self, time_s: int) -> None:
        """A sensor known from before the restart proves that it is at least `time_s` now."""
        self._jump(time_s - self.now_s())
        self._become_certain()

    def write_off(self) -> None:
        """A new sensor cannot tell how long the receiver was off: go on from here, or from the RTC's time."""
        if not self.is_certain:
            self._jump(self._hint_s)
            self.was_written_off = True
            self.needs_setting |= self.is_set and not (self._wall_is_pinned or self.has_rtc_hint)
            self._become_certain()

    def resume(self, saved: bytes | None, newest_s: int, trusts_rtc: bool = True) -> None:
        """Go on after a restart, from `snapshot()` and the time of the newest stored record.

        An ESP32's RTC can be hours fast after a crash or a brown-out. Without `trusts_rtc` it only keeps
        the wall clock until `confirm` or `write_off`.
        """
        if saved and len(saved) == struct.calcsize(_FORMAT) and saved[0] == _VERSION:
            _, is_set, saved_s, self.offset_s = struct.unpack(_FORMAT, saved)
            self.is_set, self.needs_setting = is_set > 0, is_set > 1
            newest_s = max(newest_s, saved_s)
        if newest_s > 0:
            off_s = self._rtc_s() - newest_s
            self.is_certain = -_RTC_SLACK_S <= off_s <= _LONGEST_OFF_S
            if self.is_certain and off_s > _RTC_SLACK_S and not trusts_rtc:
                self.is_certain, self.has_rtc_hint, self._hint_s = False, True, off_s
            resumed_s = newest_s + max(off_s, 0) if self.is_certain else newest_s
            self._base_s += max(resumed_s - self.now_s(), 0)
        self.resumed_s = self.now_s()
        self.sync_rtc()

    def snapshot(self) -> bytes:
        return struct.pack(_FORMAT, _VERSION, self.is_set + self.needs_setting, self.now_s(), self.offset_s)

    def sync_rtc(self) -> None:
        """Only a certain time goes into the RTC: the next boot will believe it."""
        if self._rtc and self.is_certain:
            fields = calendar.to_fields(calendar.from_fields(_RTC_YEAR, 1, 1) + self.now_s())
            self._rtc.datetime(fields[:3] + fields[6:] + fields[3:6] + (0,))

    def _rtc_s(self) -> int:
        if not self._rtc:
            return -START_S
        fields = self._rtc.datetime()
        return calendar.from_fields(*(fields[:3] + fields[4:7])) - calendar.from_fields(_RTC_YEAR, 1, 1)

    def _jump(self, jump_s: int) -> None:
        if jump_s > 0:
            hinted_s = min(jump_s, self._hint_s)  # the wall clock has had this much already
            self._hint_s -= hinted_s
            self._base_s += jump_s
            self.skipped_s += jump_s
            if self._wall_is_pinned:
                self.offset_s -= jump_s - hinted_s
            self.sync_rtc()

    def _become_certain(self) -> None:
        if not self.is_certain:
            if self._wall_is_pinned:
                self.offset_s += self._hint_s
            self.is_certain = True
            self._wall_is_pinned = False
            self._hint_s = 0
            if self.on_certain:
                self.on_certain()
            self.sync_rtc()
