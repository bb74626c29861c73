"""The link inside the whole firmware, judged at the flash and the pins."""

import pytest

from vigil import records
from vigil_host.sim import faults
from vigil_host.sim.plan import Plan
from vigil_host.sim.simulator import Simulator


def stored_mg_dl(sim):
    return [reading.mg_dl_x10 // 10 for reading in sim.stored().readings]


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize("minutes", [15, 180, 1440])
def test_out_of_range_reconnects_and_backfills_unaided(minutes, reboots):
    away = [100 + index % 40 for index in range(minutes // 5)]
    with Simulator(settings={"signal_loss_on": False}) as sim:
        sim.wear([98, 99])
        with sim.out_of_range():
            sim.wear(away[:2])
            if reboots:
                sim.reboot()
            sim.wear(away[2:])
        sim.run(30)
        times_s = [reading.time_s for reading in sim.stored().readings]
        assert stored_mg_dl(sim) == [98, 99, *away]
        assert all(
            abs(later - earlier - 300) <= 20 for earlier, later in zip(times_s, times_s[1:], strict=False)
        )
        assert sim.sensor.pairings == 1


def test_a_low_sounds_in_the_middle_of_a_day_of_backfill():
    with Simulator(settings={"signal_loss_on": False}, sensor={"records_per_s": 10}) as sim:
        with sim.out_of_range():
            sim.wear([120] * 288)
            sim.run(290)
        sim.run(12)
        assert 1 < len(stored_mg_dl(sim)) < 200
        assert not sim.buzzer.since(sim.now_s - 12)
        sim.reading(45)
        assert sim.buzzes_within(1.2)
        sim.run(90)
        assert stored_mg_dl(sim) == [120] * 288 + [45]


def test_a_new_sensor_can_be_paired_and_alarms_though_nothing_can_be_saved():
    with Simulator() as sim:
        sim.wear([100])
        sim.break_function("vigil.store.slots.Slots.save")
        sim.new_sensor()
        sim.pair()
        sim.wear([100])
        sim.acknowledge()
        sim.run(298)
        assert not sim.buzzer.since(sim.now_s - 200)
        sim.reading("LOW")
        assert sim.buzzes_within(1)


def test_a_calibration_and_a_replacement_are_stored_as_steps():
    with Simulator() as sim:
        sim.wear([100, 100])
        sim.console("calibrate 1300")
        sim.wear([100, 100])
        sim.new_sensor(age_min=0)
        sim.pair()
        sim.wear([160] * 13)
        readings = sim.stored().readings
        assert stored_mg_dl(sim) == [100, 100, 130, 130, 160, 160]
        assert [bool(reading.flags & records.STEP) for reading in readings] == [True, False] * 3


@pytest.mark.parametrize("saves_power", [False, True])
@pytest.mark.slow
def test_the_habits_of_real_sensors_cost_no_reading(saves_power):
    kinds = ("asks-security", "pairing-drops", "private", "no-count")
    habits = tuple(faults.parse(f"{kind}@{20 + 30 * at}m+20m") for at, kind in enumerate(kinds))
    plan = Plan(days=0.11, faults=habits, settings={"power_saving": saves_power})
    life = plan.life()
    with plan.running(life) as (sim, scene, _, _):
        scene.run_until(life.length_s + 200)
        assert len(sim.stored().readings) == len(scene.samples) > 30
        assert (sim.sensor.pairings, sim.status()["problem"], sim.crashes()) == (1, "", [])
