"""`vigil advise`, from a file through the filter to the dose."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

THERAPY = ("--carb-ratio", 10, "--sensitivity", 40, "--max-bolus", 15, "--accept-notice")


@pytest.fixture
def ask(vigil, tmp_path):
    """`events` are (minutes before the last reading, carbs, bolus)."""

    def run(values, *options, events=(), therapy=THERAPY, as_json=True):
        end = datetime(2025, 3, 1, 12)
        rows = [(5 * back, value, "", "") for back, value in enumerate(reversed(list(values)))]
        rows += [(back, "", carbs, bolus) for back, carbs, bolus in events]
        rows.sort(key=lambda row: -row[0])
        lines = [f"{(end - timedelta(minutes=back)).isoformat()},{a},{b},{c}" for back, a, b, c in rows]
        path = tmp_path / "trace.csv"
        path.write_text("\n".join(["time,glucose_mg_dl,carbs_g,bolus_u", *lines]))
        status, out, error = vigil("advise", path, *therapy, *options, *["--json"] * as_json)
        if status:
            return status, out, error
        return json.loads(out) if as_json else out

    return run


def test_it_shows_its_working(ask):
    answer = ask([150] * 12, "--carbs", 60)
    assert (answer["meal_u"], answer["correction_u"], answer["formula_u"]) == (6, 1, 7)
    assert answer["units"] in (6.5, 7) and "refused" not in answer
    assert len(answer["predicted_mg_dl"]) == 25
    assert ask([150] * 12, "--carbs", 60, as_json=False).startswith(
        f"{answer['units']:g} U at 2025-03-01T12:00"
    )


def test_a_meal_that_ends_the_file_is_covered_once(ask):
    units = ask([150] * 12, events=[(0, 60, "")])["units"]
    assert 5.5 <= units <= 7
    assert ask([150] * 12, events=[(0, 60, units)])["units"] == 0
    assert ask([150] * 12, "--carbs", 60, events=[(0, "", 7)]).get("units", 0) == 0


def test_like_carbs_in_the_file_are_asked_about(ask):
    logged = {"events": [(20, 60, "")]}
    assert "--same-meal" in ask([110] * 12, "--carbs", 61, **logged)["reason"]
    same = ask([110] * 12, "--carbs", 61, "--same-meal", **logged)
    assert (same["units"], same["covers"]) == (6, [{"time": "2025-03-01T11:40:00", "carbs_g": 60}])
    assert ask([110] * 12, "--carbs", 61, "--more-food", **logged)["units"] > 10
    assert "It covers 60 g logged at 2025-03-01T11:40" in ask([110] * 12, as_json=False, **logged)
    assert ask([110] * 8 + [114, 120, 127, 134], events=[(25, 60, 6), (20, 60, "")])["units"] == 0


def test_a_sensitivity_that_could_be_in_either_unit_needs_one(ask, vigil, tmp_path):
    rows = "".join(f"2025-03-01T11:{minute:02},9.5\n" for minute in range(0, 60, 5))
    (path := tmp_path / "mmol.csv").write_text("time,glucose (mmol/L)\n" + rows)
    therapy = ("--carb-ratio", 10, "--max-bolus", 15, "--accept-notice", "--sensitivity")
    for sensitivity in (2.5, 5, 20):
        status, out, error = vigil("advise", path, *therapy, sensitivity)
        assert (status, out, error.count("\n")) == (2, "", 1) and "--mmol" in error
    assert "--mmol" in ask([170] * 12, "--sensitivity", 5)[2]
    assert "0.3 to 27.8 mmol/L" in vigil("advise", path, *therapy, 50, "--mmol")[2]
    said = vigil("advise", path, *therapy, 5, "--mmol", "--target", 6, "--low", 3.9)[1]
    assert said.startswith("0.5 U") and "9.5 mmol/L" in said and "mg/dL" not in said
    assert json.loads(vigil("advise", path, *therapy, 20, "--mg-dl", "--json")[1])["formula_u"] == 3.06


def test_therapy_follows_the_time_of_day(ask):
    options = ("--carbs", 60, "--midday-carb-ratio", 20, "--morning-carb-ratio", 5)
    assert ask([110] * 12, *options)["formula_u"] == 3
    assert ask([110] * 12, *options, "--midday-from", "12:30")["formula_u"] == 12
    assert ask([150] * 12, "--midday-target", 150)["formula_u"] == 0
    assert ask([110] * 12, "--midday-from", "25:00")[0] == 2


def test_doubts_and_a_pump_reach_back_through_the_whole_file(vigil, tmp_path):
    def advise(column, *entries):
        start = datetime(2025, 3, 1)
        rows = [(5 * step, 250 + step % 3, "") for step in range(12 * 100)]
        rows += [(60 * hour, "", value) for hour, value in entries]
        lines = [f"{(start + timedelta(minutes=at)).isoformat()},{a},{b}\n" for at, a, b in rows]
        (path := tmp_path / "long.csv").write_text(f"time,glucose_mg_dl,{column}\n" + "".join(sorted(lines)))
        return json.loads(vigil("advise", path, *THERAPY, "--json")[1])

    assert advise("fingerstick_mg_dl", (1, 100))["refused"] == "suspect"
    assert advise("fingerstick_mg_dl", (1, 100), (2, 240))["units"] > 0
    assert advise("basal_u_h", (0, 1), (87, 2))["insulin_on_board_u"] == pytest.approx(2.75, abs=0.01)


def test_refusals_are_named_and_are_not_errors(ask):
    for expected, answer in (
        ("missing_settings", ask([150] * 12, therapy=())),
        ("not_accepted", ask([150] * 12, therapy=THERAPY[:-1])),
        ("stale", ask([150] * 12, "--after", 16)),
        ("stale", ask([150] * 12, events=[(-60, 20, "")])),
        ("stale", ask([], events=[(0, 20, "")])),
        ("out_of_range", ask([390] * 11 + ["HIGH"])),
        ("unsettled", ask([150])),
        ("low", ask([80] * 11 + ["LOW"])),
    ):
        assert answer["refused"] == expected and answer["reason"] and "units" not in answer
    assert "Suggested: 15 g" in ask([65] * 12, as_json=False)


@pytest.mark.parametrize(
    "options",
    [
        ("--carbs", "nan"),
        ("--carbs", "-1"),
        ("--carbs", "301"),
        ("--sensitivity", "inf"),
        ("--carb-ratio", "0"),
    ]
    + [("--sensitivity", "2.5"), ("--low", 100, "--target", 90), ("--max-bolus", 0.1)],
)
def test_a_bad_option_is_named(ask, options):
    status, out, error = ask([150] * 3, *options)
    assert (status, out, error.count("\n")) == (2, "", 1) and options[0] in error


def test_through_the_filter_more_insulin_or_lower_glucose_never_raises_the_dose(ask):
    dice, compared = np.random.default_rng(2), 0
    for _ in range(12):
        values = np.round(dice.uniform(130, 280) + np.cumsum(dice.normal(dice.normal(0, 1), 2, 30)))
        options = ("--carbs", dice.choice([0, 30, 70]), "--pen-step", 0.05)
        events = [(int(dice.integers(150)), int(dice.integers(1, 50)), round(dice.uniform(0.1, 3), 1))]
        first = ask(values, *options, events=events)
        if "units" in first:
            compared += first["units"] > 0
            more = [*events, (int(dice.integers(300)), "", dice.choice([0.1, 1, 3]))]
            lately_lower = values - np.append(np.zeros(27), [2, 4, 6])
            for other in (
                ask(values, *options, events=more),
                ask(values - dice.choice([2, 20]), *options, events=events),
                ask(lately_lower, *options, events=events),
            ):
                assert other.get("units", 0) <= first["units"]
    assert compared > 6
