"""A random life for the link: odd sensors, bad packets, lost range, failed stores, sudden restarts."""

import random

from support.link_bench import PIN, Bench

_FAULTS = ("corrupt", "repeat", "reorder", "lose")


def live_through(folder, seed, readings):
    """Returns how many readings were taken. Raises AssertionError unless each was stored once."""
    dice = random.Random(seed)
    flavour = dice.choice(["nimble", "nimble", "btstack"])
    bench = Bench(folder, flavour, seed, clock_battery=dice.random() < 0.3)
    try:
        taken = 0
        for number in (1, 2):
            sensor = bench.pair(
                f"CGM-{number}",
                PIN if flavour == "nimble" else None,
                interval_min=dice.choice([1, 5, 5, 15]),
                age_min=60 + dice.random(),
                crc=dice.random() < 0.7,
                drift_ppm=dice.choice([0, 200, -200, 5000, -5000]),
                basic_access=dice.random() < 0.3,
                records_per_s=dice.choice([10, 130, 2000]),
            )
            _wear(bench, dice, readings // 2)
            missing = set(sensor.records) - set(bench.offsets(number))
            assert not missing, f"sensor {number} has unstored records: {sorted(missing)}"
            assert sensor.pairings <= 1, "paired again"
            taken += len(sensor.records)
        assert len(bench.stored) == taken, f"{len(bench.stored)} stored of {taken}"
        bench.check()
        return taken
    finally:
        bench.close()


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
    match dice.randrange(9):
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
        case _:
            setattr(bench.sensor, dice.choice(_FAULTS), rate * (dice.random() < 0.7))
