import io
import json
from functools import cache

import numpy as np
import pytest
from PIL import Image

import risk_script
from support import needs
from trials.risk_accuracy import quadrature_errors, share_close, state
from vigil.glucose.risk import RiskTable, TableError, profile_for
from vigil_host import runtime
from vigil_host.generate import tables
from vigil_host.generate.tables import grid, packing
from vigil_host.generate.tables.hazard import POINT, Target

RANGE = Target(80, 140)
ALL = [(profile, target) for profile in tables.PROFILES for target in (POINT, RANGE)]
KNOWN = [
    ("child", 225, -1, 53.3, 143, 1.688),
    ("child", 225, 1, 208.8, 222, 2.108),
    ("child", 100, -1, 19.7, 136, 0.373),
    ("child", 70, 0, 22.9, 107, 0.776),
    ("adult", 225, -1, 57.2, 153, 1.688),
    ("adult", 225, 1, 259.1, 249, 2.221),
    ("adult", 100, -1, 33.3, 165, 0.531),
    ("adult", 70, 0, 25.6, 121, 0.776),
]


@cache
def made(profile="adult", target=POINT):
    full = grid.solve(profile, target)
    return full, RiskTable(io.BytesIO(packing.pack(full)))


@pytest.mark.parametrize(("profile", "mg_dl", "rate", "penalty", "minutes", "largest"), KNOWN)
def test_grid_and_command_give_the_known_values(vigil, profile, mg_dl, rate, penalty, minutes, largest):
    full, _ = made(profile, POINT)
    cell = full.cell(mg_dl, rate)
    assert full.penalty[cell] == pytest.approx(penalty, rel=0.003)
    assert full.return_min[cell] == pytest.approx(minutes, rel=0.02)
    assert full.max_hazard[cell] == pytest.approx(largest, abs=0.001)
    found = json.loads(vigil("risk", "--glucose", mg_dl, "--rate", rate, "--profile", profile, "--json")[1])
    assert found["reachable"] and found["danger"] == ("high" if mg_dl > 200 else "low")
    assert found["penalty"] == pytest.approx(penalty, rel=0.01)
    assert found["return_min"] == full.return_min[cell] == len(found["path"]) - 1
    assert found["max_penalty"] == pytest.approx(largest, abs=0.001)
    assert found["mean_penalty"] == pytest.approx(penalty / minutes, rel=0.02)
    assert (found["path"][0], found["path"][-1]) == (mg_dl, 112.5)


@pytest.mark.parametrize(("profile", "target"), ALL)
def test_the_packed_table_is_small_and_follows_the_grid(profile, target):
    full, table = made(profile, target)
    assert len(packing.pack(full)) < 48_000
    assert share_close(full, table, 10_000) >= 0.97
    assert np.percentile(quadrature_errors(full, table, 200), 90) < 0.08
    for cell in np.random.default_rng(2).integers(full.penalty.shape, size=(300, 2)).tolist():
        cell = tuple(cell)
        path = [2 * grid.GLUCOSE_MG_DL[glucose] for glucose, _ in full.cells(cell)]
        assert list(table.walk(*state(full, cell))) == (path if full.reachable[cell] else [])


def test_a_range_has_no_hazard_inside_and_rises_smoothly_from_its_ends():
    assert [RANGE.hazard(mg_dl) for mg_dl in (80, 110, 140)] == [0, 0, 0]
    assert 0 < RANGE.hazard(79.5) < 0.001 and 0 < RANGE.hazard(140.5) < 0.001
    table = made("adult", RANGE)[1]
    assert (table.lookup(130 << 8, 0), table.sign, table.return_path(130 << 8, 0)) == (0, 0, [130])


@pytest.mark.parametrize(
    ("mg_dl", "rate", "sign"), [(70, -2, -1), (590, -9, -1), (400, 4, 1), (5, 30, 1), (900, 0, 1)]
)
def test_no_way_back_counts_as_the_worst_of_its_sign(mg_dl, rate, sign):
    full, table = made("adult", POINT)
    assert table.lookup(mg_dl << 8, rate << 16) / 256 == pytest.approx(full.worst(sign < 0), rel=0.005)
    assert (table.sign, table.return_path(mg_dl << 8, rate << 16)) == (sign, [])


