"""Which alarms are active, which are snoozed, and which one is sounding."""

import struct

from vigil.alarms import conditions, episodes, fingerstick, kinds, policy
from vigil.alarms.conditions import GONE, MET, UNKNOWN
from vigil.compat import TYPE_CHECKING, const, micropython
from vigil.records import ALARM_ACKNOWLEDGED, ALARM_CLEARED, ALARM_RAISED

if TYPE_CHECKING:
    from vigil.alarms.conditions import Situation
    from vigil.records import Event
    from vigil.store.settings import Settings

_COUNT = const(12)
_VERSION = const(1)
_HEADER = "<BBi"  # version, after_low, high_since_s
_HEADER_BYTES = const(6)
_ENTRY = "<Bbbii"  # active, level, level acknowledged, calling since, quiet until
_ENTRY_BYTES = const(11)
# After the entries: a version, the end of quiet time, and the episodes. Older states end before it.
_TAIL_VERSION = const(2)
_TAIL = "<Bi"
_TAIL_BYTES = const(5)
LONGEST_MUTE_MIN = const(360)


class Alarms:
    """`changes` collects (kind, ALARM_RAISED...) for the history; whoever stores them empties it."""

    def __init__(self, settings: "Settings") -> None:
        self._settings = settings
        self._verdicts = [GONE] * _COUNT
        self._active = bytearray(_COUNT)
        self._level = bytearray(_COUNT)
        self._acknowledged_level = bytearray(_COUNT)
        self._calling_since_s = [0] * _COUNT  # 0 unless it waits to be acknowledged
        self._quiet_until_s = [0] * _COUNT
        self._after_low = False
        self._high_since_s = 0
        self._episodes = episodes.Episodes()
        self._may_have_answers = False  # spares most samples a look at the episodes
        self.meter_low: Event | None = None  # a fingerstick that the sensor has not borne out
        self.meter_calls = 0  # how many more answers it asks for
        self._sensor_is_low = False
        self.muted_until_s = 0  # the end of quiet time
        self.sounding = kinds.NONE
        self.changes: list[tuple[int, int]] = []
        self.unsaved = False

    def active(self) -> list[int]:
        """Most urgent first, the snoozed ones too."""
        return [kind for kind in kinds.BY_URGENCY if self._active[kind]]

    def priority(self, kind: int) -> int:
        return policy.priority(kind, self._level[kind])

    def quiet_until_s(self, kind: int) -> int:
        return self._quiet_until_s[kind]

    def calling_since_s(self, kind: int) -> int:
        return self._calling_since_s[kind]

    def is_muted(self, now_s: int) -> bool:
        """Whether the wearer has asked for vibration alone."""
        return self._settings.vibrate_only or now_s < self.muted_until_s

    def mute(self, now_s: int, minutes: int) -> None:
        """Begin quiet time, or end it with 0."""
        if not 0 <= minutes <= LONGEST_MUTE_MIN:
            raise ValueError("quiet time lasts at most six hours")
        self.muted_until_s = now_s + 60 * minutes if minutes else 0
        self.unsaved = True

    def low_unanswered_s(self, now_s: int) -> int:
        """How long a low, or the silence after one, has been calling."""
        since_s = now_s
        for kind in range(kinds.SENSOR_ENDING + 1):
            is_silence = kind >= kinds.SIGNAL_LOSS and self._after_low and self._level[kind] > MET
            if self._calling_since_s[kind] and (kind <= kinds.LOW or is_silence):
                since_s = min(since_s, self._calling_since_s[kind])
        return now_s - since_s

    @micropython.native
    def update(self, now: "Situation") -> None:
        settings, verdicts = self._settings, self._verdicts
        conditions.judge_glucose(now, settings, verdicts)
        if self.meter_low:
            self._judge_meter(now, self.meter_low)
        conditions.judge_trend(now, settings, verdicts)
        self._episodes.see(now)
        if now.mg_dl_x10 is not None:
            is_low = max(verdicts[kinds.URGENT_LOW], verdicts[kinds.LOW], verdicts[kinds.LOW_SOON]) > UNKNOWN
            is_low = is_low or (not settings.low_on and self._is_low(now, now.mg_dl_x10))
            if is_low != self._after_low and (is_low or now.low_soon is not None):
                self._after_low, self.unsaved = is_low, True
            if self._may_have_answers:
                self._end_episodes(now)
        conditions.judge_silence(now, settings, self._after_low, verdicts)
        conditions.judge_upkeep(now, settings, verdicts)
        self._delay_high(now.now_s)
        calling_s = self._calling_since_s
        silence_s = calling_s[kinds.SIGNAL_LOSS] or calling_s[kinds.SENSOR_FAULT]
        if max(verdicts) < MET and not any(self._active) and self.sounding == kinds.NONE:
            return  # as after nearly every reading
        for kind in kinds.BY_URGENCY:
            if verdicts[kind] >= MET:
                self._raise(kind, verdicts[kind], now.now_s)
            elif self._active[kind] and self._is_over(kind, now):
                self._active[kind] = self._calling_since_s[kind] = 0
                if kind in (kinds.SENSOR_ENDING, kinds.DEVICE_FAULT):
                    self._quiet_until_s[kind] = 0  # the next will be another sensor, or another fault
                self._note(kind, ALARM_CLEARED)
        for kind in (kinds.SIGNAL_LOSS, kinds.SENSOR_FAULT) if silence_s else ():
            calling_s[kind] = calling_s[kind] and silence_s  # one turning into the other goes on escalating
        self._choose()

    def take_missed(self, now: "Situation", mg_dl_x10: int, is_recent: bool) -> None:
        """The newest usable value came too late to be current. If it is recent, a low still alarms."""
        if is_recent:
            now.mg_dl_x10 = mg_dl_x10
            self._episodes.see(now)
            self._end_episodes(now)
            conditions.judge_glucose(now, self._settings, self._verdicts)
            now.mg_dl_x10 = None
            for kind in (kinds.URGENT_LOW, kinds.LOW):
                if self._verdicts[kind] >= MET:
                    self._raise(kind, self._verdicts[kind], now.now_s)
        if self._is_low(now, mg_dl_x10):
            self._after_low = self.unsaved = True

    def take_meter_low(self, stick: "Event | None", answers: int) -> None:
        """What `fingerstick.find_low` finds. No earlier answer covers a new one."""
        if not stick or answers == fingerstick.UNRAISED:
            self._end_meter_calls()
        self.meter_low = stick
        if stick:
            self.meter_calls = max(fingerstick.ANSWERS - max(answers, 0), 0)
            if answers == fingerstick.UNRAISED:
                self._quiet_until_s[kinds.URGENT_LOW] = self._quiet_until_s[kinds.LOW] = 0
                if self._active[kinds.LOW]:  # so that the journal shows that this one was fresh
                    self._note(kinds.LOW, ALARM_RAISED)

    def acknowledge(self, now_s: int) -> None:
        """Snooze the alarm that is sounding."""
        kind = self.sounding
        if kind == kinds.NONE:
            return
        stick = self.meter_low if self.meter_calls and kind <= kinds.LOW else None
        for quieted in (kind,) + policy.IMPLIED.get(kind, ()):
            minutes = policy.quiet_min(quieted, self._level[quieted], self._settings, self._after_low)
            meter_x10 = stick.value if stick and quieted <= kinds.LOW else 0
            self._quiet_until_s[quieted] = now_s + (fingerstick.FRESH_S if meter_x10 else 60 * minutes)
            self._acknowledged_level[quieted] = self._level[kind]
            self._calling_since_s[quieted] = 0
            self._episodes.answer(quieted, now_s, meter_x10)
        if stick and self.meter_calls > 1:
            self.meter_calls -= 1
        elif stick:
            self._end_meter_calls()
        self._may_have_answers = True
        self._note(kind, ALARM_ACKNOWLEDGED)
        self._choose()

    def check_again(self, at_s: int) -> None:
        """Sugar was taken: at this time a low that is still there, or cannot be seen, alarms again."""
        for kind in (kinds.URGENT_LOW, kinds.LOW, kinds.SIGNAL_LOSS, kinds.SENSOR_FAULT):
            # A meter's second call is that check, so it may also come later.
            after_s = 0 if self.meter_calls and kind <= kinds.LOW else at_s
            if self._quiet_until_s[kind] > after_s and (kind <= kinds.LOW or self._after_low):
                self._quiet_until_s[kind] = at_s
                self.unsaved = True

    def is_about_silence(self) -> bool:
        return bool(self._active[kinds.SIGNAL_LOSS] or self._active[kinds.SENSOR_FAULT])

    def is_after_low(self) -> bool:
        """Whether the newest usable value was low, or about to be."""
        return self._after_low

    def end_silence_snoozes(self) -> None:
        self._quiet_until_s[kinds.SIGNAL_LOSS] = self._quiet_until_s[kinds.SENSOR_FAULT] = 0

    def shorten_snoozes(self, by_s: int, last_kind: int = kinds.DEVICE_FAULT) -> None:
        """For when more time may have passed than the time line shows."""
        for kind in range(last_kind + 1):
            self._quiet_until_s[kind] = max(self._quiet_until_s[kind] - by_s, 0)
        if last_kind >= kinds.LOW_SOON:
            self._episodes.shorten_repeats(by_s)
            self.muted_until_s = max(self.muted_until_s - by_s, 0)

    def snapshot(self) -> bytes:
        data = struct.pack(_HEADER, _VERSION, self._after_low, self._high_since_s)
        for kind in range(_COUNT):
            levels = self._level[kind], self._acknowledged_level[kind]
            times = self._calling_since_s[kind], self._quiet_until_s[kind]
            data += struct.pack(_ENTRY, self._active[kind], *(levels + times))
        return data + struct.pack(_TAIL, _TAIL_VERSION, self.muted_until_s) + self._episodes.snapshot()

    def restore(self, data: bytes, now_s: int) -> None:
        end = _HEADER_BYTES + _COUNT * _ENTRY_BYTES
        has_tail = len(data) == end + _TAIL_BYTES + episodes.SAVED_BYTES and data[end] == _TAIL_VERSION
        if not (has_tail or len(data) == end) or data[0] != _VERSION:
            raise ValueError("not a saved alarm state")
        if has_tail:
            until_s = struct.unpack_from(_TAIL, data, end)[1]
            self.muted_until_s = until_s if until_s <= now_s + 60 * LONGEST_MUTE_MIN else 0
            self._episodes.restore(data[end + _TAIL_BYTES :], now_s)
        self._may_have_answers = True
        _, after_low, high_since_s = struct.unpack_from(_HEADER, data)
        self._after_low = bool(after_low)
        self._high_since_s = min(high_since_s, now_s)
        for kind in range(_COUNT):
            entry = struct.unpack_from(_ENTRY, data, _HEADER_BYTES + kind * _ENTRY_BYTES)
            self._active[kind], self._level[kind], self._acknowledged_level[kind] = entry[:3]
            self._calling_since_s[kind] = min(entry[3], now_s)
            # A snooze that began in the future belongs to a time line that has been lost.
            longest_s = 60 * (policy.URGENT_QUIET_MIN if kind == kinds.URGENT_LOW else 1440)
            self._quiet_until_s[kind] = entry[4] if entry[4] <= now_s + longest_s else 0
        self._choose()

    def _is_low(self, now: "Situation", mg_dl_x10: int) -> bool:
        return mg_dl_x10 < 10 * conditions.limits(self._settings, now.minute_of_day)[0]

    def _judge_meter(self, now: "Situation", stick: "Event") -> None:
        settings, verdicts = self._settings, self._verdicts
        zone = conditions.zone_of(settings, now.minute_of_day, stick.value)
        self._sensor_is_low = verdicts[kinds.LOW] >= MET
        if now.now_s - stick.time_s > fingerstick.STANDS_S or (
            now.mg_dl_x10 and conditions.zone_of(settings, now.minute_of_day, now.mg_dl_x10) <= zone
        ):
            self.meter_low, self.meter_calls = None, 0
        elif self.meter_calls:
            verdicts[kinds.HIGH] = GONE  # it would call for insulin
            for kind in range(zone, kinds.LOW + settings.low_on):  # these zones and kinds share numbers
                verdicts[kind] = max(verdicts[kind], MET)

    def _end_meter_calls(self) -> None:
        """Its alarm stops, and its snooze covers no low that the sensor sees later."""
        if self.meter_calls and not self._sensor_is_low:
            for kind in (kinds.URGENT_LOW, kinds.LOW):
                self._quiet_until_s[kind] = self._calling_since_s[kind] = 0
            self.unsaved = True
        self.meter_calls = 0

    def _end_episodes(self, now: "Situation") -> None:
        """Drop each answer that the newest value has outdated."""
        quiet_until_s, now_s = self._quiet_until_s, now.now_s
        if max(quiet_until_s[: kinds.SENSOR_ENDING]) <= now_s and not self._episodes.may_repeat(now_s):
            self._may_have_answers = False
            return
        low, high = conditions.limits(self._settings, now.minute_of_day)
        # The sensor cannot end a low that it did not see.
        for kind in range(kinds.LOW_SOON if self.meter_calls else 0, kinds.SENSOR_ENDING):
            is_soon = kind == kinds.LOW_SOON and self._episodes.may_repeat(now_s)
            is_new_low = kind >= kinds.SIGNAL_LOSS and self._episodes.newest_x10 < low * 10
            if (is_soon or now_s < quiet_until_s[kind]) and (
                is_new_low or self._episodes.ends(kind, now, low, high)
            ):
                quiet_until_s[kind] = 0
                if is_soon:
                    self._episodes.shorten_repeats(now_s)
                self.unsaved = True

    def _delay_high(self, now_s: int) -> None:
        verdict = self._verdicts[kinds.HIGH]
        if verdict in (GONE, UNKNOWN):
            self._high_since_s = 0
        elif verdict == MET and not self._active[kinds.HIGH]:
            self._high_since_s = self._high_since_s or now_s
            if now_s - self._high_since_s < 60 * self._settings.high_delay_min:
                self._verdicts[kinds.HIGH] = GONE

    def _raise(self, kind: int, level: int, now_s: int) -> None:
        self._level[kind] = level
        if kind == kinds.DEVICE_FAULT:  # a dismissed fault leaves no room for a new one to hide in
            self._acknowledged_level[kind] = min(self._acknowledged_level[kind], level)
        if not self._active[kind]:
            self._active[kind] = 1
            self._note(kind, ALARM_RAISED)
        snoozed = now_s < self._quiet_until_s[kind] and level <= self._acknowledged_level[kind]
        snoozed = snoozed or (kind == kinds.LOW_SOON and self._episodes.is_repeat(now_s))
        if not snoozed and not self._calling_since_s[kind]:
            self._calling_since_s[kind] = now_s
            self._quiet_until_s[kind] = 0
            self.unsaved = True

    def _is_over(self, kind: int, now: "Situation") -> bool:
        if self._verdicts[kind] != UNKNOWN:
            return self._verdicts[kind] == GONE
        if kind <= kinds.LOW and self._calling_since_s[kind]:
            return False  # silence from the sensor is no reason to stop waking someone who was low
        if now.mg_dl_x10 is not None:
            return False  # the engine has yet to judge this reading
        return now.silent_s is None or now.silent_s >= conditions.stale_after_s(now.interval_s)

    def _choose(self) -> None:
        """The highest priority, and within it the most urgent."""
        self.sounding, highest = kinds.NONE, -1
        for kind in kinds.BY_URGENCY:
            if self._calling_since_s[kind] and self.priority(kind) > highest:
                self.sounding, highest = kind, self.priority(kind)

    def _note(self, kind: int, what: int) -> None:
        self.changes.append((kind, what))
        self.unsaved = True
