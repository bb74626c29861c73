"""Keeps the store level with a connected sensor: the newest record first, then the gaps, piece by piece.

Notifications are looked at whenever the task wakes, in whatever procedure, so a live one never waits.
"""

from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec
from vigil.sensor.backfill import Backfill
from vigil.sensor.central import Refused
from vigil.sensor.service import Service
from vigil.sensor.session import NEVER, SAVE_EVERY_MIN, WARM_UP_MIN

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from vigil.clock import Clock
    from vigil.seams import Sink
    from vigil.sensor.calibration import Calibration
    from vigil.sensor.central import Central
    from vigil.sensor.history import History
    from vigil.sensor.session import Session

_GET_INTERVAL = b"\x02"
_INTERVAL = const(3)
_START_SESSION = b"\x1a"
_STARTED = (0x1C, 0x1A, 1)
_FEATURE_CALIBRATION = const(1)
_CALIBRATION_BITS = const(0x4E00)
_LONGEST_INTERVAL_MIN = const(30)

_TRIES = const(4)
_GRACE_S = const(20)  # after a reading was due, before asking for it
_POLL_S = const(300)
_AUDIT_S = const(3600)
_FIRST_RETRY_S = const(5)
_LAST_RETRY_S = const(600)
_READ_BACK_S = const(15)
_CLOCK_POLL_S = const(30)


