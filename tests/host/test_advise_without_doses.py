"""Readings and doses often come in separate files, and `advise` takes one."""

import json

import pytest

from support.layouts import at

THERAPY = ("--carb-ratio", 10, "--sensitivity", 40, "--max-bolus", 10, "--accept-notice")


@pytest.mark.parametrize(("bolus", "is_warned"), [("", True), ("1", False)])
def test_advice_from_a_trace_with_no_insulin_says_so_beside_the_dose(vigil, tmp_path, bolus, is_warned):
    path = tmp_path / "readings.csv"
    rows = (f"{at(5 * n)},{170 + n % 3},{bolus * (n == 0)}\n" for n in range(60))
    path.write_text("time,glucose_mg_dl,bolus_u\n" + "".join(rows))
    dose, below, *_ = vigil("advise", path, *THERAPY)[1].splitlines()
    assert "Good for" in dose
    assert ("holds no insulin" in below) == is_warned
    assert ("warning" in json.loads(vigil("advise", path, *THERAPY, "--json")[1])) == is_warned


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("dateString,sgv,direction", "{}Z,{},Flat"),
        ("Timestamp,CGM Glucose Value (mg/dl),Serial Number", "{},{},1"),
        ("Device Type,Serial Number,Description,Event Date Time,Readings (mg/dL)", "Mobi,1,EGV,{},{}"),
    ],
)
@pytest.mark.parametrize(("mg_dl", "refusal"), [(250, "left_out"), (55, "low")])
def test_the_readings_alone_of_an_export_get_no_dose(vigil, tmp_path, header, row, mg_dl, refusal):
    path = tmp_path / "readings.csv"
    path.write_text("\n".join((header, *(row.format(at(5 * n), mg_dl + n % 3) for n in range(30)))))
    assert json.loads(vigil("advise", path, *THERAPY, "--json")[1])["refused"] == refusal
