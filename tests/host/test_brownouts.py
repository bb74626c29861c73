"""A cell so weak that the motor resets the chip, which MicroPython reports as a power-on."""

from support import needs
from vigil_host.sim.simulator import Simulator


def sag_under_the_motor(sim, seconds):
    """Returns how often the receiver was reset in that time."""
    end_s, resets = sim.now_s + seconds, 0
    while sim.now_s < end_s and resets < 6:
        if sim.motor.is_on:
            sim.reboot()
            resets += 1
        else:
            sim.run_until(end_s, or_motor=True)
    return resets


def test_the_resets_are_counted_and_end_and_the_buzzer_sounds_until_the_cell_is_charged():
    with Simulator() as sim:
        sim.device.battery_pct = 30
        sim.wear([120] * 7 + [50])
        assert 1 <= sag_under_the_motor(sim, 240) <= 3
        assert sim.buzzes_within(10) and not sim.vibrates_within(10)
        status = sim.status()
        assert status["sounding"] == "urgent_low" and "sound" in status["faults"]
        assert "brown-out under the motor (1 so far)" in sim.crashes()
        assert any("the cell sags" in entry for entry in sim.crashes())
        sim.device.battery_pct = 90
        assert sim.vibrates_within(10)


def test_switching_off_and_on_is_no_brown_out():
    with Simulator() as sim:
        sim.reading(50)
        for _ in range(4):
            sim.reboot()
            assert sim.vibrates_within(60)
        assert sim.crashes() == [] and sim.status()["faults"] == []


def test_the_stored_count_goes_on():
    with Simulator() as sim:
        sim.power_off()
        sample = needs.ROOT / "tests" / "samples" / "brownouts-v1" / "state" / "brownouts.v1"
        sim.flash.write({"state/brownouts.v1": sample.read_bytes()})
        sim.power_on()
        assert sim.crashes() == ["brown-out under the motor (3 so far)"]
