"""What the host commands make of a low."""

import csv
import json
from datetime import datetime, timedelta

FALL = [120, 121] * 6 + [112, 103, 94, 85, 76, 66, 56, 46, "LOW", "LOW", "LOW", "LOW"]


def trace(path, levels, carbs_at=-1):
    start = datetime(2025, 3, 1, 12)
    rows = (
        f"{(start + timedelta(minutes=5 * at)).isoformat()},{level},{'15' * (at == carbs_at)}\n"
        for at, level in enumerate(levels)
    )
    path.write_text("time,glucose_mg_dl,carbs_g\n" + "".join(rows))
    return path


def test_replay_shows_no_rise_from_a_low_until_food_is_logged(vigil, tmp_path):
    def replay(carbs_at):
        out = tmp_path / f"out{carbs_at}.csv"
        assert vigil("replay", trace(tmp_path / "low.csv", FALL, carbs_at), "--out", out)[0] == 0
        return list(csv.DictReader(out.read_text().splitlines()))

    untreated = replay(-1)
    assert all(row["shown30_mg_dl"] == row["forecast30_mg_dl"] for row in untreated[:12])
    assert float(untreated[-1]["forecast30_mg_dl"]) > 50
    for row in untreated:
        if row["alarm"]:
            assert float(row["shown30_mg_dl"] or 0) <= float(row["sensor_mg_dl"].replace("LOW", "39"))
    assert float(replay(len(FALL) - 2)[-1]["shown30_mg_dl"]) > 50


def test_a_rescue_followed_by_a_deeper_low_is_no_meal(vigil, tmp_path):
    rebound = [48, 60, 75, 92, 110, 128, 144, 156, 163] + [165, 164] * 20
    path = trace(tmp_path / "low.csv", FALL + rebound, FALL.index(66))
    assert json.loads(vigil("meals", path, "--json")[1]) == []
