"""All of the receiver's state, and what the wearer and the sensor may do to it. No hardware and no tasks."""

import gc

from vigil import faults, records
from vigil.alarms import kinds, patterns
from vigil.compat import TYPE_CHECKING, const
from vigil.core.alarm_core import AlarmCore
from vigil.core.timekeeper import Timekeeper

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from vigil.clock import Clock
    from vigil.core.bookkeeper import Bookkeeper
    from vigil.core.replayer import Replayer
    from vigil.glucose.engine import Engine
    from vigil.insight.service import Insights
    from vigil.ledger.account import Ledger
    from vigil.records import Event, Reading
    from vigil.seams import Upload

# Each level of safe mode leaves out more that could be the cause of a crash.
NORMAL = const(0)
WITHOUT_ENGINE = const(1)
ALARMS_ONLY = const(2)

_CHECKING_S = const(60)  # an answer this near to the check is the check
_BOLUS_WATCH_S = const(4 * 3600)
_WATCH_EVERY_S = const(4 * 60)


class Receiver(AlarmCore):
    def __init__(
        self, root: str, clock: "Clock", tables: str = "", demo: bool = False, safe_level: int = NORMAL
    ) -> None:
        super().__init__(root, clock, demo, safe_level < ALARMS_ONLY)
        self.cues: list[tuple[int, int, int]] = []  # single bursts to play: (kind, priority, stage)
        self.tracker: Replayer | None = None
        self.bookkeeper: Bookkeeper | None = None
        self.insights: Insights | None = None
        self.is_backfilling = False
        self.uploader: Upload | None = None
        self._tables = tables or root + "/tables"
        self._profile = ""
        self._watched_s = self._watch_ends_s = 0
        self._timekeeper = self._guard("storage", Timekeeper, self, self._store)
        clock.on_certain = self._date_entries
        self._table_file: Any = None
        if safe_level != NORMAL:
            self.report_fault("safe_mode")
        elif __file__.endswith(".mpy") and gc.mem_free() + gc.mem_alloc() < faults.MPY_HEAP_BYTES:
            self.report_fault("memory")  # a frozen module's name ends in .py
        else:
            self._guard("filter", self._start_engine)
            self._guard("ledger", self._start_ledger)
            self._guard("insight", self._start_insights)

    def ledger(self) -> "Ledger | None":
        """None in safe mode, or if it fails. No alarm depends on it."""
        keeper = self.bookkeeper
        return self._guard("ledger", keeper.ledger) if keeper else None

    def read_ledger(self) -> "Iterator[None]":
        """In slices, what `ledger` may otherwise have to do all at once."""
        try:
            yield from self.bookkeeper.catch_up() if self.bookkeeper else ()
        except Exception as error:
            self.report_fault("ledger", error)

    def outlook(self) -> "Engine | None":
        """The engine, if its outputs describe the current reading."""
        reading, engine = self.current(), self.engine
        if reading and engine and self.tracker and not self.tracker.is_replaying():
            return engine if engine.is_valid and engine.time_s == reading.time_s else None
        return None

    def shown_x10(self) -> int | None:
        """The large number. An estimate never hides a sensor value that is past a limit."""
        reading = self.current()
        if reading is None:
            return None
        value, engine = reading.mg_dl_x10, self.settings.show_estimate and self.outlook()
        if not engine or reading.is_out_of_range():
            return value
        low, high = self.limits()
        if value < low * 10:
            return min(value, engine.estimate_x10())
        return max(value, engine.estimate_x10()) if value >= high * 10 else engine.estimate_x10()

    def log(self, event: "Event", corrects: "Event | None" = None) -> None:
        """Raises ValueError for an impossible event, and OSError if it could not be stored.

        `corrects` is the stored event that the caller will remove next.
        """
        records.check(event)
        if event.time_s > self.clock.now_s():
            raise ValueError("that time is in the future")
        try:
            if self._timekeeper:
                self._timekeeper.log(event, corrects)
            else:
                self._store(event, True)
        finally:
            self.refresh()
        if event.kind == records.CARBS:
            self._keep_check()
        elif event.kind == records.BOLUS:
            self._watched_s = self.clock.now_s()
            self._watch_ends_s = self._watched_s + _BOLUS_WATCH_S

    def acknowledge(self) -> None:
        super().acknowledge()
        self._keep_check()

    def log_rescue(self, grams: int) -> None:
        """Sugar taken now, for a low. Raises as `log` does."""
        self.log(records.Event(self.clock.now_s(), records.CARBS, 10 * grams, records.RESCUE))

    def note_advice(self, dose_mu: int, carbs_x10: int = 0) -> None:
        """The wearer has read this dose and may take it. With 0, they have said that they did not."""
        self._guard(
            "storage", self._store, records.Event(self.clock.now_s(), records.ADVISED, dose_mu, carbs_x10)
        )

    def remove(self, event: "Event") -> None:
        try:
            self._store(event, False)
        finally:
            self.refresh()

    def refresh(self, only_if_changed: bool = False) -> None:
        self._date_entries()
        super().refresh(only_if_changed)

    def change_setting(self, name: str, value: "Any") -> None:
        """Raises ValueError for a value that is not allowed, and OSError if it could not be stored."""
        self.settings.set(name, value)
        self._reset_ledger()
        if self.engine:
            self._guard("filter", self.engine.configure)
            self._guard("tables", self._open_table)
        self.refresh()

    def set_clock(self, local_s: int) -> None:
        self.clock.set_local(local_s)
        if self.insights:
            self._guard("insight", self.insights.on_event, records.Event(self.clock.now_s(), records.CLOCK))
        self.dismiss_fault("clock")
        self._reset_ledger()

    def test_alarm(self) -> None:
        """Play the motor alone, a high, a low and the urgent low. A real alarm cuts it short."""
        medium = kinds.PRIORITY_MEDIUM
        self.cues[:] = [
            (kinds.LOW, medium, patterns.VIBRATE),
            (kinds.HIGH, medium, patterns.SOUND),
            (kinds.LOW, medium, patterns.SOUND),
            (kinds.URGENT_LOW, kinds.PRIORITY_HIGH, patterns.LOUD),
        ]
        self._notify()

    def chime(self) -> None:
        """One gentle burst, for a reminder."""
        stage = patterns.VIBRATE if self.alarms.is_muted(self.clock.now_s()) else patterns.SOUND
        self.cues.append((kinds.CALIBRATE, kinds.PRIORITY_LOW, stage))
        self._notify()

    def on_readings(self, readings: "list[Reading]", live: bool) -> bool:
        """`live`: the last of them is the sensor's newest. Returns whether they were stored."""
        newest = readings[-1] if live and readings else None
        if newest:
            self._take_live(newest)
        self._take_missed(readings)
        tracker = self.tracker
        if tracker:
            for reading in readings:
                self._guard("storage", tracker.before_storing, reading)
        is_stored = self._attempt_write(self.journal.add_many, readings)
        if tracker:
            for reading in readings:
                self._guard("filter", tracker.add if reading is newest else tracker.missed, reading)
        if self.bookkeeper:
            for reading in readings:
                self._guard("ledger", self.bookkeeper.add, reading)
        if self.insights:
            if len(readings) > live:
                self._guard("insight", self.insights.on_backfill)
            if newest and self._guard("insight", self.insights.on_reading, newest):
                self.chime()
        self.refresh()
        return is_stored

    def on_backfill(self, running: bool) -> None:
        self.is_backfilling = running
        self._notify()

    def on_link_change(self) -> None:
        self.refresh()

    def stored_offsets(self, session: int) -> "Iterator[int]":
        try:
            yield from self.journal.offsets(session)
        except Exception as error:
            self.report_fault("storage", error)
            raise

    def tick(self) -> None:
        """Call it every few seconds: time alone raises alarms and rings reminders."""
        self.refresh(only_if_changed=True)
        now_s = self.clock.now_s()
        if self.tracker:
            self._guard("ea1c", self.tracker.let_time_pass, now_s)
        if self.insights and self._guard("insight", self.insights.due, now_s):
            self.chime()
        if now_s < self._watch_ends_s and self.latest and self.latest.time_s > self._watched_s:
            self._watch_bolus(now_s)

    def close(self) -> None:
        """Let go of the table file and of everything large."""
        if self._table_file:
            self._table_file.close()
        self.listeners.clear()
        self.clock.on_certain = None
        self.engine = self.tracker = self.bookkeeper = self.insights = self._table_file = None

    def _watch_bolus(self, now_s: int) -> None:
        """One chime if it calls for sugar: the forecast that alarms is slow to believe insulin."""
        self._watched_s, ledger = now_s + _WATCH_EVERY_S, self.ledger()
        if ledger and ledger.is_low_soon() and ledger.sugar_g():
            self._watch_ends_s = 0
            if all(kind > kinds.LOW_SOON for kind in self.alarms.active()):
                self.chime()

    def _keep_check(self) -> None:
        """No snooze outlasts the time at which the wearer was told to check again."""
        ledger = self.ledger() if self.alarms.is_after_low() or self.alarms.meter_calls else None
        if ledger and ledger.check_again_s > ledger.now_s + _CHECKING_S:
            self.alarms.check_again(ledger.check_again_s)
            self.refresh(only_if_changed=True)

    def _engine_is_behind(self) -> bool:
        return bool(self.tracker and self.tracker.is_behind())

    def _collect_faults(self) -> None:
        while self.engine and self.engine.faults:
            self.report_fault(*self.engine.faults.pop())
        super()._collect_faults()

    def _store(self, event: "Event", is_new: bool = True) -> None:
        """Add it to the journal or remove it, and tell all that follow the journal."""
        tracker = self.tracker
        try:
            if tracker:
                tracker.before_storing(event)
            (self.journal.add if is_new else self.journal.remove)(event)
        except OSError as error:
            self._reset_ledger()  # it may have been written all the same
            self.report_fault("storage", error)
            raise
        finally:
            if event.kind == records.FINGERSTICK:  # a low alarms even if it could not be stored
                self._guard("storage", self._read_meter, event if is_new else None)
        if tracker:
            self._guard("filter", tracker.add if is_new else tracker.missed, event)
        if self.bookkeeper:
            self._guard("ledger", self.bookkeeper.add, event, is_new)
        if self.insights:
            self._guard("insight", self.insights.on_event, event)

    def _date_entries(self) -> None:
        if self._timekeeper:
            self._guard("storage", self._timekeeper.follow)

    def _reset_ledger(self) -> None:
        if self.bookkeeper:
            self.bookkeeper.reset()

    def _start_ledger(self) -> None:
        from vigil.core.bookkeeper import Bookkeeper

        self.bookkeeper = Bookkeeper(self)

    def _start_engine(self) -> None:
        from vigil.core.replayer import Replayer
        from vigil.glucose.engine import Engine

        engine = Engine(self.settings)
        self.tracker = Replayer(self, engine)
        self.engine = engine
        self._guard("tables", self._open_table)

    def _open_table(self) -> None:
        from vigil.glucose import risk

        profile = risk.profile_for(self.settings.age_years)
        if self.engine and profile != self._profile:
            self._profile = profile
            self.engine.table = None
            if self._table_file:
                self._table_file.close()
            try:
                self._table_file = open(f"{self._tables}/{profile}.bin", "rb")  # noqa: SIM115
                self.engine.table = risk.RiskTable(self._table_file)
            finally:
                self.engine.assess_risk()

    def _start_insights(self) -> None:
        from vigil.insight.service import Insights

        self.insights = Insights(self.journal, self.slots, self.settings, self.clock)
