"""Long work for a screen does not hold up an alarm."""

from support.eyes import large_number, shows
from vigil_host.sim.simulator import Simulator

# Code takes no virtual time, so each slice of the real computation is given the 20 ms that a chip needs.
FORTNIGHT_ON_A_SLOW_CHIP = """
import time
from vigil.records import Reading

now_s = receiver.clock.now_s()
for day in range(14, 0, -1):
    receiver.journal.add_many([Reading(now_s - 86400 * day + 300 * at, 1200 + at) for at in range(288)])
summary = receiver.insights.summary

def slow_summary(days):
    work = summary(days)
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value
        time.sleep_ms(20)
        yield

receiver.insights.summary = slow_summary
"""


def test_an_urgent_low_takes_over_from_statistics_that_are_still_computing():
    with Simulator(expose=["vigil.receiver.Receiver"]) as sim:
        sim.evaluate(f"exec({FORTNIGHT_ON_A_SLOW_CHIP!r}, {{'receiver': receiver}})")
        sim.wear([120])
        sim.run(280)
        sim.screen(wake=True)
        sim.press("ok", "down", "down", "ok", "down", "down")
        assert shows(sim.screen(), "Last 14 days") and shows(sim.screen(), "Working")
        sim.reading(50)
        assert sim.buzzes_within(0.2)
        sim.run(0.3)
        assert shows(sim.screen(), "URGENT LOW") and large_number(sim.screen(), "50") == "red"
        sim.acknowledge()
        assert shows(sim.screen(), "Working")  # so the alarm did not wait for it
        sim.run(20)
        assert shows(sim.screen(), "Last 14 days") and shows(sim.screen(), "Sensor worn")
        assert sim.crashes() == []
