"""The link to the sensor, made only for each reading while power is being saved."""

import asyncio

from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const
from vigil.power.schedule import Schedule
from vigil.sensor.central import LinkError
from vigil.sensor.collector import Collector

if TYPE_CHECKING:
    from vigil.receiver import Receiver
    from vigil.seams import Radio
    from vigil.sensor.feed import Feed
    from vigil.sensor.pairing import Choice

_SHORTEST_REST_MS = const(5000)
_LONGEST_SET_UP_MS = const(8000)
_OVERDUE_MS = const(30_000)
# Overdue for this long, the sensor is looked in on instead: if it cannot be reached, or says it has nothing.
_UNHEARD_MS = const(6 * 60_000)
_SILENT_MS = const(2 * 60_000)
_NEAR_BEAT_MS = const(2000)
_BETWEEN_LOOKS_MS = const(20_000)
_SEARCH_MS = const(3000)
_LONGEST_SEARCH_MS = const(6000)
_UNPAIRED_MS = const(3_600_000)
_LONG_AGO_MS = const(-3_600_000)
_FAILURE = const(3)  # each visit that succeeds takes one off
_TOO_MANY = const(7)
_UNSUITED_MS = const(6 * 3_600_000)


class PacedCollector(Collector):
    """To the rest of the firmware it stays "connected" while it rests."""

    def __init__(self, ble: "Radio", receiver: "Receiver") -> None:
        self.is_resting = False
        self.schedule = Schedule()
        self._receiver = receiver
        self._is_open = False  # connected, and set up
        self._newest_min = -1
        self._asked_ms = _LONG_AGO_MS  # when a visit last asked this sensor for its newest reading
        self._set_up_ms = self._look_ends_ms = self._unsuited_until_ms = self._failures = 0
        super().__init__(ble, receiver.slots, receiver.clock, receiver, receiver)
        self.schedule.due_ms = receiver.clock.uptime_ms()

    def saving(self) -> str:
        """Empty if it is off; "on"; or why the link is kept: "low", "unsuited", "missed", "learning"."""
        receiver, feed, now_ms = self._receiver, self._feed, self._clock.uptime_ms()
        if not receiver.settings.power_saving or receiver.battery.is_plugged:
            return ""
        if now_ms < self._unsuited_until_ms or "radio" in receiver.faults or (feed and feed.is_refused()):
            return "unsuited"
        if self._is_low():
            return "low"
        if self._is_silent(now_ms) or not self.name:
            return "on"
        if not self.schedule.ready_ms:
            return "learning"
        return "missed" if now_ms - self.schedule.due_ms > _OVERDUE_MS else "on"

    def review(self) -> None:
        """Time has passed, which may have ended a reason to keep the radio on."""
        if self._receiver.settings.power_saving and not self.is_resting and self._rest_until_ms():
            self._central.wake()

    def on_change(self) -> None:
        if self.is_resting and self._is_needed():
            self._central.wake()

    def slept(self, ms: int) -> int:
        """By how much to correct the clock for a nap of this length."""
        self._history.is_led |= self.schedule.is_settled()
        return self.schedule.slept(ms)

    def switch_off(self) -> None:
        self._central.stop()

    def publish(self) -> None:
        session, before_min = self._history.session, self._newest_min
        if session and session.newest_min != before_min and self._feed:
            self._newest_min = session.newest_min
            now_ms, interval_ms = self._clock.uptime_ms(), 60_000 * self.interval_min
            if self._newest_min == self._feed.unasked_min >= 0:
                age_ms = self._clock.since_ms(session.time_s(self._newest_min))
                self.schedule.heard(now_ms, interval_ms, age_ms if self._history.is_led else None)
            else:
                if self._newest_min < 0:  # a new session
                    self._asked_ms = _LONG_AGO_MS
                is_on_beat = self._newest_min == before_min + self.interval_min
                self.schedule.fetched(now_ms, interval_ms, is_on_beat, now_ms - self._asked_ms)
            self._history.is_led &= self._receiver.settings.power_saving
        super().publish()

    def _change(self, choice: "Choice") -> None:
        self._unsuited_until_ms = self._failures = 0
        self.schedule.fetched(self._clock.uptime_ms(), 0, False)
        super()._change(choice)

    def _is_low(self) -> bool:
        """Or expected to be, whichever alarms are switched on."""
        receiver = self._receiver
        reading, engine = receiver.current(), receiver.outlook()
        if kinds.NONE < receiver.alarms.sounding <= kinds.LOW_SOON or (engine and engine.warns()):
            return True
        return bool(reading and reading.mg_dl_x10 < 10 * receiver.limits()[0])

    def _is_silent(self, now_ms: int) -> bool:
        return now_ms - self.schedule.due_ms > (
            _SILENT_MS if self._feed and self.schedule.ready_ms else _UNHEARD_MS
        )

    def _is_needed(self) -> bool:
        feed = self._feed
        is_busy = self.is_scanning or self.calibration == "pending" or (feed and feed.has_request())
        return bool(is_busy or "meter" in self._receiver.awake or self.saving() != "on")

    def _rest_until_ms(self) -> int:
        """0 if the radio has to stay on."""
        if not self._receiver.settings.power_saving or self._is_needed():
            return 0
        now_ms, schedule = self._clock.uptime_ms(), self.schedule
        if not self.name:
            return now_ms + _UNPAIRED_MS
        if self._is_silent(now_ms):
            if not self._is_open:
                return now_ms + _BETWEEN_LOOKS_MS if now_ms >= self._look_ends_ms else 0
            # It may come back at any moment, but most likely on its old beat: be there for that.
            over_in_ms = (schedule.due_ms + _NEAR_BEAT_MS - now_ms) % (60_000 * self.interval_min)
            rest_ms = min(over_in_ms - 2 * _NEAR_BEAT_MS - self._set_up_ms, _BETWEEN_LOOKS_MS)
            return now_ms + rest_ms if rest_ms > _NEAR_BEAT_MS else 0
        wake_ms = schedule.ready_ms - self._set_up_ms
        return wake_ms if self._is_open and wake_ms > now_ms + _SHORTEST_REST_MS else 0

    async def _rest(self, choice: "Choice") -> None:
        central, clock, wake_ms = self._central, self._clock, self._rest_until_ms()
        self._is_open = False
        await central.disconnect()
        central.stop()
        self.is_resting = True
        try:
            while (left_ms := wake_ms - clock.uptime_ms()) > 0:
                # In steps, since the timers run on the sleep clock as it is, uncorrected.
                if await central.until(
                    lambda: choice is not self._choice or self._is_needed(),
                    left_ms - left_ms // 16 * (left_ms > _SHORTEST_REST_MS),
                ):
                    break
        finally:
            self.is_resting = False

    async def _find(self, choice: "Choice") -> "bytes | None":
        while True:
            if not self._central.is_on:
                self._central.start()
            self._look_ends_ms = self._clock.uptime_ms() + _SEARCH_MS
            address = await self._finder.search(
                choice, lambda: choice is not self._choice or self._rest_until_ms() > 0
            )
            if address or choice is not self._choice:
                return address
            await self._rest(choice)

    async def _follow(self, feed: "Feed", choice: "Choice", address: bytes) -> None:
        try:
            self._is_open = True
            while await feed.run(self._rest_until_ms):
                await self._rest(choice)
                if not self.name:
                    return
                await self._visit(feed, choice, address)
        finally:
            self._is_open, self._asked_ms = False, _LONG_AGO_MS

    async def _hear(self, choice: "Choice") -> bytes:
        search = self._finder.search(choice, lambda: choice is not self._choice)
        try:
            address: bytes | None = await asyncio.wait_for_ms(search, _LONGEST_SEARCH_MS)
        except asyncio.TimeoutError:
            address = None
        if not address:
            raise LinkError("")
        return address

    async def _visit(self, feed: "Feed", choice: "Choice", address: bytes) -> None:
        """If it fails, the sensor is searched for and its service discovered anew."""
        central, began_ms = self._central, self._clock.uptime_ms()
        try:
            central.start()
            if address != choice.address:  # it is a private one, and has changed since
                address = await self._hear(choice)
            await self._connect(choice, address)
            await feed.resume()
        except Exception:
            self._failures += _FAILURE
            if self._failures >= _TOO_MANY:
                self._failures, self._unsuited_until_ms = 0, began_ms + _UNSUITED_MS
            raise
        self.publish()
        central.is_ready = self._is_open = True
        self._asked_ms = self._clock.uptime_ms()
        self._failures = max(self._failures - 1, 0)
        took_ms = min(self._asked_ms - began_ms, _LONGEST_SET_UP_MS)
        self._set_up_ms = max(took_ms, self._set_up_ms - self._set_up_ms // 32)
