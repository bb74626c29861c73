"""The chart on the simulator's page, which a carer may be relying on."""

from contextlib import closing

from vigil.records import BOLUS, CARBS, Event, Reading
from vigil_host.data.trace import START_S, Trace
from vigil_host.sim.plan import Plan
from vigil_host.sim.web import view
from vigil_host.sim.web.bench import Bench


def test_its_forecast_does_not_rise_out_of_an_untreated_low():
    levels_x10 = [1200] * 30 + [500] * 31
    readings = [Reading(START_S + 300 * at, level) for at, level in enumerate(levels_x10)]
    with closing(Bench(Plan(trace=Trace(readings, [])))) as bench:
        scene = bench.running.scene
        while "urgent_low" not in scene.look()["active"]:
            scene.run_until(scene.sim.now_s + 60)
        plot = view.state(bench, 0, "")["plot"]
        assert max(scene.status["forecast_x10"]) > 700  # the best guess counts on a rescue
    assert len(plot["forecast"]) == 5 and max(mg_dl for _, mg_dl in plot["forecast"]) <= 50
    assert plot["alarms"][-1][1] == "urgent_low"  # the last is the one that keeps its label


def test_doses_close_together_are_labelled_with_their_sum():
    deeds = [
        Event(100, BOLUS, 5000),
        Event(130, CARBS, 400),
        Event(160, BOLUS, 3000),
        Event(4000, BOLUS, 500),
    ]
    assert view._marks(deeds, 0) == [(100, "dose", "8 U"), (130, "eat", "40 g"), (4000, "dose", "0.5 U")]
