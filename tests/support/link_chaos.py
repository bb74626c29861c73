"""A random life for the link: odd sensors, bad packets, lost range, failed stores, sudden restarts."""

import random

from support.link_bench import PIN, Bench
from vigil.records import UNCALIBRATED

_FAULTS = ("corrupt", "repeat", "reorder", "lose")


def live_through(folder, seed, readings):
    """Returns how many readings were taken. Raises AssertionError unless each was stored once."""
    dice = random.Random(seed)
    flavour = dice.choice(["nimble", "nimble", "btstack"])
    bench = Bench(folder, flavour, seed, clock_battery=dice.random() < 0.3)
    try:
        taken = 0
        for number in (1, 2):
            model = {
                "interval_min": dice.choice([1, 5, 5, 15]),
                "age_min": 60 + dice.random(),
                "crc": dice.random() < 0.7,
                "drift_ppm": dice.choice([0, 200, -200, 5000, -5000]),
                "basic_access": dice.random() < 0.3,
                "records_per_s": dice.choice([10, 130, 2000]),
            }
            sensor = _pair(bench, dice, f"CGM-{number}", model, flavour == "nimble")
            _wear(bench, dice, readings // 2)
            missing = set(sensor.records) - set(bench.offsets(number))
            assert not missing, f"sensor {number} has unstored records: {sorted(missing)}"
            assert sensor.pairings <= 1, "paired again"
            taken += len(sensor.records)
        assert len(bench.stored) == taken, f"{len(bench.stored)} stored of {taken}"
        assert all(each.flags & UNCALIBRATED for each in bench.delivered), "fit for dosing, uncalibrated"
        bench.check()
        return taken
    finally:
        bench.close()


def _pair(bench, dice, name, model, can_pair):
    """As a wearer would: from the list, and by whatever way this sensor pairs."""
    model |= dice.choice([{}, {}, {"access": "no_ranges", "wide_interval": True}, {"access": "report_only"}])
    model |= {"nameless": dice.choice(["never", "never", "always"]), "calibration": "required"}
    model |= {"calibrate_from_min": 60, "says_required": False}
    way = dice.choice(["", "", "shown", "just_works"]) if can_pair else ""
    if can_pair:
        model |= {
            "asks_security": dice.random() < 0.5,
            "shows_pin": way == "shown",
            "just_works": way == "just_works",
        }
        model |= dice.choice([{}, {"private": "bonded"}, {"private": "always", "nameless": "bonded"}])
    sensor = bench.sensor = bench.radio.add_sensor(name, PIN if can_pair else None, **model)
    sensor.accepts_calibration = False
    sensor.ignores_counts = dice.choice([0, 0, 1, 2])
    for _ in range(dice.randrange(4)):
        sensor.control(b"\x04\x64" + bytes(9))
    bench.link("scan()")
    bench.run(6)
    listed = sensor.identity.to_string(False) if model["nameless"] == "always" else name
    bench.link(f"choose({listed!r}, {None if way else sensor.pin}, {way!r})")
    sensor.drops_pairings = dice.choice([0, 2]) * can_pair
    shown = []
    sensor.on_pin = shown.append
    for _ in range(40):
        bench.run(1.5)
        if shown and sensor.connected and bench.link("state") == "enter_pin":
            bench.link(f"enter_pin({shown[-1]})")
    return sensor


def _wear(bench, dice, readings):
    sensor = bench.sensor
    jitter_s = dice.choice([0, 0, 20]) * sensor.model.interval_min
    rate = dice.choice([0.02, 0.1, 0.25])
    for _ in range(readings):
        due_s = bench.loop.time() + 60 * sensor.model.interval_min + dice.uniform(-jitter_s, jitter_s)
        while dice.random() < 0.15:  # mishaps come close together, to fall inside the recovery from the last
            bench.run(dice.uniform(0, 6))
            _mishap(bench, dice, rate)
        bench.run(max(due_s - bench.loop.time(), 0))
        bench.measure(dice.randint(400, 2000))
    bench.radio.in_range, bench.store_fails = True, False
    for fault in _FAULTS:
        setattr(sensor, fault, 0)
    bench.device.power_on()
    bench.run(3700)


def _mishap(bench, dice, rate):
    match dice.randrange(12):
        case 0 | 1:
            bench.radio.in_range = dice.random() < 0.6
        case 2:
            bench.store_fails = dice.random() < 0.3
        case 3:
            bench.reboot()
        case 4:
            (bench.device.power_off if dice.random() < 0.3 else bench.device.power_on)()
        case 5:
            bench.do(bench.sensor.drop_link)
        case 6:
            bench.sensor.drops_pairings = 2 * (bench.sensor.pin is not None)
            bench.do(bench.sensor.drop_link)
        case 7:
            bench.sensor.ignores_counts = 1
        case 8 if bench.device.is_running:
            bench.set_clock()
        case _:
            setattr(bench.sensor, dice.choice(_FAULTS), rate * (dice.random() < 0.7))
