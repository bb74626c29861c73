"""The forecast's learning, its arithmetic in each interpreter, and its training."""

import ast
import math
from array import array
from binascii import crc32
from pathlib import Path

import numpy as np
import pytest

import filter_days
import forecast_run
from support import forecast_scores, needs
from support.overflow import check_kernels
from vigil.glucose import features, fixed, forecast, history, network, personal, warning
from vigil.glucose.weights import WEIGHTS
from vigil.records import Reading
from vigil_host import runtime
from vigil_host.analysis import replay
from vigil_host.data import importers
from vigil_host.data.trace import START_S, Trace
from vigil_host.data.trace_format import write_trace
from vigil_host.generate import training
from vigil_host.generate.training import descent, examples, packing
from vigil_host.generate.training.outcomes import Outcomes


def swinging(seed, count):
    """Someone unlike the training data: glucose swings every couple of hours."""
    random, readings = np.random.RandomState(seed), []
    for step in range(count):
        mg_dl = 125 + 45 * math.sin(step / 4.1) + 20 * math.sin(step / 37) + random.normal(0, 1.5)
        readings.append(Reading(START_S + 300 * step, 10 * round(mg_dl)))
    return Trace(readings)


def replayed(trace, **options):
    return forecast_scores.Person.replayed(trace, list(replay.rows(trace, **options)))


def under(interpreter, rows):
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    printed = interpreter.run(Path(forecast_run.__file__), stdin=text)
    return [list(map(int, line.split())) for line in printed.splitlines()]


@pytest.mark.parametrize("bits", [64, 32])
def test_micropython_gives_the_same_bits(bits):
    interpreter = needs.micropython32() if bits == 32 else runtime.find()
    for rows in (list(filter_days.ordinary(5, 300)), list(filter_days.absurd(6, 400))):
        assert under(interpreter, rows) == list(forecast_run.outputs(rows))


def test_any_input_stays_within_32_bits_and_gives_a_sane_forecast(monkeypatch):
    check_kernels(monkeypatch, fixed, history, features, network, personal, warning, forecast)
    extreme = WEIGHTS[:2] + b"\xff" * (len(WEIGHTS) - 2)
    for seed, options in enumerate(({"weight_kg": 5}, {"weight_kg": 300}, {"weights": extreme})):
        *rows, _ = forecast_run.outputs(filter_days.absurd(seed, 120), **options)
        for _, low_q16, night_q16, *path in rows[10:]:
            assert 0 <= low_q16 <= 65536 and 0 <= night_q16 <= 65536
            assert all(
                100 <= low <= middle <= high <= 7000 for low, middle, high in np.reshape(path, (-1, 3))
            )


def test_the_correction_is_bounded_whatever_it_is_taught(monkeypatch):
    check_kernels(monkeypatch, personal)
    learner, draft = personal.Personal(), [0] * 12
    learner.weights_q16[:] = array("i", [159_990] * len(learner.weights_q16))
    for step in range(20):
        learner.judge(START_S + 300 * step, 7000, 3)
        learner.correct([network.MAX_INPUT] * features.INPUTS, draft, True)
        learner.keep(START_S + 300 * step, draft)
    assert draft[1::4] == [150, 250, 400] and max(learner.weights_q16) == 160_000


def test_a_correction_that_does_harm_is_set_aside():
    spoiled, plain = forecast_run.Wearer(), forecast_run.Wearer()
    weights = spoiled.forecaster._personal.weights_q16
    terms = len(weights) // 3
    for constant in (terms - 1, 2 * terms - 1, 3 * terms - 1):
        weights[constant] = 160_000
    plain.forecaster.is_personal = lambda: False
    assert spoiled.read(80).mg_dl_x10(30) > plain.read(80).mg_dl_x10(30) + 50
    for wearer in (spoiled, plain):
        wearer.hold(80, 60)
    assert not spoiled.forecaster.is_personal()
    assert spoiled.forecaster.mg_dl_x10(30) == plain.forecaster.mg_dl_x10(30)


def test_it_learns_its_wearer_and_fits_the_band_to_them():
    trace = swinging(1, 8 * 288)
    learned, shipped = replayed(trace), replayed(trace, learn=False)
    assert forecast_scores.errors([learned])["rmse30"] < 0.6 * forecast_scores.errors([shipped])["rmse30"]
    misfits = [abs(forecast_scores.bands([each])["band60"][0] - 0.8) for each in (learned, shipped)]
    assert misfits[0] < misfits[1]


