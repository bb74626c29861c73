"""The newest reading, its age, and the alarms: the part of the receiver that must never fail."""

from vigil import faults, records
from vigil.alarms import conditions, fingerstick, kinds
from vigil.alarms.rules import Alarms
from vigil.compat import TYPE_CHECKING, const
from vigil.core.archive import Archive
from vigil.power.gauge import Gauge
from vigil.records import Event

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.clock import Clock
    from vigil.glucose.engine import Engine
    from vigil.records import Reading
    from vigil.seams import Source

_RECONNECT_S = const(120)  # after a boot, before the silence counts as a lost signal
_RECENT_S = const(30 * 60)  # a low that a gap hid still alarms for this long
_OFFSET_RESOLUTION_S = const(60)  # a sensor tells the time only to the minute


class AlarmCore(Archive):
    """Alarms on the sensor's own value. `Receiver` adds the engine, and with it the warnings."""

    def __init__(self, root: str, clock: "Clock", demo: bool, with_journal: bool) -> None:
        super().__init__(root, clock, with_journal)
        self.demo = demo
        self.listeners: list[Callable[[], None]] = []
        self.battery_pct = -1
        self.battery = Gauge()
        self.awake: set[str] = set()  # the names of the jobs that the processor must not sleep through
        self.link: Source = faults.NoLink()
        self.engine: Engine | None = None
        self.latest: Reading | None = self._guard("storage", self.journal.latest_reading)
        self.previous: Reading | None = None
        self._latest_is_new = False  # it arrived since the boot, at a known time
        self._situation = conditions.Situation()
        self._situation.battery = self.battery
        self.alarms = Alarms(self.settings)
        self._resume()

    def age_s(self) -> int | None:
        """Of the latest reading; None if there is none, or the receiver was off for an unknown time since."""
        clock = self.clock
        if self.latest and (self._latest_is_new or (clock.is_certain and not clock.was_written_off)):
            age_s = clock.now_s() - self.latest.time_s
            return age_s if age_s > 0 else 0
        return None

    def current(self) -> "Reading | None":
        return self.latest if self.latest and self.latest.has_value() and self._is_fresh() else None

    def outlook(self) -> "Engine | None":
        """The engine, if its outputs describe the current reading."""
        return None

    def _engine_is_behind(self) -> bool:
        return False

    def limits(self) -> tuple[int, int]:
        return conditions.limits(self.settings, self._minute_of_day())

    def saving(self) -> str:
        """What becomes of power saving: see `PacedCollector.saving`."""
        return getattr(self.link, "saving", str)()

    def is_night(self) -> bool:
        return conditions.is_night(self.settings, self.clock.minute_of_day())

    def acknowledge(self) -> None:
        self.alarms.acknowledge(self.clock.now_s())
        self.refresh()

    def refresh(self, only_if_changed: bool = False) -> None:
        """Judge the alarms by the clock, tell the listeners, and only then store what changed."""
        self._follow_clock()
        self._collect_faults()
        self._judge(self._engine_is_behind())
        if self.alarms.unsaved or not only_if_changed:
            self._notify()
        self._store_alarms()
        self._store_clock()

    def dismiss_fault(self, name: str) -> None:
        if self.faults.pop(name, None) and name == "damage":
            self._store_damage()
        self.refresh()

    def _notify(self) -> None:
        for listener in self.listeners:
            self._guard("display", listener)

    def _resume(self) -> None:
        clock = self.clock
        self._clock_was_certain = clock.is_certain
        self._booted_s = self._heard_s = clock.now_s()
        saved = self._guard("storage", self.slots.load, "alarms")
        if saved:
            self._guard("damage", self.alarms.restore, saved, clock.now_s())
        if not clock.is_certain:
            self.alarms.shorten_snoozes(_OFFSET_RESOLUTION_S, kinds.URGENT_LOW)
            if self.alarms.is_after_low():
                self.alarms.end_silence_snoozes()
        self._guard("storage", self._read_meter)
        if self.alarms.is_about_silence():
            self._heard_s = 0
        elif self.latest and self.latest.has_value():
            self._heard_s = self.latest.time_s

    def _read_meter(self, unstored: Event | None = None) -> None:
        """At the boot, and whenever a fingerstick is logged or removed."""

        def zone(mg_dl_x10: int) -> int:
            return conditions.zone_of(self.settings, self._minute_of_day(), mg_dl_x10)

        found = fingerstick.find_low(self.journal, unstored, self.clock.now_s(), self._interval_s(), zone)
        self.alarms.take_meter_low(*found)

    def _take_live(self, reading: "Reading") -> None:
        """Start any alarm before anything that could fail or take time."""
        latest = self.latest
        if latest and reading.session == latest.session and reading.time_s <= latest.time_s:
            return
        self._follow_clock()
        self.previous = latest if latest and latest.session == reading.session else None
        self.latest = reading
        self._latest_is_new = self.clock.is_certain  # a stopped sensor does not say how long ago it stopped
        if reading.has_value():
            self._heard_s = reading.time_s
        self._judge(True)
        self._notify()

    def _take_missed(self, readings: "list[Reading]") -> None:
        """While no reading is current, the newest usable one may be among those that a gap hid."""
        usable = () if self.current() else [reading for reading in readings if reading.has_value()]
        if not usable or not self.clock.is_certain:
            return
        time_s = usable[-1].time_s
        if not self._guard(
            "storage", lambda: any(one.has_value() for one in self.journal.readings(time_s + 1))
        ):
            self._judge(False)
            self.alarms.take_missed(
                self._situation, usable[-1].mg_dl_x10, self.clock.now_s() - time_s <= _RECENT_S
            )
            self._judge(False)
            self._notify()

    def _is_fresh(self) -> bool:
        age_s = self.age_s()
        return age_s is not None and age_s < conditions.stale_after_s(self._interval_s())

    def _minute_of_day(self) -> int:
        """A clock that is behind by an unknown time cannot tell day from night."""
        return -1 if self.clock.needs_setting else self.clock.minute_of_day()

    def _interval_s(self) -> int:
        return 60 * (self.link.interval_min or 5)

    def _judge(self, engine_is_pending: bool) -> None:
        now, link, reading = self._situation, self.link, self.current()
        now.now_s = now_s = self.clock.now_s()
        now.minute_of_day = self._minute_of_day()
        now.mg_dl_x10 = reading.mg_dl_x10 if reading else None
        now.interval_s = self._interval_s()
        now.silent_s = self._silent_s(now_s)
        now.sensor_is_faulty = reading is None and self._is_fresh()
        now.sensor_left_s = None if link.ends_s is None else link.ends_s - now_s
        if link.state == "ended":
            now.sensor_left_s = 0
        now.sensor_started_s = link.started_s
        now.calibration_due = link.calibration_due
        now.battery_pct = self.battery_pct
        try:
            now.set_outlook(self.outlook(), engine_is_pending or reading is None)
        except Exception as error:
            now.set_outlook(None, False)
            self.report_fault("filter", error)
        now.fault_count = len(self.faults)
        self.alarms.update(now)

    def _silent_s(self, now_s: int) -> int | None:
        """How long the receiver has gone without a usable reading; None if none is expected."""
        link = self.link
        may_be_paired = "radio" in self.faults or "sensor" in self.slots.damaged
        has_source = link.name or (self.demo and self.latest) or may_be_paired
        is_warming = link.warm_until_s is not None and now_s < link.warm_until_s
        # The wearer has answered the end of a sensor that outlived it, and relies on it again.
        has_outlived = self.latest and link.ends_s and self.latest.time_s > link.ends_s + _OFFSET_RESOLUTION_S
        if not has_source or is_warming or (link.state == "ended" and not has_outlived):
            self._heard_s = now_s
            return None
        is_reconnecting = now_s < self._booted_s + _RECONNECT_S and not self.alarms.is_about_silence()
        # After a low, a time off of unknown length counts as a long one.
        is_unknown = self.alarms.is_after_low() and not self.clock.is_certain
        return 0 if is_reconnecting else now_s if is_unknown else now_s - self._heard_s

    def _follow_clock(self) -> None:
        """The link may have just learned how long the receiver was off, or that nobody knows."""
        clock = self.clock
        if clock.is_certain and not self._clock_was_certain:
            self._clock_was_certain = True
            self._booted_s = clock.now_s()
            if clock.was_written_off:
                self.alarms.shorten_snoozes(clock.now_s())
            if clock.needs_setting:
                self.report_fault("clock")
                self._clock_saved_s = 0

    def _store_alarms(self) -> None:
        alarms, now_s = self.alarms, self.clock.now_s()
        if alarms.unsaved:
            alarms.unsaved = False
            events = [Event(now_s, records.ALARM, what, kind) for kind, what in alarms.changes]
            alarms.changes.clear()
            if events:
                self._attempt_write(self.journal.add_many, events)
            self.save("alarms", alarms.snapshot())
