"""`vigil replay`, as a user runs it."""

import csv
import math
from datetime import datetime, timedelta

import pytest

from support import needs
from vigil.glucose.weights import WEIGHTS
from vigil_host import runtime
from vigil_host.analysis import replay
from vigil_host.data import importers
from vigil_host.errors import VigilError
from vigil_host.generate.training import packing

HEADER = "time,glucose_mg_dl,carbs_g,bolus_u,basal_u_h,fingerstick_mg_dl\n"
PROMISED = (
    "time sensor_mg_dl estimate_mg_dl estimate_sd_mg_dl rate_mg_dl_min forecast30_mg_dl forecast60_mg_dl"
)
PROMISED += " low_soon risk ea1c_pct alarm"


def lines(count=700):
    """Swings from LOW to 260 with logs, and a gap of two hours."""
    for step in range(count):
        time = datetime(2024, 3, 1, 6) + timedelta(minutes=5 * step + 120 * (step > 300))
        mg_dl = round(148 + 115 * math.cos(step / 22))
        logs = {20: "45,3.5,,", 21: ",,0.9,", 50: f",,,{mg_dl + 9}"}.get(step % 90, ",,,")
        yield f"{time:%Y-%m-%dT%H:%M},{mg_dl if mg_dl >= 40 else 'LOW'},{logs}\n"


@pytest.fixture
def run(vigil, tmp_path):
    def replayed(rows, *options):
        (tmp_path / "in.csv").write_text(HEADER + "".join(rows))
        assert vigil("replay", tmp_path / "in.csv", "--out", tmp_path / "out.csv", *options) == (0, "", "")
        with (tmp_path / "out.csv").open() as file:
            return list(csv.DictReader(file))

    return replayed


def test_a_row_for_each_reading(run):
    given = list(lines(140))
    rows = run(given)
    assert list(rows[0])[:11] == PROMISED.split()
    assert [[row["time"], row["sensor_mg_dl"]] for row in rows] == [line.split(",")[:2] for line in given]
    alarms = list(dict.fromkeys(row["alarm"] for row in rows))
    assert alarms == ["high", "", "low_soon", "low", "urgent_low"]
    for row in rows:
        for ahead in (30, 60, 120):
            low, middle, high = (float(row[f"forecast{ahead}{part}_mg_dl"]) for part in ("_low", "", "_high"))
            assert low <= middle <= high and low < high
        assert row["alarm"] != "low_soon" or row["low_soon"] == "1"


def test_cutting_a_trace_short_changes_no_earlier_row(run):
    given = list(lines())
    whole = run(given)
    for count in (1, 21, 302, 610):
        assert run(given[:count]) == whole[:count]


def test_cutting_a_real_trace_short_changes_no_earlier_row(vigil, tmp_path):
    given = needs.reference("data/traces/azt1d_05.csv").read_text().splitlines(keepends=True)
    results = []
    for count in (777, 1800):
        (tmp_path / "in.csv").write_text("".join(given[:count]))
        assert vigil("replay", tmp_path / "in.csv", "--out", tmp_path / "out.csv")[0] == 0
        results.append((tmp_path / "out.csv").read_text())
    assert results[0].count("\n") > 700 and results[1].startswith(results[0])


@pytest.mark.slow
def test_32_bit_micropython_gives_the_same_rows(tmp_path):
    (tmp_path / "in.csv").write_text(HEADER + "".join(lines()))
    trace = importers.load(tmp_path / "in.csv")
    assert list(replay.rows(trace, needs.micropython32())) == list(replay.rows(trace, runtime.find()))


def test_other_weights_and_no_learning(run, tmp_path):
    given, path = list(lines(100)), tmp_path / "weights.py"
    usual, fixed = run(given), run(given, "--no-learning")
    assert usual[-1]["estimate_mg_dl"] == fixed[-1]["estimate_mg_dl"]
    assert usual[-1]["forecast30_mg_dl"] != fixed[-1]["forecast30_mg_dl"]
    path.write_text(packing.module_text(b"\xff\xff" + WEIGHTS[2:]))  # a threshold that nothing reaches
    deaf = run(given, "--weights", path)
    assert [row["forecast60_mg_dl"] for row in deaf] == [row["forecast60_mg_dl"] for row in usual]
    assert sum(row["low_soon"] == "1" for row in deaf) < sum(row["low_soon"] == "1" for row in usual)


@pytest.mark.parametrize(
    ("trace", "weights", "cause"),
    [
        ("2024-03-01T06:00,,40,,,\n", packing.module_text(WEIGHTS), "in.csv: holds no sensor readings"),
        ("2024-03-01T06:00,99,,,,\n", "\nWEIGHTS = open('x')", "weights.py: is not a file of weights"),
        ("2024-03-01T06:00,99,,,,\n", "", "weights.py: is not a file of weights"),
        ("2024-03-01T06:00,99,,,,\n", packing.module_text(b"short"), "another version"),
    ],
    ids=["no readings", "code", "empty", "size"],
)
def test_bad_input_gives_one_line_and_no_file(vigil, tmp_path, trace, weights, cause):
    (tmp_path / "in.csv").write_text(HEADER + trace)
    (tmp_path / "weights.py").write_text(weights)
    options = "--out", tmp_path / "out.csv", "--weights", tmp_path / "weights.py"
    status, _, error = vigil("replay", tmp_path / "in.csv", *options)
    assert status == 2 and cause in error and error.count("\n") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "weights.py"]


def test_a_failing_engine_is_an_error_and_not_a_result(tmp_path):
    (tmp_path / "in.csv").write_text(HEADER + "".join(lines(3)))
    with pytest.raises(VigilError, match="stopped at 2024-03-01T06:00 .* another network"):
        list(replay.rows(importers.load(tmp_path / "in.csv"), weights=b"wrong"))


def test_the_warnings_option_moves_the_warning_and_nothing_else(vigil, tmp_path):
    fall = (115, 115, 115, 115, 112, 104, 104, 96, 96, 89, 89, 83, 83, 78, 78, 74, 74, 71, 71, 68)
    lines = [f"2026-01-04T{12 + at // 12}:{at % 12 * 5:02}:00,{mg_dl}" for at, mg_dl in enumerate(fall)]
    (tmp_path / "fall.csv").write_text("time,glucose_mg_dl\n" + "\n".join(lines))
    firsts, forecasts = [], set()
    for choice in ("early", "balanced", "few"):
        assert (
            vigil("replay", tmp_path / "fall.csv", "--out", tmp_path / "out.csv", "--warnings", choice)[0]
            == 0
        )
        rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
        firsts.append([row["low_soon"] for row in rows].index("1"))
        forecasts.add(tuple(row["forecast30_mg_dl"] for row in rows))
    assert firsts[0] < firsts[1] < firsts[2] and len(forecasts) == 1
