"""`vigil tune` on people whose settings are known. tests/trials/tune_accuracy.py tries many more."""

import json

import numpy as np
import pytest

from support.model_patients import DosingBody, FilterBody, history
from vigil import records
from vigil_host.analysis import tune
from vigil_host.data import importers
from vigil_host.data.trace import START_S, Trace

SETTINGS = ("basal_u_h", "carb_ratio_g", "sensitivity_mg_dl")


@pytest.mark.parametrize(
    ("kind", "seed", "pen"),
    [(DosingBody, 0, True), (FilterBody, 0, False), (FilterBody, 107, True)],  # free timings miss the last
)
def test_it_recovers_the_settings_of_our_own_models(kind, seed, pen):
    person = history(kind, seed, 28, pen)
    del person.trace.readings[1000:1050]
    result = tune.tune(person.trace)
    for name in SETTINGS:
        found = getattr(result, name)
        assert found.value == pytest.approx(getattr(person.body, name), rel=0.15)
        assert found.low < found.value < found.high


def test_our_own_models_neither_narrow_an_interval_nor_overrule_a_guard(monkeypatch):
    trace = history(DosingBody, 1, 8).trace

    def sensitivity(best, free, scatter):
        values = np.array([best, free, *(free + scatter * np.array([-1, 1] * 3))])
        monkeypatch.setattr(tune, "fit", lambda *_: tune.Fit(values, np.full(8, 10.0), np.zeros(8)))
        return tune.tune(trace).sensitivity_mg_dl

    alone, moved = sensitivity(50, 50, 1), sensitivity(60, 50, 1)
    assert (moved.value, moved.low, moved.high) == (60, alone.low, 66)
    assert "disagree" in sensitivity(200, 50, 5).reason
    assert "barely shows" in sensitivity(50, 2, 0).reason


def test_insulin_with_no_visible_effect_gives_no_numbers():
    trace = Trace([records.Reading(START_S + 900 * step, 1200) for step in range(7 * 96)])
    for step in range(7 * 3):
        for kind, value in ((records.CARBS, 500), (records.BOLUS, 5000)):
            trace.events.append(records.Event(START_S + 8 * 3600 * step, kind, value))
    result = tune.tune(trace)
    assert result.days >= tune.LEAST_DAYS and "barely shows" in result.basal_u_h.reason
    assert [getattr(result, name).value for name in SETTINGS] == [None] * 3


def test_the_command_gives_intervals_or_says_what_it_lacks(vigil, monkeypatch):
    trace = history(DosingBody, 1, 8).trace
    trace.events = [event for event in trace.events if event.kind != records.BASAL]
    monkeypatch.setattr(importers, "load", lambda *_: trace)
    status, out, _ = vigil("tune", "any.csv", "--mmol")
    assert status == 0 and "g/U (" in out and "mmol/L per U (" in out and "No setting was changed" in out
    assert "not enough data: no basal" in out
    for lacking in (
        Trace(trace.readings),
        Trace([], trace.events),
        Trace(trace.readings[:900], trace.events),
    ):
        trace = lacking
        status, out, _ = vigil("tune", "any.csv", "--json")
        for name in SETTINGS:
            found = json.loads(out)[name]
            assert (status, found["status"], found["value"]) == (0, "not enough data", None)
