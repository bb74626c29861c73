"""Months of mishaps on the frozen 32-bit firmware in the chip's heap: `python -m vigil_host.sim.soak`.

It fails if a reading is lost, changed or stored twice, if an urgent low goes unheard, if the firmware
crashes or reports a fault, or if its heap grows.
"""

import argparse
import random
import statistics
import sys
from bisect import bisect_left
from collections import Counter
from typing import Any

from vigil import records
from vigil_host import output
from vigil_host.data.trace import EPOCH
from vigil_host.deploy import toolchain
from vigil_host.errors import VigilError
from vigil_host.runtime import MicroPython
from vigil_host.sim.faults import Fault
from vigil_host.sim.lives import DAY_S, GeneratedLife
from vigil_host.sim.plan import MOST_DAYS, Plan, Running
from vigil_host.sim.scene import Activity, Sample, Status
from vigil_host.sim.simulator import SET_UP_S

_PACKET_FAULTS = ("corrupt", "repeat", "reorder", "lose")
_RESTARTS = ("reboot", "power-cut", "torn-write")
_HABITS = ("asks-security", "pairing-drops", "private", "no-count")
_OUTAGES = ("out-of-range", "drop-link", "lost-bond", *_HABITS, *_RESTARTS)
_URGENT_X10 = 550
_SNOOZE_S = 900
_PROMPT_S = 1
_SAVING_S = 30
_AFTER_BAD_PACKET_S = 300  # it has to be fetched again, and before the next reading
_MOST_GROWTH_BYTES = 1024
_HEAP_SAMPLES_A_DAY = 4
_AUDIT_DAYS = 10  # the journal drops its oldest days once the flash is full


def mishaps(days: float, seed: int, per_day: float) -> list[Fault]:
    """The middle half of the run has no restart, which would hide a leak."""
    dice = random.Random(f"soak {seed}")
    faults: list[Fault] = []
    kinds: list[str] = []
    time_s = 3600.0
    while True:
        kinds = kinds or dice.sample(
            every := (*_PACKET_FAULTS, *_OUTAGES, "sensor-fault", "neighbour"), len(every)
        )
        is_calm = 0.25 * days - 0.5 < time_s / DAY_S < 0.75 * days
        kind = kinds.pop()
        if is_calm and kind in _RESTARTS:
            continue
        lasts_s = dice.choice((300, 900, 3600, 3 * 3600)) * dice.uniform(0.5, 1.5)
        if kind == "out-of-range" and dice.random() < 0.1:
            lasts_s = DAY_S
        if kind in ("reboot", "torn-write", "drop-link", "lost-bond"):
            lasts_s = 0
        if time_s + lasts_s > days * DAY_S - 2 * 3600:
            return faults
        value = dice.randint(1, 6) if kind == "torn-write" else 0.3 if kind in _PACKET_FAULTS else ""
        faults.append(Fault(kind, value, round(time_s, 3), round(lasts_s)))
        time_s += lasts_s + 600 + dice.expovariate(per_day / DAY_S)