def test_the_inputs_are_those_the_shipped_weights_were_fitted_to():
    """If the filter or the inputs change, run `vigil train` again, then change this number."""
    wearer, crc = forecast_run.Wearer(), 0
    for row in filter_days.ordinary(3, 300):
        wearer.take(*row)
        crc = crc32(wearer.forecaster._features.inputs, crc)
    assert crc == 435093584


def test_the_packed_network_follows_the_float_one():
    random = np.random.RandomState(0)
    shapes = zip(network.WIDTHS, network.WIDTHS[1:], strict=False)
    layers = [
        (random.normal(0, count**-0.5, (count, units)), random.normal(0, 0.3, units))
        for count, units in shapes
    ]
    centres, gains = random.randint(-900, 900, features.INPUTS), random.randint(30, 90, features.INPUTS)
    packed = network.Network(packing.pack(-123, centres, gains, layers))
    for inputs in random.randint(-1500, 1500, (5, features.INPUTS)):
        packed.run(inputs.tolist())
        expected = descent.forward(layers, (inputs - centres) * gains / 65536)[-1]
        np.testing.assert_allclose(packed.outputs / descent.OUTPUT_SCALES, expected, atol=0.06)
    assert packed.threshold_q8 == -123


def test_outcomes_never_fill_a_gap():
    minutes = [*range(0, 40, 5), *range(100, 140, 5)]
    outcomes = Outcomes(Trace([Reading(60 * minute, 2000 - minute) for minute in minutes]))
    from_s = np.array([0, 600, 6000])
    np.testing.assert_array_equal(outcomes.value(from_s, 30), [1970, np.nan, 1870])
    np.testing.assert_array_equal(outcomes.lowest(from_s + 300, 30), [1965, np.nan, 1865])


def test_training_is_seeded_and_its_weights_serve_someone_new(vigil, tmp_path):
    (folder := tmp_path / "people").mkdir()
    for seed in (1, 2):
        write_trace(swinging(seed, 2500), folder / f"{seed}.csv")
    status, printed, _ = vigil("train", folder, "--out", tmp_path / "weights.py")
    assert status == 0 and "5000 readings in 2 files; different from the shipped" in printed
    weights = replay.read_weights(tmp_path / "weights.py")
    people = [examples.collect(importers.load(path)) for path in sorted(folder.iterdir())]
    assert training.fit(people) == weights != training.fit(people, seed=1)
    stranger = swinging(3, 400)
    ours, shipped = (replayed(stranger, weights=each, learn=False) for each in (weights, WEIGHTS))
    assert forecast_scores.errors([ours])["rmse30"] < 0.6 * forecast_scores.errors([shipped])["rmse30"]


def test_the_shipped_module_is_as_training_writes_it():
    text = (Path(forecast.__file__).parent / "weights.py").read_text("utf-8")
    assert ast.dump(ast.parse(text)) == ast.dump(ast.parse(packing.module_text(WEIGHTS)))


def test_training_refuses_bad_input(vigil, tmp_path):
    def refusal(*words):
        status, _, error = vigil("train", *words, "--out", tmp_path / "weights.py")
        assert status == 2 and error.count("\n") == 1 and not list(tmp_path.glob("*.py"))
        return error

    assert "is not a folder" in refusal(tmp_path / "missing")
    assert "holds no traces" in refusal(tmp_path)
    assert "--seed" in refusal(tmp_path, "--seed=-1")
    write_trace(swinging(1, 50), tmp_path / "short.csv")
    assert "training needs 2000" in refusal(tmp_path)
    (tmp_path / "meals.csv").write_text("time,carbs_g\n2024-01-01T12:00:00,40\n")
    assert "meals.csv: holds no sensor readings" in refusal(tmp_path)


def test_people_of_another_study_who_log_nothing():
    """They were not in the training data."""
    paths = [*needs.reference("data/iglu").glob("*.csv"), *needs.reference("data/meals").glob("*.csv")]
    people = [replayed(importers.load(path)) for path in sorted(paths)]
    result = forecast_scores.errors(people) | forecast_scores.warnings(people) | forecast_scores.bands(people)
    assert result["ratio30"] < 0.9 and result["ratio60"] < 0.9 and result["false_per_day"] < 1
    assert 0.75 < result["band30"][0] < 0.85
