"""The statistics against a floating-point twin and iglu, the device against the host, and the commands."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import meal_days
from meal_days import DAY_S, MIDNIGHT_S, OFFSET_S
from oracles import glucose_statistics as oracle
from support import needs
from vigil import records
from vigil.records import Event, Reading
from vigil.store.journal import Journal
from vigil_host.analysis.insight import Analysis
from vigil_host.data.trace import Trace


def as_trace(made):
    readings = [one for one in made if isinstance(one, Reading)]
    return Trace(readings, [one for one in made if isinstance(one, Event)], [(0, OFFSET_S)])


def lived(days, step_s=300, seed=0):
    return as_trace(
        [record for number in range(days) for record in meal_days.lived_day(number, step_s, seed)]
    )


def arrays(trace):
    local_s = np.array([reading.time_s + OFFSET_S for reading in trace.readings])
    return local_s, np.array([reading.mg_dl_x10 / 10 for reading in trace.readings])


@pytest.fixture
def file(tmp_path):
    trace = lived(4)
    rows = ["time,glucose_mg_dl,carbs_g"]
    for record in trace.records():
        when = trace.local_time(record.time_s).isoformat()
        if isinstance(record, Reading):
            rows.append(
                f"{when},{({390: 'LOW', 4010: 'HIGH'}).get(record.mg_dl_x10, record.mg_dl_x10 // 10)},"
            )
        elif record.kind == records.CARBS:
            rows.append(f"{when},,{record.value / 10}")
    path = tmp_path / "trace.csv"
    path.write_text("\n".join(rows))
    return path


@pytest.mark.parametrize(("step_s", "seed"), [(300, 0), (300, 1), (60, 2), (900, 3)])
def test_the_integers_agree_with_floating_point(step_s, seed):
    trace = lived(10, step_s, seed)
    meals_s = [event.time_s + OFFSET_S for event in trace.events if event.kind == records.CARBS]
    metrics = Analysis(trace).metrics
    for name, value in oracle.statistics(*arrays(trace), meals_s).items():
        assert metrics[name] == pytest.approx(value, rel=0.005, abs=0.002), name


def test_the_agp_agrees_with_exact_percentiles():
    trace = lived(30)
    marks_s, grid = oracle.on_grid(*arrays(trace))
    for hour, row in enumerate(Analysis(trace).agp(24)):
        exact = np.nanpercentile(grid[marks_s // 3600 % 24 == hour], [5, 25, 50, 75, 95], method="nearest")
        assert row == pytest.approx(exact, abs=4)


@pytest.mark.parametrize("name", ["subject_1.csv", "subject_2.csv", "subject_3.csv"])
def test_iglu_gives_the_same(vigil, name):
    folder = needs.reference("data/iglu")
    metrics = json.loads(vigil("metrics", folder / name, "--json")[1])
    for key, value in json.loads((folder / "expected.json").read_text())[name].items():
        assert metrics[key] == pytest.approx(value, rel=0.001, abs=0.001), key


def test_standardised_breakfasts_get_their_responses(vigil):
    found = []
    for path in sorted(needs.reference("data/meals").glob("*.csv")):
        found += [
            (meal["name"], meal["peak_mg_dl"])
            for meal in json.loads(vigil("meals", path, "--json", "--logged")[1])
        ]
    assert [name for name, peak in found if peak is None] == ["bread and peanut butter", "protein bar"]
    assert [peak for _, peak in found if peak] == [224, 201, 270, 198]


@pytest.mark.slow
def test_fourteen_days_on_the_device_equal_the_host_within_the_heap_budget(tmp_path):
    trace = lived(16)
    Journal(str(tmp_path)).add_many(trace.records())
    now_s = MIDNIGHT_S + 16 * DAY_S
    probe = needs.ROOT / "tests/micro/insight_probe.py"
    printed = needs.micropython32(frozen=True).run(
        probe, tmp_path, now_s, OFFSET_S, 14, heap_kb=48, path=[probe.parent]
    )
    device = {name: (answer, heap) for name, answer, heap, *_ in map(json.loads, printed.splitlines())}
    host = Analysis(trace, now_s + 1 - 14 * DAY_S, now_s + 1)
    figures = device["summary"][0] | device["variability"][0]
    counts = {name for name in figures if name.endswith(("readings", "_episodes"))}
    assert {
        name: value if name in counts else value / 1000 for name, value in figures.items()
    } == host.metrics
    assert [x10 / 10 for x10 in device["profile"][0]] == [value for row in host.agp(24) for value in row]
    assert device["grades"][0] == [[one.name, one.grade, one.change] for one in host.grades]
    assert device["day"][0][1] == [
        [one.start_s, one.end_s, one.peak_x10, one.area, one.pi_x1000] for one in host.days[-1].responses
    ]
    assert device.pop("resident")[1] + max(heap for _, heap in device.values()) <= 20 * 1024


_GAPS_S = st.sampled_from([0, 1, 60, 300, 300, 300, 900, 2701, 20000, 40 * DAY_S])
_STEPS = st.tuples(_GAPS_S, st.integers(0, 12), st.integers(0, 7000), st.integers(1, 40))


@given(st.lists(_STEPS, max_size=25), st.integers(-2 * DAY_S, 2 * DAY_S))
def test_any_trace_gives_numbers_or_none(steps, clock_change_s):
    made, time_s = [], MIDNIGHT_S
    for gap_s, kind, value, repeats in steps:
        for _ in range(repeats if gap_s < DAY_S and kind < 8 else 1):
            time_s += gap_s
            made.append(Reading(time_s, value))
        if kind in (records.CARBS, records.ACTIVITY, records.NOTE):
            made.append(Event(time_s, kind, value % 500))
    trace = as_trace(made)
    trace.local_offsets.append((MIDNIGHT_S + 40000, OFFSET_S + clock_change_s))
    analysis = Analysis(trace)
    metrics = analysis.metrics
    json.dumps(
        [metrics, analysis.agp(), [analysis.describe(one) for one in analysis.responses]], allow_nan=False
    )
    if metrics["mean_mg_dl"] is not None:
        assert sum(metrics[name] for name in ("below_pct", "in_range_pct", "above_pct")) == pytest.approx(
            100, abs=0.01
        )
    assert all(0 <= one.end_s - one.start_s <= 6 * 3600 for one in analysis.responses)
    assert len({(one.start_s, one.kind, one.origin, id(one.event)) for one in analysis.responses}) == len(
        analysis.responses
    )


def test_metrics_of_a_period_against_a_target(vigil, file):
    whole = json.loads(vigil("metrics", file, "--json")[1])
    assert whole["not_enough_data"] == [] and not whole["representative"]
    day = whole["start"][:10]
    first = json.loads(
        vigil("metrics", file, "--json", "--from", day, "--to", day, "--target", "cv_pct=5")[1]
    )
    assert 240 < first["readings"] <= 288 and "modd_mg_dl" in first["not_enough_data"]
    assert first["grades"]["cv_pct"]["grade"] == "poor"
    table = vigil("metrics", file, "--mmol", "--days", 1)[1]
    assert "3.9 to 10.0" in table and "not enough data" in table and "(was " in table and "mg/dL" not in table


def test_meals_lists_logged_and_detected(vigil, file):
    meals = json.loads(vigil("meals", file, "--json")[1])
    assert {meal["origin"] for meal in meals} == {"logged", "detected"}
    assert len(vigil("meals", file, "--mode", "wellness")[1].splitlines()) == len(meals) + 3


@pytest.mark.parametrize(
    "options",
    [
        ["--ideal", "nan"],
        ["--days", "-1"],
        ["--from", "yesterday"],
        ["--from", "2100-01-01"],
        ["--from", "2025-02-01", "--to", "2025-01-01"],
        ["--target", "height=3"],
        ["--target", "cv_pct=900"],
    ],
)
def test_bad_options_are_refused_in_one_line(vigil, file, options):
    status, printed, errors = vigil("metrics", file, *options)
    assert (status, printed, errors.count("\n")) == (2, "", 1)