def test_the_command_gives_the_worst_right_up_to_the_edge(vigil):
    full, _ = made("adult", POINT)
    edge = grid.GLUCOSE_MG_DL[full.reachable[:, full.cell(1, -2)[1]].argmax() - 1]
    found = json.loads(vigil("risk", "--glucose", edge, "--rate", -2, "--json")[1])
    assert (found["reachable"], found["danger"], found["path"]) == (False, "low", [])
    assert found["penalty"] == pytest.approx(full.worst(low=True), rel=0.001)


def test_doubt_near_a_low_raises_the_risk():
    table = made("adult", POINT)[1]
    risks = [table.expected_q8(85 << 8, -1 << 15, 16 << 8, 0, spread << 10) for spread in (0, 1, 4, 16)]
    assert risks == sorted(set(risks)) and table.sign == -1


def test_the_drawn_path_is_every_fifth_minute_and_ends_at_target():
    table = made("adult", POINT)[1]
    path = table.return_path(100 << 8, -1 << 16)
    assert (path[:3], min(path), path[-1]) == ([100, 95, 90], 76, 113)
    assert table.return_path(100 << 8, -1 << 16, 60) == path[:13]


def test_adults_are_eighteen():
    assert [profile_for(17), profile_for(18)] == ["child", "adult"]


@pytest.mark.parametrize("bits", [64, 32])
def test_fuzzed_tables_and_queries_give_the_same_answers_under_micropython(bits):
    path = tables.default_dir() / "adult.bin"
    expected = risk_script.answers(path.read_bytes())
    for cause in ("not a risk table", "version", "header", "bytes, not", "checksum", "does not return"):
        assert any(cause in line for line in expected), cause
    interpreter = needs.micropython32() if bits == 32 else runtime.find()
    script = needs.ROOT / "tests" / "micro" / "risk_script.py"
    assert interpreter.run(script, path, timeout_s=300).splitlines() == expected


def test_a_table_cut_short_while_open_is_named():
    file = io.BytesIO(packing.pack(made("adult", POINT)[0]))
    table = RiskTable(file)
    file.truncate(1000)
    with pytest.raises(TableError, match="cut short"):
        table.lookup(100 << 8, 0)


def test_tables_writes_both_profiles_with_pictures_and_damage_is_reported(vigil, tmp_path):
    assert vigil("tables", "--out", tmp_path, "--plot", "--target", "80-140")[0] == 0
    assert {path.name for path in tmp_path.iterdir()} == {"child.bin", "adult.bin", "child.png", "adult.png"}
    with Image.open(tmp_path / "child.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 500
    words = "risk", "--glucose", 135, "--rate", 0, "--tables", tmp_path, "--json"
    assert json.loads(vigil(*words)[1])["penalty"] == 0
    (tmp_path / "adult.bin").write_bytes((tmp_path / "adult.bin").read_bytes()[:-1] + b"\xff")
    status, printed, error = vigil(*words)
    assert (status, printed) == (2, "") and "adult.bin: risk table fails its checksum" in error


def test_a_damaged_cache_is_made_again(monkeypatch, tmp_path):
    monkeypatch.setenv("VIGIL_CACHE", str(tmp_path))
    path = tables.default_dir() / "child.bin"
    good = path.read_bytes()
    path.write_bytes(good[:500])
    assert (tables.default_dir() / "child.bin").read_bytes() == good


@pytest.mark.parametrize(
    "words",
    [f"risk --glucose {glucose} --rate 0" for glucose in ("nan", "inf", "-3", "601", "x")]
    + [f"risk --glucose 100 --rate {rate}" for rate in ("nan", "5.1")]
    + [f"tables --out unused --target {target}" for target in ("nan", "140-80", "5.5", "80-", "80-inf")],
)
def test_bad_options_get_one_line(vigil, words):
    status, printed, error = vigil(*words.split())
    assert (status, printed, error.count("\n")) == (2, "", 1)
