"""Reminders: after a delay, at a time, at a glucose level or rate, or of a missed dose. Not alarms."""

import struct

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.clock import Clock
    from vigil.records import Reading
    from vigil.store.slots import Slots

# Reminder.kind, with the unit of its value. These numbers are stored.
AFTER = const(1)  # minutes
AT = const(2)  # minute of the day
ABOVE = const(3)  # tenths of a mg/dL
BELOW = const(4)
RISING = const(5)  # tenths of a mg/dL a minute
FALLING = const(6)
NO_DOSE_BY = const(7)  # minute of the day; it rings only if no long-acting dose was logged shortly before

MOST = const(8)
_LIMITS = ((1, 10080), (0, 1439), (400, 4000), (400, 4000), (5, 50), (5, 50), (0, 1439))
_LONGEST_TEXT = const(40)
_SLOT = "reminders"
_VERSION = const(1)
_FORMAT = "<BBBBiiB"  # kind, repeats, is_armed, is_ringing, value, due_s, bytes of text
_SIZE = const(13)
_DAY_S = const(86400)
_FRESH_S = const(900)
_REARM_X10 = const(100)
_DOSE_WINDOW_S = const(8 * 3600)  # less than lies between two doses a day


class Reminder:
    """`due_s` is on the time line for AFTER, and on the wall clock for AT, which follows a new time zone."""

    def __init__(self, kind: int, value: int, text: str, repeats: bool) -> None:
        if not AFTER <= kind <= NO_DOSE_BY:
            raise ValueError("unknown kind of reminder")
        low, high = _LIMITS[kind - 1]
        if not low <= value <= high:
            raise ValueError(f"a reminder of this kind takes {low} to {high}")
        if len(text.encode()) > _LONGEST_TEXT:
            raise ValueError("the reminder's text is too long")
        self.kind = kind
        self.value = value
        self.text = text
        self.repeats = repeats
        self.is_armed = True
        self.is_ringing = False
        self.due_s = 0


