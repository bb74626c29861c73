"""The real collector under MicroPython, the Bumble radio, and a listener that writes down what it is told."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from vigil_host.sim.hardware import Hardware
from vigil_host.sim.loop import VirtualLoop
from vigil_host.sim.radio import Radio
from vigil_host.sim.radio.sensor import ACCESS, CONTROL, START_TIME
from vigil_host.sim.receiver import Device

NAME = "CGM-1234"
PIN = 135790
_DESTRUCTIVE = {(ACCESS, 0x02), (CONTROL, 0x1A), (CONTROL, 0x1B)}


class Delivery(NamedTuple):
    time_s: int
    mg_dl_x10: int
    flags: int
    quality_pct: int
    session: int
    offset_min: int
    live: bool
    age_s: int  # on the receiver's time line
    at_s: float  # on the simulation's clock


class Bench:
    def __init__(self, folder, flavour="nimble", seed=0, capture=None, **hardware):
        self.loop = VirtualLoop()
        main = Path(__file__).with_name("link_main.py")
        self.device = Device(self.loop, folder, Hardware(radio=flavour, main=main, **hardware))
        self.radio = Radio(self.loop, partial(self.device.emit, "ble"), flavour, seed, capture)
        self.delivered = []
        self.stored = {}  # by (session, offset)
        self.batches = []
        self.states = []
        self.backfills = []
        self.store_fails = False
        self.complaints = []
        self.destructive = set(_DESTRUCTIVE)
        self.device.on_power_loss.append(self.radio.power_off)
        self.device.exposed += ["vigil.sensor.collector.Collector", "vigil.clock.Clock"]
        self.device.services |= {
            "ble": self.radio.call,
            "readings": self._on_readings,
            "backfill": self.backfills.append,
            "state": self.states.append,
            "offsets": lambda session, at: [o for s, o in self.stored if s == session][at : at + 200],
            "latest": lambda: max(self.stored.values())[:6] if self.stored else None,
        }
        self.device.power_on()
        self.run(2)

    def _on_readings(self, rows, live, now_s, is_certain):
        batch = [Delivery(*row, live and row is rows[-1], now_s - row[0], self.loop.time()) for row in rows]
        self.delivered += batch
        self.batches.append(len(batch))
        for each in batch:
            if each.age_s < 0 or not is_certain:
                self.complaints.append(f"in the future, or on an uncertain clock: {each}")
            if each.live and any(self._is_outdated(each, sensor) for sensor in self.radio.sensors):
                self.complaints.append(f"live, but not the newest: {each}")
            if (each.session, each.offset_min) in self.stored:
                self.complaints.append(f"stored twice: {each}")
            if not self.store_fails:
                self.stored[each.session, each.offset_min] = each
        return not self.store_fails

    def _is_outdated(self, delivery, sensor):
        """The sensor has a newer record, and has had it for a minute."""
        newer = range(delivery.offset_min + 1, sensor.offset_min)
        return sensor.connected and any(offset in sensor.records for offset in newer)

    def check(self):
        """What must hold whatever has happened."""
        assert not (printed := self.device.printed().decode()), printed
        assert not self.complaints, self.complaints
        times = [self.stored[key].time_s for key in sorted(self.stored)]
        assert times == sorted(set(times)), "times do not rise with offsets"
        for sensor in self.radio.sensors:
            years = [value[:2] for uuid, value in sensor.writes if uuid == START_TIME]
            assert (2000).to_bytes(2, "little") not in years, "told the time by a clock that was not set"
            assert not self.destructive & {(uuid, value[0]) for uuid, value in sensor.writes}, (
                "destructive request"
            )

    def close(self):
        self.device.power_off()
        self.radio.close()
        self.loop.close()

    def run(self, seconds):
        self.device.run_until(self.loop.now_ms + round(1000 * seconds))

    def ask(self, expression):
        return self.device.probe("evaluate", expression)

    def link(self, expression):
        return self.ask(f"collector.{expression}")

    def set_clock(self):
        self.ask(f"clock.set_local({9200 * 86400 + int(self.loop.time())})")

    def do(self, action, *args):
        return self.loop.call(action, *args)

    def pair(self, name=NAME, pin=PIN, **model):
        """Put a warm sensor in range, and choose it."""
        self.sensor = self.radio.add_sensor(name, pin, **{"age_min": 100} | model)
        self.link(f"choose({name!r}, {pin})")
        self.run(10)
        return self.sensor

    def measure(self, mg_dl_x10=1000, flags=0):
        offset_min = self.do(self.sensor.measure, mg_dl_x10, flags)
        self.run(0)
        return offset_min

    def wear(self, minutes):
        """A reading at the end of each interval, with a value that tells which it is."""
        interval_min = self.sensor.model.interval_min
        for _ in range(minutes // interval_min):
            self.run(60 * interval_min / (1 + self.sensor.model.drift_ppm / 1e6))
            self.measure(800 + self.sensor.offset_min % 1000)

    def reboot(self):
        self.device.power_off()
        self.device.power_on()

    def offsets(self, session=None):
        """The stored offsets of a session, by default the last."""
        session = session or max(self.stored, default=(0,))[0]
        return sorted(offset for number, offset in self.stored if number == session)
