"""`vigil trial`, on a few patient-days. The whole trial is in docs/methods/trial.md."""

import importlib.util
import json
import sys

import numpy as np
import pytest

from support import any_order, needs
from vigil_host.measure.trial import patients, results, runs, wearer
from vigil_host.measure.trial.handheld import handhelds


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


def _doses_for_one_meal(slips):
    """60 g at a steady 120, with 10 g to the unit. Gives the units taken, and those on board."""
    with handhelds() as device:
        handheld = device.new("worn", any_order.SETTINGS)
        person = wearer.Wearer(handheld, slips, 1)
        taken_u = sum(person.step(120 + step % 2, 600 * (step == 8))[0] for step in range(24))
        return taken_u, handheld.on_board()[0]["risk"][0]


@pytest.mark.parametrize("slip", ["logs_before_asking", "asks_late", "logs_late", "logs_twice", "asks_again"])
def test_each_slip_leaves_a_meal_dosed_once_and_the_dose_on_board(slip):
    taken_u, on_board_u = _doses_for_one_meal(wearer.Slips(**{slip: 1}, answers_unread=1))
    assert 5.5 <= taken_u <= 6.6
    assert 0.8 * taken_u < on_board_u <= taken_u


@pytest.mark.parametrize(("slips", "grams"), [(wearer.ATTENTIVE, 15), (wearer.Slips(eats_double=1), 30)])
def test_a_wearer_treats_a_low_once_in_a_quarter_of_an_hour_and_takes_no_insulin(slips, grams):
    with handhelds() as device:
        person = wearer.Wearer(device.new("worn", any_order.SETTINGS), slips, 1)
        steps = [person.step(mg_dl, 0) for mg_dl in (78, 76, 74, 72, 70, 68, 67, 68, 75, 90, 105)]
    assert [step for step in steps if any(step)] == [(0, grams)]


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
