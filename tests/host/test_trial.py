"""`vigil trial`, on a few patient-days. The whole trial is in docs/methods/dosing.md."""

import importlib.util
import json
import sys

import numpy as np
import pytest

from support import needs
from vigil_host.measure.trial import patients, results, runs


@pytest.fixture
def _simglucose():
    if not importlib.util.find_spec("simglucose"):
        needs.missing_tool("needs the trial extra")


@pytest.mark.usefixtures("_simglucose")
@pytest.mark.parametrize("name", ["adult#009", "child#001"])
def test_the_quick_patient_follows_simglucose_s_own_solver(name):
    curves = []
    for patient in (patients.Patient(name), patients.Patient(name, exact=True)):
        curves.append([])
        for step in range(100):
            carbs_g = {2: 70, 40: 15}.get(step, 0)
            patient.live(carbs_g, carbs_g / patient.carb_ratio_g, patient.basal_u_h * (step < 60))
            curves[-1].append(patient.plasma_mg_dl())
    assert np.ptp(curves[1]) > 40
    assert np.abs(np.subtract(*curves)).max() < 1


@pytest.mark.usefixtures("_simglucose")
def test_the_loop_helps_and_suspends_when_low():
    name = "adolescent#009"
    scenario = patients.scenario(name, 2, 1)
    assert np.all(np.abs(scenario.counted_g - scenario.eaten_g) <= 0.3 * scenario.eaten_g + 0.05)
    with runs.firmware() as device:
        usual, loop = (runs.simulate(name, arm, scenario, device) for arm in ("basal_bolus", "loop"))
        scenario.noise_mg_dl[100:110] -= 200
        misled = runs.simulate(name, "loop", scenario, device)
    assert results.figures(loop)["in_range_pct"] > results.figures(usual)["in_range_pct"]
    assert results.figures(loop)["below_70_pct"] <= results.figures(usual)["below_70_pct"]
    assert loop.basal_u_h.max() <= 3.51 * usual.basal_u_h[0]
    low = np.array([reading.mg_dl_x10 < 800 for reading in misled.readings])
    assert low.any() and not misled.basal_u_h[low].any() and not misled.bolus_u[low].any()


@pytest.mark.usefixtures("_simglucose")
def test_the_command_is_seeded_and_writes_its_plots(vigil, tmp_path):
    words = ("trial", "--patients", "adult#002", "--days", 1)
    status, table, _ = vigil(*words, "--out", tmp_path)
    assert status == 0 and "Adults, held out (1)" in table and "tuning half" not in table
    assert {path.name for path in tmp_path.iterdir()} == {"trial.json", "overview.png", "adult-002.png"}
    rows = json.loads((tmp_path / "trial.json").read_text())["patients"]
    assert [row["arm"] for row in rows] == list(runs.ARMS)
    for seed in (1, 2):
        again = json.loads(vigil(*words, "--arms", "advice", "--json", "--seed", seed)[1])["patients"][0]
        assert (again in rows) == (seed == 1)


def test_without_simglucose_it_says_what_to_install(vigil, monkeypatch):
    patients.simglucose.cache_clear()
    monkeypatch.setitem(sys.modules, "simglucose.controller.basal_bolus_ctrller", None)
    status, out, error = vigil("trial")
    assert (status, out, error.count("\n")) == (2, "", 1) and "[trial]" in error


@pytest.mark.parametrize("options", [("--patients", "adult#011"), ("--days", "0"), ("--seed", "-1")])
def test_a_bad_option_is_named(vigil, options):
    status, out, error = vigil("trial", *options)
    assert (status, out) == (2, "") and options[0] in error