class Feed:
    """One connection's worth. `link` is the collector, whose public state this keeps up to date."""

    def __init__(
        self,
        link: "Any",
        central: "Central",
        history: "History",
        calibration: "Calibration",
        clock: "Clock",
        listener: "Sink",
    ) -> None:
        self.annunciation = 0
        self.can_calibrate = False
        self.has_run = True  # False for a sensor whose session was never started
        self.wants_start = False
        self.unasked_min = -1  # the offset of the last reading that came by itself
        self.problem = ""  # why a connected sensor gives no readings
        self._name = link.name
        self._link = link
        self._central = central
        self._history = history
        self._calibration = calibration
        self._clock = clock
        self._service = Service(central, self._on_malformed, link.traits)
        self._backfill = Backfill(self._service, history, listener.on_backfill)
        self._session: Session | None = None  # once this sensor's status has been matched to it
        self._is_leaving = self._is_asking = self._has_started = self._has_told_time = False
        self._opened_s = clock.now_s()
        self._status_min = 0
        self._candidate: codec.Record | None = None  # newer than any delivered, but of doubtful age
        # When each job is next due, and the waits after it has failed.
        self._poll_s = self._audit_s = self._read_back_s = 0
        self._poll_retry_s = self._audit_retry_s = _FIRST_RETRY_S

    async def open(self) -> None:
        await self._service.open()
        self.can_calibrate = bool(self._service.features & _FEATURE_CALIBRATION)
        self._central.on_wake = self._on_wake
        await self._poll()
        reply = await self._service.control(_GET_INTERVAL)
        if reply[0] == _INTERVAL and 0 < reply[1] <= _LONGEST_INTERVAL_MIN:
            self._link.interval_min = reply[1]
            if self._poll_retry_s == _FIRST_RETRY_S:  # else the poll failed, and its retry stands
                self._plan_poll()
                self._diagnose()

    async def resume(self) -> None:
        """Go on after a pause, on a new connection."""
        await self._service.reopen()
        self._central.on_wake = self._on_wake
        poll_s = self._poll_s
        await self._poll()
        if poll_s > self._clock.now_s():  # the reading is yet to come, and may still go astray
            self._poll_s = min(self._poll_s, poll_s)

    async def run(self, may_pause: "Callable[[], object]" = bool) -> bool:
        """Until the link is lost or `leave` is called; or, returning True, until idle and `may_pause()`."""
        while not self._is_leaving:
            if self.wants_start:
                await self._start()
            await self._attend()
            if self._clock.now_s() >= self._audit_s:
                await self._audit()
            self._link.publish()
            await self._central.until(lambda: self._wait_s() <= 0 or may_pause(), 1000 * self._wait_s())
            if self._wait_s() > 0 and may_pause():
                return True
        await self._poll()
        await self._audit()
        return False

    def leave(self) -> None:
        """Fetch what is still missing, then return from `run`."""
        self._is_leaving = True

    def has_request(self) -> bool:
        return bool(self._is_leaving or self.wants_start or self._calibration.unsent_x10)

    def is_refused(self) -> bool:
        """Whether asking for records fails, so that only those that come by themselves would be had."""
        return max(self._poll_retry_s, self._audit_retry_s) > _FIRST_RETRY_S

    def _wait_s(self) -> int:
        if self.has_request():
            return 0
        return min(self._poll_s, self._audit_s, self._read_back_s) - self._clock.now_s()

    async def _attend(self) -> None:
        """What cannot wait for a backfill to end."""
        calibration = self._calibration
        calibration.expire(self._clock.now_s())
        if self._clock.now_s() >= self._poll_s:
            await self._poll()
        if calibration.unsent_x10:
            await calibration.send(self._service, (await self._service.status())[0])
            self._read_back_s = 0
        if self._clock.now_s() >= self._read_back_s:
            await self._read_back()

    async def _start(self) -> None:
        await self._poll()
        await self._audit()  # what the sensor holds is about to be erased
        self.wants_start = False
        if self.annunciation & codec.STOPPED and not self._is_leaving:
            self._has_started = await self._service.control(_START_SESSION) == _STARTED
            self._opened_s = self._clock.now_s()
            self._has_told_time = False
            await self._poll()
            if self.annunciation & codec.STOPPED:
                self.problem = "cannot_start"

    def _diagnose(self) -> None:
        session, now_s = self._session, self._clock.now_s()
        if self.annunciation & codec.STOPPED:
            if self.problem != "cannot_start":
                self.problem = "" if self.has_run else "not_started"
            return
        is_warming = self._status_min < WARM_UP_MIN and not (session and session.steps[1] < NEVER)
        heard_s = self._opened_s
        if session:
            heard_s = session.time_s(session.newest_min) if session.newest_min >= 0 else heard_s
            heard_s = max(heard_s, session.time_s(WARM_UP_MIN)) if session.steps[1] == NEVER else heard_s
        is_silent = now_s - heard_s > 120 * self._link.interval_min + _GRACE_S
        self.problem = "silent" if is_silent else ""
        if self.annunciation & codec.NEEDS_TIME and not self._clock.is_set and (is_silent or is_warming):
            self.problem = "needs_clock"
            self._poll_s = min(self._poll_s, now_s + _CLOCK_POLL_S)

    def _on_malformed(self) -> None:
        self._link.dropped_packets += 1
        self._poll_s = 0  # it may have been a low
        self._audit_soon()

    def _on_wake(self) -> None:
        arrived, session = self._service.take(), self._session
        if session:
            for record in sorted(arrived, key=lambda record: -record[0]):
                if not self._backfill.takes(record):
                    self._on_record(session, record)
        self._link.publish()

    def _on_record(self, session: "Session", record: "codec.Record") -> None:
        offset_min = record[0]
        if offset_min <= session.newest_min:
            if offset_min >= session.first_min and offset_min not in self._history.ledger:
                self._audit_soon()
        elif self._history.is_fresh(session, offset_min) and not self.annunciation & codec.STOPPED:
            self._poll_s = self._clock.now_s() + 60 * self._link.interval_min + _GRACE_S
            if not self._is_asking:
                self.unasked_min = offset_min
            self._note(record[2])
            self._deliver_newest(session, record)
        else:
            self._poll_s = 0
            if not self._candidate or self._candidate[0] < offset_min:
                self._candidate = record

    def _note(self, annunciation: int) -> None:
        if (annunciation ^ self.annunciation) & _CALIBRATION_BITS:
            self._read_back_s = 0
        self.annunciation = annunciation
        if annunciation & codec.NEEDS_TIME and self._clock.is_set and not self._has_told_time:
            self._poll_s = 0

    def _deliver_newest(self, session: "Session", record: "codec.Record") -> None:
        if record[0] - session.newest_min > self._link.interval_min:
            self._audit_s = 0
        self.problem = ""
        self._calibration.on_record(session, record)
        if not self._history.deliver(session, [record]):
            self._audit_soon()

    async def _poll(self) -> None:
        self._is_asking = True
        try:
            await self._ask_newest()
        finally:
            self._is_asking = False
        self._diagnose()

    async def _ask_newest(self) -> None:
        """Check the sensor's clock against ours, and ask for its newest record."""
        history = self._history
        offset_min, annunciation = await self._service.status()
        self._status_min = offset_min
        self._note(annunciation)
        self.has_run = offset_min > 0 or not annunciation & codec.STOPPED
        owes_time = annunciation & codec.NEEDS_TIME and self._clock.is_set and not self._has_told_time
        if owes_time or self._has_started or not (self._session and history.agrees(offset_min)):
            await self._identify(offset_min)
        else:
            history.align(self._session, offset_min, not annunciation & codec.STOPPED)
        session = self._session
        if self._candidate and self._candidate[0] > offset_min + 1:
            self._candidate = None
            self._link.dropped_packets += 1
        try:
            for _ in range(_TRIES):
                interval_min = self._link.interval_min
                if not session or await self._service.report_newest(
                    session.newest_min, offset_min, interval_min
                ):
                    self._poll_retry_s = _FIRST_RETRY_S
                    self._take_candidate(self._service.highest_min)
                    self._plan_poll()
                    return
        except Refused:
            pass  # a sensor that will not open its records still sends live ones: stay connected
        self._take_candidate(offset_min - self._link.interval_min)
        self._poll_s = self._clock.now_s() + self._poll_retry_s
        self._poll_retry_s = min(2 * self._poll_retry_s, 60)

    def _take_candidate(self, least_min: int) -> None:
        record, session = self._candidate, self._session
        self._candidate = None
        if record and session and max(least_min, session.newest_min + 1) <= record[0] <= self._status_min + 1:
            self._deliver_newest(session, record)

    def _plan_poll(self) -> None:
        now_s, session, interval_s = self._clock.now_s(), self._session, 60 * self._link.interval_min
        self._poll_s = now_s + min(interval_s, _POLL_S)
        if session and session.newest_min >= 0:
            due_s = session.time_s(session.newest_min) + interval_s + _GRACE_S
            if now_s < due_s + 60:
                self._poll_s = due_s if due_s > now_s else now_s + 60

    async def _identify(self, offset_min: int) -> None:
        history, service = self._history, self._service
        self._session = self._candidate = None
        is_running = not self.annunciation & codec.STOPPED
        needs_time = self.annunciation & codec.NEEDS_TIME
        stamp_min = 0 if needs_time else await service.start_stamp_min()
        is_new, self._has_started = self._has_started or not self.has_run, False
        is_new = is_new or not history.recognises(self._name, offset_min, stamp_min)
        if history.session and not (is_new or await self._was_restarted(history.session, offset_min)):
            session = history.session
        elif is_running:
            oldest_min = 0 if self._clock.is_certain else await service.oldest_min()
            session = history.begin(self._name, offset_min, min(oldest_min, offset_min))
            self._audit_s = 0
        else:
            return  # nothing says how long ago it stopped, so its records have no times
        history.align(session, offset_min, is_running)
        if needs_time and is_running and self._clock.is_set:
            stamp_min = await self._tell_time()
        known = (self._name, stamp_min, await service.run_time_min())
        session.changed |= known != (session.name, session.stamp_min, session.run_min)
        session.name, session.stamp_min, session.run_min = known
        if self.can_calibrate:
            await self._calibration.read_back(service, history, session)
        self._plan_read_back()
        history.save()
        self._session = session

    async def _was_restarted(self, session: "Session", offset_min: int) -> bool:
        """With no start time to go by: it holds more early records than it did when all were fetched."""
        is_counted = session.first_min <= session.settled_min >= session.newest_min - SAVE_EVERY_MIN
        if session.stamp_min or self._history.agrees(offset_min) or not is_counted:
            return False
        try:
            service = self._service
            held = service.traits.can_count and await service.count(session.first_min, session.settled_min)
        except Refused:
            return False
        history = self._history
        stored = history.ledger.total - history.ledger.count(session.settled_min + 1, session.newest_min)
        return history.is_seeded and held > max(stored, session.settled_count)

    async def _tell_time(self) -> int:
        """Some sensors give no values until they are told, and may insist on a zone. Returns the stamp."""
        service = self._service
        self._has_told_time = True
        for as_utc in (False, True):
            await service.write_time(self._clock.local_s(), as_utc)
            self.annunciation = (await service.status())[1]
            if not self.annunciation & codec.NEEDS_TIME:
                return await service.start_stamp_min()
        return 0

    async def _read_back(self) -> None:
        if self._session and self.can_calibrate:
            was_awaited = self._calibration.is_awaited
            await self._calibration.read_back(self._service, self._history, self._session)
            self._history.save()
            if was_awaited:
                self.annunciation = (await self._service.status())[1]
        self._plan_read_back()

    def _plan_read_back(self) -> None:
        wait_s = _READ_BACK_S if self._calibration.is_awaited else 6 * _AUDIT_S
        self._read_back_s = self._clock.now_s() + wait_s

    async def _audit(self) -> None:
        session = self._session
        try:
            is_level = not session or await self._backfill.run(session, self._link.interval_min, self._attend)
        except Refused:
            is_level = False
        self._history.save()
        self._audit_s = self._clock.now_s() + (_AUDIT_S if is_level else self._audit_retry_s)
        self._audit_retry_s = _FIRST_RETRY_S if is_level else min(2 * self._audit_retry_s, _LAST_RETRY_S)

    def _audit_soon(self) -> None:
        self._audit_s = min(self._audit_s, self._clock.now_s() + self._audit_retry_s)