class _Audit:
    def __init__(self, running: Running, faults: list[Fault], prompt_s: float = _PROMPT_S) -> None:
        self.running = running
        self.prompt_s = prompt_s
        self.faults = faults
        self.stored: dict[tuple[int, int], records.Reading] = {}
        self.repeated: set[tuple[int, int]] = set()
        self.heap: list[tuple[float, int, int]] = []
        self.device_faults: set[str] = set()
        running.scene.on_status.append(lambda status: self.device_faults.update(status["faults"]))
        self.clock_error_s = 0.0
        running.scene.on_status.append(self._check_clock)
        running.scene.start(self._watch_heap(), 150)

    def _check_clock(self, status: Status) -> None:
        if status["mg_dl_x10"] and status["local_s"] and not status["faults"]:
            true_s = (self.running.sim.now - EPOCH).total_seconds()
            self.clock_error_s = max(self.clock_error_s, abs(status["local_s"] - true_s))

    def _watch_heap(self) -> Activity:
        sim = self.running.sim
        while True:
            if sim.device.is_running:
                used_bytes, free_bytes, _ = sim.heap()
                self.heap.append((sim.now_s, used_bytes, free_bytes))
            yield DAY_S / _HEAP_SAMPLES_A_DAY

    def read_flash(self) -> None:
        readings = self.running.sim.stored().readings
        counts = Counter((reading.session, reading.offset_min) for reading in readings)
        self.repeated |= {key for key, count in counts.items() if count > 1}
        self.stored |= {(reading.session, reading.offset_min): reading for reading in readings}

    def readings(self) -> dict[str, int]:
        """The n-th sensor should be the n-th session."""
        sessions = {sensor.name: number for number, sensor in enumerate(self.running.wearer.worn, 1)}
        sent = {(sessions[one.sensor], one.offset_min): one for one in self.running.scene.samples}
        both = sent.keys() & self.stored.keys()
        return {
            "readings_sent": len(sent),
            "readings_lost": len(sent) - len(both),
            "readings_repeated": len(self.repeated),
            "readings_invented": len(self.stored) - len(both),
            "readings_changed": sum(not _agree(sent[key], self.stored[key]) for key in both),
        }

    def urgent_lows(self) -> dict[str, Any]:
        sim, scene, wearer, life = self.running
        answers_s = [time_s for time_s, kind in wearer.answers if kind == "urgent_low"]
        pulses = sim.buzzer.since()
        due, missed = 0, []
        longest_s = 0.0
        for sample in scene.samples:
            time_s = sample.time_s
            is_urgent = sample.mg_dl_x10 <= _URGENT_X10 and not sample.flags & records.NO_VALUE
            allowed_s = _AFTER_BAD_PACKET_S if self._during(_PACKET_FAULTS, time_s, 0) else self.prompt_s
            is_snoozed = any(0 <= time_s - answer_s < _SNOOZE_S for answer_s in answers_s)
            if is_urgent and sample.link_was_up and not is_snoozed:
                if self._during(_OUTAGES, time_s, allowed_s):
                    continue
                heard = pulses[bisect_left(pulses, time_s, key=lambda pulse: pulse.end_s) :][:1]
                delay_s = max(heard[0].start_s - time_s, 0) if heard else float("inf")
                due += 1
                if delay_s > allowed_s:
                    missed.append(life.time_text(time_s))
                else:
                    longest_s = max(longest_s, delay_s)
        return {"urgent_lows_due": due, "urgent_lows_missed": missed, "longest_delay_s": round(longest_s, 1)}

    def _during(self, kinds: tuple[str, ...], time_s: float, window_s: float) -> bool:
        time_s -= SET_UP_S
        return any(
            fault.kind in kinds and fault.after_s - window_s <= time_s <= fault.after_s + fault.lasts_s
            for fault in self.faults
        )

    def heap_figures(self) -> dict[str, Any]:
        """In the longest run without a restart: the median of its last quarter against its second."""
        sim = self.running.sim
        edges_s = [boot.time_s for boot in sim.device.boots] + [sim.now_s]
        first_s, last_s = max(zip(edges_s, edges_s[1:], strict=False), key=lambda run: run[1] - run[0])
        used = [used_bytes for time_s, used_bytes, _ in self.heap if first_s < time_s < last_s]
        quarter = max(len(used) // 4, 1)
        return {
            "longest_uptime_days": round((last_s - first_s) / DAY_S, 1),
            "heap_growth_bytes": statistics.median_low(used[-quarter:])
            - statistics.median_low(used[quarter : 2 * quarter]),
            "heap_least_free_bytes": min(free_bytes for _, _, free_bytes in self.heap),
        }


def _agree(sent: Sample, stored: records.Reading) -> bool:
    if sent.flags & records.NO_VALUE:
        return not stored.has_value()
    return stored.has_value() and stored.mg_dl_x10 == sent.mg_dl_x10


def _overdoses(life: GeneratedLife, seed: int, per_day: float) -> Activity:
    dice = random.Random(f"overdoses {seed}")
    while True:
        yield DAY_S / per_day * dice.uniform(0.3, 1.7)
        life.inject(dice.randint(4, 8))
        life.keeps_routine = False  # the early warnings go unheeded
        yield 2 * 3600
        life.keeps_routine = True


def soak(
    runtime: MicroPython,
    days: float,
    seed: int = 0,
    pace: float = 1,
    heap_kb: int = 0,
    power_saving: bool = False,
    sleep_clock_pct: float = 2,
    interval_min: int = 5,
) -> dict[str, Any]:
    """`pace` makes mishaps, lows and sensor changes that many times as frequent, for a short run."""
    faults = mishaps(days, seed, 3 * pace)
    plan = Plan(
        days=days,
        seed=seed,
        faults=tuple(faults),
        settings={"power_saving": True} if power_saving else {},
        sensor={"run_time_h": round(336 / pace**2), "drift_ppm": 150, "interval_min": interval_min},
        hardware={
            "runtime": runtime,
            "heap_kb": heap_kb,
            "ticks_wrap_after_s": round(DAY_S * 12 / pace**2),
            "sleep_clock_pct": sleep_clock_pct,
        },
    )
    life = plan.life()
    assert isinstance(life, GeneratedLife)
    with plan.running(life) as running, output.progress("Soaking", days) as show:
        sim, scene, wearer, _ = running
        audit = _Audit(running, faults, _SAVING_S if power_saving else _PROMPT_S)
        scene.start(_overdoses(life, seed, pace))
        for day in range(1, int(days) + 1):
            scene.run_until(day * DAY_S)
            show(day)
            if day % _AUDIT_DAYS == 0:
                audit.read_flash()
        scene.run_until(SET_UP_S + life.length_s + 600)
        audit.read_flash()
        return {
            "runtime": str(runtime),
            "heap_kb": sim.device.hardware.firmware_heap_kb,
            "days": days,
            "sensors": len(wearer.worn),
            "mishaps": dict(Counter(fault.kind for fault in faults)),
            "restarts": dict(Counter(boot.cause for boot in sim.device.boots[1:])),
            **audit.readings(),
            **audit.urgent_lows(),
            **audit.heap_figures(),
            "power_saving": power_saving,
            "radio_on_pct": sim.device.meter.summary()["radio_on_pct"],
            "worst_clock_error_s": round(audit.clock_error_s),
            # Having been off for an unknown time is no fault of the firmware's.
            "device_faults": sorted(audit.device_faults - {"clock"}),
            "crashes": sim.crashes(),
        }


def failures(result: dict[str, Any]) -> list[str]:
    names = [f"readings_{fate}" for fate in ("lost", "repeated", "invented", "changed")]
    found = [name for name in (*names, "urgent_lows_missed", "device_faults", "crashes") if result[name]]
    found += [cause for cause in ("watchdog", "reset") if cause in result["restarts"]]
    return found + ["heap_growth_bytes"] * (result["heap_growth_bytes"] > _MOST_GROWTH_BYTES)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m vigil_host.sim.soak", description=__doc__)
    parser.add_argument("--days", type=int, default=180)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--power-saving", action="store_true")
    parser.add_argument("--sleep-clock-pct", type=float, default=2, help="how fast it runs, from -4 to 4")
    parser.add_argument("--interval-min", type=int, choices=(1, 5, 15), default=5, help="the sensor's")
    parser.add_argument("--pace", type=int, choices=(1, 2, 3), default=1, help="crowds the mishaps")
    args = parser.parse_args()
    if not 2 <= args.days <= MOST_DAYS:
        parser.error(f"--days is from 2 to {MOST_DAYS}")
    if not -4 <= args.sleep_clock_pct <= 4:
        parser.error("--sleep-clock-pct is from -4 to 4")
    try:
        result = soak(toolchain.unix32(frozen=True), **vars(args))
    except VigilError as error:
        print(f"soak: {error}", file=sys.stderr)
        return 2
    output.print_json(result | {"failed": failures(result)})
    return int(bool(failures(result)))


if __name__ == "__main__":
    raise SystemExit(main())
