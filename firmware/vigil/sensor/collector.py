"""The link to the wearer's sensor, as the rest of the firmware sees it: a `Source` of readings."""

import asyncio

from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec
from vigil.sensor.calibration import Calibration
from vigil.sensor.central import Central
from vigil.sensor.feed import Feed
from vigil.sensor.history import History
from vigil.sensor.pairing import Bonds, Choice
from vigil.sensor.peer import Peer
from vigil.sensor.service import Traits
from vigil.sensor.session import NEVER, WARM_UP_MIN

if TYPE_CHECKING:
    from vigil.clock import Clock
    from vigil.seams import Logbook, Radio, Sink
    from vigil.sensor.meter import Meter
    from vigil.store.slots import Slots

_CGM_SERVICE = const(0x181F)


class Collector(Peer):
    """`logbook` takes a meter's results. Without one there is no meter."""

    is_followed = False

    def __init__(
        self, ble: "Radio", slots: "Slots", clock: "Clock", listener: "Sink", logbook: "Logbook | None" = None
    ) -> None:
        bonds = Bonds(slots)
        super().__init__(Central(ble, bonds), bonds, slots, clock, "sensor", _CGM_SERVICE)
        self.state = "unpaired"
        self.is_scanning = False
        self.interval_min = 5
        self.started_s: int | None = None
        self.ends_s: int | None = None
        self.warm_until_s: int | None = None
        self.calibration = ""
        self.calibration_due = False
        self.calibration_allowed = False
        self.can_start = False  # the sensor is connected, and its session is stopped
        self.dropped_packets = 0
        self.traits = Traits(self.name)
        self.meter: Meter | None = None
        self._meter_task: asyncio.Task[None] | None = None
        self._logbook = logbook
        self._listener = listener
        self._history = History(slots, clock, listener, self.name if self._choice.has_connected else "")
        self._calibration = Calibration()
        self._feed: Feed | None = None
        self._is_stopped = False
        self._published: tuple[object, ...] = ()
        self._update()

    def problem_text(self) -> str:
        return super().problem_text()

    def scan(self) -> None:
        super().scan()

    def choose(self, name: str, pin: "int | None", pairing: str = "") -> None:
        super().choose(name, pin, pairing)

    def forget(self) -> None:
        super().forget()

    async def run(self) -> None:
        """Never returns."""
        try:
            paired = Choice(slot="meter")
            paired.load(self._slots)
            if paired.name and self._logbook:
                try:
                    self.open_meter()
                except MemoryError:
                    self._bonds.guest = paired.address or self._bonds.guest  # the sensor comes first
            await super().run()
        finally:
            if self._meter_task:
                self._meter_task.cancel()

    def open_meter(self) -> "Meter":
        """Its code is loaded only now."""
        if not self._logbook:
            raise ValueError("there is no logbook for a meter's results")
        if not self.meter:
            from vigil.sensor.meter import Meter

            self.meter = Meter(self._logbook, self._central, self._bonds)
            self._meter_task = asyncio.create_task(self.meter.keep())
        return self.meter

    def start_session(self) -> None:
        """Start the stopped sensor, which erases its records: only when the wearer has confirmed that."""
        if not (self.can_start and self._feed):
            raise ValueError("the sensor is not connected, or its session is running")
        self._feed.wants_start = True
        self._central.wake()

    def calibrate(self, mg_dl_x10: int) -> None:
        """Send a fingerstick taken just now; `calibration` tells the outcome. Raises ValueError."""
        if not 400 <= mg_dl_x10 <= 4000:
            raise ValueError("a calibration must be from 40 to 400 mg/dL")
        if not self.calibration_allowed:
            raise ValueError("the sensor takes no calibration now")
        self._calibration.request(mg_dl_x10, self._clock.now_s())
        self._central.wake()
        self.publish()

    def _change(self, choice: "Choice") -> None:
        self._is_stopped = False
        self._calibration = Calibration()
        self.traits = Traits(choice.name)
        super()._change(choice)
        if self._feed:
            self._feed.leave()

    def publish(self) -> None:
        """Bring the public state up to date, and tell the listener if it changed."""
        super().publish()
        if self._update():
            self._listener.on_link_change()

    def _update(self) -> bool:
        now_s, session, feed = self._clock.now_s(), self._history.session, self._feed
        self.started_s = self.ends_s = self.warm_until_s = None
        if session and session.name == self.name != "":
            self.started_s = session.time_s(0)
            self.ends_s = session.time_s(session.run_min) if session.run_min else None
            self.warm_until_s = session.time_s(WARM_UP_MIN) if session.steps[1] == NEVER else None
        self.is_scanning = self._finder.is_browsing
        self._calibration.expire(now_s)
        self.calibration = self._calibration.outcome
        self.calibration_allowed = self.calibration_due = self.can_start = False
        if feed and self._phase == "connected":
            self.problem = feed.problem
            self.can_start = bool(feed.annunciation & codec.STOPPED)
            self._is_stopped = self.can_start and feed.has_run
            barred = feed.annunciation & (
                codec.STOPPED | codec.CALIBRATION_BARRED | codec.CALIBRATION_PENDING
            )
            self.calibration_allowed = feed.can_calibrate and not barred and self.calibration != "pending"
            self.calibration_due = self.calibration_allowed and bool(
                feed.annunciation & codec.CALIBRATION_WANTED
            )
        self.state = self._state(now_s)
        before = self._published
        self._published = (self.state, self.problem, self.name, self.found, self.is_scanning, self.ends_s)
        self._published += (
            self.interval_min,
            self.calibration,
            self.calibration_allowed,
            self.calibration_due,
            self.can_start,
        )
        return self._published != before

    def _state(self, now_s: int) -> str:
        if not self.name:
            return "scanning" if self.is_scanning else "unpaired"
        if self._is_stopped:
            return "ended"
        if self._phase == "connected":
            return "warming_up" if self.warm_until_s and now_s < self.warm_until_s else "connected"
        if self.ends_s is not None and now_s >= self.ends_s:
            return "ended"
        return self._phase or ("lost" if self._choice.has_connected else "scanning")

    def _knows(self, choice: "Choice") -> bool:
        session = self._history.session
        return bool(session and session.name == choice.name)

    async def _serve(self, choice: "Choice") -> None:
        for _ in self._history.seed():
            await asyncio.sleep_ms(0)
        await super()._serve(choice)

    async def _talk(self, choice: "Choice", address: bytes) -> None:
        feed = Feed(self, self._central, self._history, self._calibration, self._clock, self._listener)
        try:
            self._feed = feed
            await feed.open()
            self._establish(choice, address)
            await self._follow(feed, choice, address)
        finally:
            self._feed = None

    async def _follow(self, feed: Feed, choice: "Choice", address: bytes) -> None:
        await feed.run()
