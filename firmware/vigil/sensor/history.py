"""Turns a sensor's records into readings on the receiver's time line, and delivers each one once."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec
from vigil.sensor.pairing import try_save
from vigil.sensor.session import NEVER, SAVE_EVERY_MIN, Ledger, Session

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.clock import Clock
    from vigil.seams import Sink
    from vigil.store.slots import Slots

_SLOT = "session"
_FRESH_S = const(90)  # an offset is good to a minute, and the time line may lag a little more
_AGREEMENT_S = const(180)
_DRIFT_DIVISOR = const(50)  # a sensor's clock may be out by a fiftieth
_SEED_SLICE = const(32)


class History:
    """`paired_name` is the sensor that the stored readings came from, or "" if that is not known."""

    def __init__(self, slots: "Slots", clock: "Clock", listener: "Sink", paired_name: str) -> None:
        self.session: Session | None = None
        self.ledger = Ledger()
        self.is_seeded = False
        # Offsets outside this range are not fit for dosing.
        self.calibrated_min = (0, NEVER)
        self.was_calibrated = False  # an accepted calibration has been seen since the boot
        # The receiver sleeps, so the sensor has the better clock. Where the two differ the time line gives
        # way, and readings get the times that they would have had.
        self.is_led = False
        self._slots = slots
        self._clock = clock
        self._listener = listener
        self._slack_s = 0  # by how much the time line may still be behind after a restart,
        self._slack_until_min = 0  # until a reading later than this has shown it
        self._saved_min = 0
        session = Session(paired_name, 0, 0, 0)
        data = slots.load(_SLOT)
        try:
            session.restore(data or b"")
            self.session = session
        except ValueError:
            if data is not None:
                slots.report(_SLOT)
            if latest := listener.latest:  # it says enough to go on without storing anything twice
                self.session = Session(paired_name, latest.session, latest.offset_min, latest.time_s)
                self.session.steps[1] = 0

    def seed(self) -> "Iterator[None]":
        """Fill the ledger from the store, in slices. If that fails, `is_seeded` stays False."""
        session, ledger = self.session, self.ledger
        if session and not self.is_seeded:
            settled = 0
            try:
                for index, offset_min in enumerate(self._listener.stored_offsets(session.number)):
                    ledger.add(offset_min)
                    settled += offset_min <= session.settled_min
                    if index % _SEED_SLICE == 0:
                        yield
            except Exception:  # live readings go on; backfill waits for a ledger
                return
            finally:
                session.newest_min = max(session.newest_min, ledger.highest_min)
            if settled < session.settled_count:  # the journal has lost some; the sensor may still have them
                session.settled_min = session.first_min - 1
        self.is_seeded = True

    def agrees(self, offset_min: int) -> bool:
        """Whether the known session would be at about this offset now."""
        session, clock = self.session, self._clock
        if not (session and clock.is_certain and offset_min + 1 >= session.newest_min):
            return False
        return abs(clock.now_s() - session.time_s(offset_min)) <= self._tolerance_s(session, offset_min)

    def _tolerance_s(self, session: Session, offset_min: int) -> int:
        return _AGREEMENT_S + 60 * (offset_min - session.newest_min) // _DRIFT_DIVISOR

    def recognises(self, name: str, offset_min: int, stamp_min: int) -> bool:
        """Whether a sensor is still in the known session. A start time moves when someone sets the date."""
        session = self.session
        if not session or session.name not in ("", name):
            return False
        if self.agrees(offset_min):
            return True
        if not session.name or offset_min + 1 < session.newest_min:
            return False
        moved_min = stamp_min - session.stamp_min
        return not session.stamp_min or (stamp_min > 0 and moved_min <= max(session.newest_min, 1))

    def begin(self, name: str, offset_min: int, oldest_min: int) -> Session:
        """A new session, now at `offset_min`, that holds records from `oldest_min` on."""
        clock, latest, previous = self._clock, self._listener.latest, self.session
        if latest and previous and previous.name and not clock.is_certain:
            # Nobody knows how long the receiver was off. Leave room for what this sensor holds.
            clock.advance_to(latest.time_s + 60 * (offset_min - oldest_min + 1))
        clock.write_off()
        number = max(previous.number if previous else 0, latest.session if latest else 0) + 1
        session = self.session = Session(name, number & 0xFFFF, offset_min, clock.now_s())
        if latest:  # two sensors' readings, interleaved, would look like wild swings
            session.first_min = max((latest.time_s - session.time_s(0)) // 60 + 1, 0)
            session.settled_min = session.first_min - 1
        self.ledger.clear()
        self.is_seeded = True
        self.calibrated_min = (0, NEVER)
        self.was_calibrated = self.is_led = False
        self._slack_s = self._saved_min = 0
        return session

    def align(self, session: Session, offset_min: int, is_running: bool) -> None:
        """The sensor's status has just given this offset."""
        clock = self._clock
        time_s = session.time_s(offset_min)
        if not is_running:  # its clock may have stopped with it, so this is only a lower bound
            if clock.is_certain:
                session.reached(offset_min, clock.now_s())
            else:
                clock.advance_to(time_s)
            return
        if not clock.is_certain or time_s - clock.now_s() > self._tolerance_s(session, offset_min):
            clock.confirm(time_s)
            self._slack_s, self._slack_until_min = 60, offset_min
        self._take_up_slack(time_s)
        if not (self.is_led and self.is_fresh(session, offset_min)):
            session.shows(offset_min, clock.now_s())

    def _take_up_slack(self, time_s: int) -> None:
        """The offset that set the clock was rounded down, so some of this lead is the receiver's lag."""
        now_s = self._clock.now_s()
        jump_s = min(time_s - now_s, self._slack_s)
        if self.is_led:
            self._clock.advance_to(time_s)
        elif jump_s > 0:
            self._slack_s -= jump_s
            self._clock.advance_to(now_s + jump_s)

    def is_fresh(self, session: Session, offset_min: int) -> bool:
        return abs(self._clock.now_s() - session.time_s(offset_min)) < _FRESH_S

    def deliver(self, session: Session, batch: "list[codec.Record]", may_be_live: bool = True) -> bool:
        """Hand over those of the sorted records that are not yet stored. False if storing them failed."""
        batch = [each for each in batch if each[0] >= session.first_min and each[0] not in self.ledger]
        if not batch:
            return True
        last_min = batch[-1][0]
        live = may_be_live and last_min >= session.newest_min
        if live:
            self._take_up_slack(session.time_s(last_min))
            if last_min > self._slack_until_min:  # any later lead is the sensor's drift
                self._slack_s = 0
            session.reached(last_min, self._clock.now_s())
            session.newest_min = last_min
            self._clock.advance_to(session.time_s(last_min))
        readings = [self._reading(session, record) for record in batch]
        if session.changed and not self.ledger.total:
            self.save()  # stored readings must never belong to a session that a restart has forgotten
        stored = self._listener.on_readings(readings, live)
        if stored:
            for record in batch:
                self.ledger.add(record[0])
        self.save()
        return stored

    def _reading(self, session: Session, record: "codec.Record") -> records.Reading:
        offset_min = record[0]
        reading = codec.to_reading(record, session.time_s(offset_min), session.number)
        if reading.has_value() and session.is_step(offset_min):
            reading.flags |= records.STEP
        if not self.calibrated_min[0] <= offset_min <= self.calibrated_min[1]:
            reading.flags |= records.UNCALIBRATED
        return reading

    def settle(self, session: Session, offset_min: int) -> None:
        """Everything that the sensor holds up to this offset is stored."""
        session.changed |= session.settled_min < session.first_min
        session.settled_min = offset_min
        session.changed |= offset_min >= self._saved_min + SAVE_EVERY_MIN and offset_min == session.newest_min

    def save(self) -> None:
        """If anything changed. After a failure, the next call tries again."""
        session, ledger = self.session, self.ledger
        if session and session.changed:
            if session.newest_min - session.settled_min <= SAVE_EVERY_MIN:
                later = ledger.count(session.settled_min + 1, session.newest_min)
                session.settled_count = ledger.total - later
            session.changed = not try_save(self._slots, _SLOT, session.snapshot())
            self._saved_min = session.settled_min
