import json
from datetime import datetime, timedelta

import pytest

from vigil import records
from vigil.records import Event, Reading
from vigil_host.analysis import a1c
from vigil_host.data.trace import START_S, Trace


def write(path, column, rows):
    lines = [
        f"{(datetime(2024, 3, 1) + timedelta(hours=hours)).isoformat()},{value}" for hours, value in rows
    ]
    path.write_text("\n".join([f"time,{column}", *lines]))
    return path


def test_fingersticks_alone_choose_the_profile_drive(vigil, tmp_path):
    day = zip((7, 9, 12, 14, 18, 20, 22), (140, 200, 130, 190, 150, 210, 170), strict=True)
    rows = [*day, *((24 * day + 7, 140) for day in range(1, 8))]
    path = write(tmp_path / "meter.csv", "fingerstick_mg_dl", rows)
    found = json.loads(vigil("a1c", path, "--json")[1])
    assert (found["drive"], found["status"], found["trend"]) == ("profile", "shown", 0)
    assert found["ea1c_pct"] == pytest.approx(7.246, abs=0.001)
    assert "7.2% (56 mmol/mol), steady" in vigil("a1c", path)[1]
    assert "needs three days" in vigil("a1c", path, "--drive", "mean")[1]


@pytest.mark.parametrize(("days", "pct", "text"), [(1, None, "No estimate"), (4, 5.702, "Lo")])
def test_json_is_unsaturated_and_null_while_hidden(vigil, tmp_path, days, pct, text):
    path = write(tmp_path / "sensor.csv", "glucose_mg_dl", [(step / 4, 100) for step in range(days * 96)])
    assert json.loads(vigil("a1c", path, "--json")[1])["ea1c_pct"] == pct
    assert text in vigil("a1c", path)[1]


def test_history_sets_each_laboratory_value_beside_the_estimate_before_it():
    readings = [Reading(START_S + 900 * step, 1500) for step in range(8 * 96)]
    labs = [Event(START_S + days * 86400, records.HBA1C, 750 + days) for days in (6, 7)]
    history = a1c.history(Trace(readings, labs))
    assert [(lab.lab_pct, lab.estimate_pct) for lab in history.labs] == [(7.56, 6.898), (7.57, 7.56)]
    assert (history.estimates[0].status, history.estimates[-1].pct) == ("hidden", 7.57)


@pytest.mark.parametrize(
    ("lab", "estimate", "zone"),
    [
        (7, 7.7, "A"),
        (7, 7.8, "B"),
        (7, 5.6, "B"),
        (7, 5.5, "C"),
        (4.5, 5.9, "A"),
        (14, 10.1, "A"),
        (5, 6.1, "C"),
    ],
)
def test_error_grid(lab, estimate, zone):
    assert a1c.zone(lab, estimate) == zone
