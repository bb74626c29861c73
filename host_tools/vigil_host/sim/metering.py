"""The wearer's Bluetooth meter: their fingersticks reach the receiver through it, not by hand."""

import itertools
from datetime import timedelta

from vigil import records
from vigil_host.sim.scene import Activity
from vigil_host.sim.wearer import Wearer

EXPOSED = ("vigil.receiver.Receiver",)
_NAME = "Meter-1808"
_CLOCK_ERROR = timedelta(hours=-1, minutes=-7)
_TEST_HOURS = (7, 9, 12, 14, 18, 20, 22.5)
_PAIRING_S = 10


class Metering:
    """The meter has the first sensor's PIN. It stays on until it is paired, by hand unless `pairs`."""

    def __init__(self, wearer: Wearer, pairs: bool, has_sensor: bool) -> None:
        sim = self._sim = wearer.sim
        self._wearer = wearer
        self._log_by_hand = wearer.log
        self.meter = sim.radio.add_meter(_NAME, sim.sensor.pin, sim.now + _CLOCK_ERROR)
        wearer.log = self._log  # type: ignore[method-assign]
        if not has_sensor:
            sim.evaluate("receiver.link.forget()")
            sim.radio.remove_sensor(sim.sensor)
        if pairs:
            sim.evaluate(f"receiver.link.open_meter().choose({_NAME!r}, {self.meter.pin})")
        wearer.scene.start(self._wait_for_pairing())

    def _wait_for_pairing(self) -> Activity:
        while not self.meter.writes:
            self._sim.loop.call(self.meter.switch_on)
            yield _PAIRING_S

    def _log(self, event: records.Event, age_s: float = 0) -> None:
        if event.kind == records.FINGERSTICK:
            self._sim.loop.call(self.meter.test, event.value / 10)
            self._wearer.logged += 1
        else:
            self._log_by_hand(event, age_s)

    def test_daily(self) -> Activity:
        """Before and after each meal, and at bedtime, with what the sensor last showed."""
        sim, samples = self._sim, self._wearer.scene.samples
        midnight = sim.now.replace(hour=0, minute=0, second=0, microsecond=0)
        for day, hour in ((day, hour) for day in itertools.count() for hour in _TEST_HOURS):
            wait_s = (midnight + timedelta(days=day, hours=hour, minutes=1) - sim.now).total_seconds()
            if wait_s > 0:
                yield wait_s
                if samples and samples[-1].mg_dl_x10:
                    self._log(records.Event(0, records.FINGERSTICK, samples[-1].mg_dl_x10))
