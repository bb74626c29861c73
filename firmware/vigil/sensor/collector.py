"""The link to the wearer's sensor, as the rest of the firmware sees it: a `Source` of readings."""

import asyncio

from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec
from vigil.sensor.calibration import Calibration
from vigil.sensor.central import PROBLEMS, Central, LinkError, Refused
from vigil.sensor.feed import Feed
from vigil.sensor.finder import Finder
from vigil.sensor.history import History
from vigil.sensor.pairing import Bonds, Choice
from vigil.sensor.session import NEVER

if TYPE_CHECKING:
    from vigil.clock import Clock
    from vigil.seams import Radio, Sink
    from vigil.store.slots import Slots

_WARM_UP_MIN = const(60)  # the service has no field for it
_LONG_WAIT_MS = const(3600000)
_FIRST_RETRY_MS = const(500)
_LAST_RETRY_MS = const(60000)
_RESTART_AFTER = const(4)  # errors from the stack itself, in a row
_SECURITY_ERRORS = (0x05, 0x08, 0x0C, 0x0F)


class Collector:
    def __init__(self, ble: "Radio", slots: "Slots", clock: "Clock", listener: "Sink") -> None:
        self.state = "unpaired"
        self.problem = ""
        self.found: list[tuple[str, int]] = []
        self.is_scanning = False
        self.interval_min = 5
        self.started_s: int | None = None
        self.ends_s: int | None = None
        self.warm_until_s: int | None = None
        self.calibration = ""
        self.calibration_due = False
        self.calibration_allowed = False
        self.dropped_packets = 0
        self._slots = slots
        self._clock = clock
        self._listener = listener
        self._choice = Choice()
        self._choice.load(slots)
        self.name = self._choice.name
        self._history = History(slots, clock, listener, self.name if self._choice.has_connected else "")
        self._calibration = Calibration()
        self._bonds = Bonds(slots)
        self._central = Central(ble, self._bonds)
        self._finder = Finder(self._central, self.publish)
        self._central.on_advert = self._finder.on_advert
        self.can_pair = self._central.can_pair
        self._feed: Feed | None = None
        self._phase = ""  # "connecting", "pairing", "connected", "failed", or "" while searching
        self._is_stopped = False
        self._published: tuple[object, ...] = ()
        self._update()

    def problem_text(self) -> str:
        return PROBLEMS[PROBLEMS.index(self.problem) + 1] if self.problem else ""

    def scan(self) -> None:
        """List the sensors in range in `found`, over the next few seconds."""
        self._finder.browse()
        self.publish()

    def choose(self, name: str, pin: "int | None") -> None:
        """Use this sensor from now on. Raises ValueError."""
        if not 0 < len(name) <= 32:
            raise ValueError("a sensor's name has 1 to 32 characters")
        if pin is not None and not 0 <= pin <= 999999:
            raise ValueError("a PIN has six digits")
        choice = Choice(name, pin)
        if name == self.name and pin is None and self._choice.pin is not None and self._choice.has_connected:
            raise ValueError("this sensor was paired with a PIN: enter it, or forget the sensor first")
        for other, _, address in self._finder.strongest() if self.found else ():
            if other == name:
                choice.pin_address(address)
        self._change(choice)
        if self._feed:
            self._feed.leave()

    def forget(self) -> None:
        self._change(Choice())
        self._central.abandon()
        self._bonds.forget_peers()
        self._bonds.save()

    def calibrate(self, mg_dl_x10: int) -> None:
        """Send a fingerstick taken just now; `calibration` tells the outcome. Raises ValueError."""
        if not 400 <= mg_dl_x10 <= 4000:
            raise ValueError("a calibration must be from 40 to 400 mg/dL")
        if not self.calibration_allowed:
            raise ValueError("the sensor takes no calibration now")
        self._calibration.request(mg_dl_x10, self._clock.now_s())
        self._central.wake()
        self.publish()

    def _change(self, choice: Choice) -> None:
        choice.save(self._slots)
        self._choice = choice
        self.name = choice.name
        self.problem = self._phase = ""
        self._is_stopped = False
        self._calibration = Calibration()
        self._finder.end_browsing()
        self._central.wake()
        self.publish()

    def publish(self) -> None:
        """Bring the public state up to date, and tell the listener if it changed."""
        self._choice.save(self._slots)
        if self._feed:
            self._bonds.save()  # keys may still arrive after the link is encrypted
        if self._update():
            self._listener.on_link_change()

    def _update(self) -> bool:
        now_s, session, feed = self._clock.now_s(), self._history.session, self._feed
        self.started_s = self.ends_s = self.warm_until_s = None
        if session and session.name == self.name != "":
            self.started_s = session.time_s(0)
            self.ends_s = session.time_s(session.run_min) if session.run_min else None
            self.warm_until_s = session.time_s(_WARM_UP_MIN) if session.steps[1] == NEVER else None
        self.found, self.is_scanning = self._finder.found, self._finder.is_browsing
        self._calibration.expire(now_s)
        self.calibration = self._calibration.outcome
        self.calibration_allowed = self.calibration_due = False
        if feed and self._phase == "connected":
            self._is_stopped = bool(feed.annunciation & codec.STOPPED)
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

    async def run(self) -> None:
        """Never returns."""
        retry_ms = _FIRST_RETRY_MS
        errors = _RESTART_AFTER
        while True:
            choice = self._choice
            began_s = self._clock.now_s()
            try:
                if errors >= _RESTART_AFTER:
                    self._central.start()
                    errors = 0
                    self.problem = "" if self.problem == "radio" else self.problem
                await self._serve(choice)
            except LinkError as error:
                errors = 0
                if choice is self._choice:
                    self.problem = error.args[0] or self.problem
            except OSError:
                errors += 1
                if errors > _RESTART_AFTER:
                    self.problem = "radio"
            if choice is not self._choice or (not self.problem and self._clock.now_s() - began_s > 60):
                retry_ms = _FIRST_RETRY_MS
            # Trying a doubtful PIN again and again could make a sensor lock the receiver out.
            gives_up = self.problem not in ("", "radio") and not choice.has_connected
            self._phase = "failed" if gives_up else ""
            self.publish()
            await self._pause(choice, retry_ms)
            while gives_up and choice is self._choice:
                await self._pause(choice, _LONG_WAIT_MS)
            retry_ms = min(2 * retry_ms, _LAST_RETRY_MS if self.problem else 16 * _FIRST_RETRY_MS)

    async def _pause(self, choice: Choice, timeout_ms: int) -> None:
        await self._central.until(lambda: choice is not self._choice, timeout_ms)

    async def _serve(self, choice: Choice) -> None:
        central = self._central
        if choice.pin is not None and not self.can_pair:
            raise LinkError("cannot_pair")
        for _ in self._history.seed():
            await asyncio.sleep_ms(0)
        address = await self._finder.search(choice, lambda: choice is not self._choice)
        if address is None:
            return
        try:
            self._enter(choice, "connecting")
            await central.connect(address)
            if choice.pin is not None:
                await self._secure(choice, choice.pin)
            self._enter(choice, self._phase)
            self._feed = Feed(self, central, self._history, self._calibration, self._clock, self._listener)
            await self._feed.open()
            if not choice.has_connected:
                choice.has_connected = choice.changed = True
                choice.pin_address(address)
            self._enter(choice, "connected")
            await self._feed.run()
        except Refused as error:
            if error.args[0] not in _SECURITY_ERRORS:
                raise LinkError("")
            if choice.pin is not None:
                raise LinkError("unsupported")
            raise LinkError("needs_pin" if self.can_pair else "cannot_pair")
        finally:
            self._feed = None
            await central.disconnect()

    def _enter(self, choice: Choice, phase: str) -> None:
        if choice is not self._choice:
            raise LinkError("")
        self._phase = phase
        if phase == "connected":
            self.problem = ""
        self.publish()

    async def _secure(self, choice: Choice, pin: int) -> None:
        session = self._history.session
        is_new = not (choice.has_connected or (session and session.name == choice.name))
        if not choice.has_connected:
            self._enter(choice, "pairing")
        # A lost bond and a broken link look alike, so only every third try does without the bond.
        if await self._bonds.secure(self._central, pin, is_new or choice.failures % 3 == 2):
            choice.failures = 0
            return
        choice.failures += 1
        if self._central.security == (1, 0):
            raise LinkError("not_secure")
        problem = self.problem or ("bond_lost" if choice.has_connected else "wrong_pin")
        raise LinkError(problem if choice.failures >= (2 if is_new else 3) else "")