class Reminders:
    """A reminder rings until it is dismissed, through a restart too."""

    def __init__(self, slots: "Slots", clock: "Clock") -> None:
        self._slots = slots
        self._clock = clock
        self._recent: list[tuple[int, int]] = []
        self.all: list[Reminder] = []
        if data := slots.load(_SLOT):
            try:
                self._restore(data)
            except ValueError:
                slots.report(_SLOT)

    def add(self, kind: int, value: int, text: str = "", repeats: bool = False) -> Reminder:
        """ValueError names the cause; after an OSError nothing has changed."""
        reminder = Reminder(kind, value, text, repeats)
        if len(self.all) >= MOST:
            raise ValueError(f"there is room for {MOST} reminders")
        if kind in (AT, NO_DOSE_BY) and not self._clock.is_set:
            raise ValueError("set the clock first")
        self._schedule(reminder)
        self._save(self.all + [reminder])
        return reminder

    def remove(self, reminder: Reminder) -> None:
        self._save([other for other in self.all if other is not reminder])

    def dismiss(self, reminder: Reminder) -> None:
        reminder.is_ringing = False
        if not reminder.repeats and reminder in self.all:
            self.all.remove(reminder)
        else:
            self._schedule(reminder)
        self._try_to_save()

    def ringing(self) -> Reminder | None:
        for reminder in self.all:
            if reminder.is_ringing:
                return reminder
        return None

    def due_s(self, reminder: Reminder) -> int | None:
        """When it will ring, on the time line; None if that is up to glucose or it is ringing."""
        if ABOVE <= reminder.kind <= FALLING or reminder.is_ringing:
            return None
        if reminder.kind == AFTER:
            return reminder.due_s
        wait_s = reminder.due_s - self._clock.local_s()
        # A clock put back by days must not silence it for as many.
        if wait_s > 2 * _DAY_S:
            wait_s %= _DAY_S
            reminder.due_s = self._clock.local_s() + wait_s
        return reminder.due_s - self._clock.local_s(0)

    def next_due_s(self) -> int | None:
        soonest_s = None
        for reminder in self.all:
            due_s = self.due_s(reminder)
            if due_s is not None and (soonest_s is None or due_s < soonest_s):
                soonest_s = due_s
        return soonest_s

    def due(self, now_s: int, has_dose_since: "Callable[[int], bool] | None" = None) -> bool:
        """Start those whose time has come. True if any began to ring."""
        began = False
        for reminder in tuple(self.all):
            due_s = self.due_s(reminder)
            if due_s is None or due_s > now_s:
                continue
            latest_s = now_s - (now_s - due_s) % _DAY_S  # the receiver may have been off for days
            if reminder.kind == NO_DOSE_BY and has_dose_since and has_dose_since(latest_s - _DOSE_WINDOW_S):
                self.dismiss(reminder)
            else:
                reminder.is_ringing = began = True
        return began  # not saved: after a restart it is still overdue

    def on_reading(self, reading: "Reading") -> bool:
        """True if any began to ring. Only a fresh reading can ring one."""
        if not self.all or not reading.has_value() or self._clock.now_s() - reading.time_s > _FRESH_S:
            return False
        if self._recent and reading.time_s <= self._recent[-1][0]:
            return False
        rate_x10 = self._rate_x10(reading)
        began = changed = False
        for reminder in self.all:
            kind, value = reminder.kind, reminder.value
            if kind in (ABOVE, BELOW):
                past, margin = (reading.mg_dl_x10 - value) * (1 if kind == ABOVE else -1), _REARM_X10
            elif kind in (RISING, FALLING) and rate_x10 is not None:
                past, margin = (rate_x10 if kind == RISING else -rate_x10) - value, value // 2
            else:
                continue
            if reminder.is_armed and past >= 0:
                reminder.is_armed = False
                reminder.is_ringing = began = changed = True
            elif reminder.repeats and not reminder.is_armed and past <= -margin:
                reminder.is_armed = changed = True
        if changed:
            self._try_to_save()
        return began

    def _rate_x10(self, reading: "Reading") -> int | None:
        """Over 10 to 20 minutes. Any flag means that the change may not be glucose's own."""
        recent = self._recent
        while recent and (reading.flags or reading.time_s - recent[0][0] > 1230):
            recent.pop(0)
        if not recent or reading.time_s - recent[-1][0] >= 270:
            recent.append((reading.time_s, reading.mg_dl_x10))
        for time_s, mg_dl_x10 in reversed(recent):
            if reading.time_s - time_s >= 570:
                change_x10 = reading.mg_dl_x10 - mg_dl_x10
                return abs(change_x10) * 60 // (reading.time_s - time_s) * (1 if change_x10 > 0 else -1)
        return None

    def _schedule(self, reminder: Reminder) -> None:
        if reminder.kind == AFTER:
            reminder.due_s = self._clock.now_s() + reminder.value * 60
        elif reminder.kind in (AT, NO_DOSE_BY):
            local_s = self._clock.local_s()
            reminder.due_s = local_s + 1 + (reminder.value * 60 - local_s - 1) % _DAY_S

    def _save(self, reminders: list[Reminder]) -> None:
        data = bytes((_VERSION,))
        for one in reminders:
            text = one.text.encode()
            state = (one.repeats, one.is_armed, one.is_ringing)
            data += struct.pack(_FORMAT, one.kind, *state, one.value, one.due_s, len(text)) + text
        self._slots.save(_SLOT, data)
        self.all = reminders

    def _try_to_save(self) -> None:
        try:
            self._save(self.all)
        except OSError:
            pass  # it must ring, and stop ringing, whatever the state of the flash

    def _restore(self, data: bytes) -> None:
        if data[0] != _VERSION:
            raise ValueError("unknown version")
        at = 1
        while at < len(data):
            end = at + _SIZE
            if end > len(data) or end + data[end - 1] > len(data) or len(self.all) == MOST:
                raise ValueError("wrong length")
            kind, repeats, is_armed, is_ringing, value, due_s, length = struct.unpack_from(_FORMAT, data, at)
            reminder = Reminder(kind, value, data[end : end + length].decode(), bool(repeats))
            reminder.is_armed, reminder.is_ringing, reminder.due_s = bool(is_armed), bool(is_ringing), due_s
            self.all.append(reminder)
            at = end + length
