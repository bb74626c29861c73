"""The whole receiver and its sensor, with no radio, tasks or pixels, on a clock that the caller turns."""

from vigil import calendar, records
from vigil.clock import Clock
from vigil.compat import TYPE_CHECKING
from vigil.faults import NoLink
from vigil.receiver import Receiver
from vigil.sensor.history import History

if TYPE_CHECKING:
    from typing import Any

_MIDNIGHT_S = calendar.from_fields(2026, 9, 30)
_AFTER_POWER_ON = (2021, 1, 1, 4, 0, 0, 0, 0)  # an RP2040's RTC
# SFLOATs.
_NO_VALUE = 0x07FF
_HIGH = 0x07FE
_LOW = 0x0802


class Chip:
    """True time, and the ticks and the RTC that the firmware has in its place."""

    true_s = rtc_ahead_s = 0

    def ticks_ms(self) -> int:
        return 1000 * self.true_s % 2**30

    def datetime(self, fields: tuple[int, ...] = ()) -> tuple[int, ...]:
        if fields:
            self.rtc_ahead_s = calendar.from_fields(*(fields[:3] + fields[4:7])) - self.true_s
        now = calendar.to_fields(self.true_s + self.rtc_ahead_s)
        return now[:3] + now[6:] + now[3:6] + (0,)


class Sensor:
    def __init__(self, number: int, started_s: int) -> None:
        self.number = number
        self.started_s = started_s
        self.unsent: list[tuple[int, int, int, int | None, int | None]] = []

    def offset_min(self, true_s: int) -> int:
        return (true_s - self.started_s) // 60

    def measure(self, true_s: int, mg_dl: int | None) -> None:
        value = _NO_VALUE if mg_dl is None else _LOW if mg_dl < 40 else _HIGH if mg_dl > 400 else mg_dl
        self.unsent.append((self.offset_min(true_s), value, 0, None, None))


class Worn:
    """It starts at midnight, set up and paired. Any fault but a doubted clock is an error."""

    def __init__(self, root: str, tables: str, settings: "dict[str, Any]") -> None:
        self._root, self._tables = root, tables
        self._chip = Chip()
        self._sensor = Sensor(1, 0)
        self._chip.datetime(_AFTER_POWER_ON)
        self._boot()
        self.receiver.settings.update({"setup_done": True})
        self.configure(settings)
        self.receiver.set_clock(_MIDNIGHT_S)

    def configure(self, settings: "dict[str, Any]") -> None:
        self.receiver.settings.update(settings)
        self.receiver.change_setting("setup_done", True)

    def wait(self, seconds: int) -> None:
        self._chip.true_s += seconds
        self.receiver.tick()

    def measure(self, after_s: int, mg_dl: int | None, in_range: bool = True) -> None:
        """The sensor takes a reading, and keeps it until it is in range."""
        self.wait(after_s)
        self._sensor.measure(self._chip.true_s, mg_dl)
        if in_range:
            self.connect()

    def follow(self, values: "list[int | None]", in_range: bool = True) -> None:
        for mg_dl in values:
            self.measure(300, mg_dl, in_range)

    def connect(self) -> None:
        """As `vigil.sensor.feed` does: match the sensor's time, take its newest record, then the gap."""
        history, sensor, link = self._history, self._sensor, self.receiver.link
        offset_min, link.name = sensor.offset_min(self._chip.true_s), f"CGM-{sensor.number}"
        session = history.session
        if not (session and history.recognises(link.name, offset_min, sensor.number)):
            session = history.begin(
                link.name, offset_min, sensor.unsent[0][0] if sensor.unsent else offset_min
            )
        history.align(session, offset_min, True)
        session.stamp_min = sensor.number
        history.save()
        if link.state != "connected":
            link.state = "connected"
            self.receiver.on_link_change()
        history.deliver(session, sensor.unsent[-1:])
        history.deliver(session, sensor.unsent[:-1], False)
        sensor.unsent.clear()
        self.settle()

    def change_sensor(self, worn: list[int]) -> None:
        """To one that already holds the readings `worn`, five minutes apart, the last taken now."""
        now_s = self._chip.true_s
        self._sensor = sensor = Sensor(self._sensor.number + 1, now_s - now_s % 60 - 300 * len(worn))
        for count, mg_dl in enumerate(worn):
            sensor.measure(sensor.started_s + 300 * (count + 1), mg_dl)
        self.receiver.link.state = "connecting"

    def restart(self, off_s: int, rtc_error_s: int | None) -> None:
        """`rtc_error_s` is None if the RTC loses its time. The sensor is yet to be connected."""
        self.receiver.close()
        self._chip.true_s += off_s
        if rtc_error_s is None:
            self._chip.datetime(_AFTER_POWER_ON)
        else:
            self._chip.rtc_ahead_s += rtc_error_s
        self._boot()

    def move_clock(self, by_s: int) -> None:
        self.receiver.set_clock(self.receiver.clock.local_s() + by_s)

    def become(self, other: "Worn") -> None:
        """Start from a copy of the files of `other`, which the caller has made, and meet its sensor."""
        chip, sensor = self._chip, other._sensor
        chip.true_s, chip.rtc_ahead_s = other._chip.true_s, other._chip.rtc_ahead_s
        self._sensor = Sensor(sensor.number, sensor.started_s)
        self._sensor.unsent = sensor.unsent[:]
        self.restart(0, 0)

    def entries(self) -> "list[records.Event]":
        return [event for event in self.receiver.journal.events() if event.kind <= records.ACTIVITY]

    def settle(self) -> None:
        receiver = self.receiver
        if receiver.tracker and receiver.tracker.is_behind():
            for _ in receiver.tracker.catch_up():
                pass
            receiver.refresh()
        if receiver.errors:
            raise receiver.errors[0][1]

    def _boot(self) -> None:
        self.receiver = receiver = Receiver(self._root, Clock(self._chip, self._chip), self._tables)
        receiver.link = link = NoLink()
        link.name, link.state, link.problem = f"CGM-{self._sensor.number}", "connecting", ""
        self._history = History(receiver.slots, receiver.clock, receiver, link.name)
        for _ in self._history.seed():
            pass
        self.settle()
