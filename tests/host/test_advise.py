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
