"""The optimiser's arithmetic against SciPy's, and with real ulab against without."""

import json

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import dosing_cases
from support import ulab_wasm
from vigil.dosing import model
from vigil.dosing.optimiser import Optimiser


def test_a_plan_is_the_bounded_least_squares_solution():
    dice = np.random.default_rng(1)
    smoothing, thrift, held = 0.5, 1.5, 0
    optimiser = Optimiser((2, 4, 8), smoothing, thrift)
    rates = np.eye(4)[1:]
    changes = rates - np.vstack([np.zeros(4), rates[:-1]])
    rows = np.vstack([np.array(optimiser.responses).T, smoothing**0.5 * changes, thrift**0.5 * rates])
    for _ in range(300):
        curve = 110 + np.cumsum(dice.normal(dice.normal(0, 6), 15, model.STEPS))
        bounds = [(0, dice.uniform(0.1, 6))] + [(-dice.uniform(0.2, 1), dice.uniform(0.2, 2))] * 3
        rate = dice.uniform(-1, 2)
        wanted = np.concatenate([(curve - 110) / 30, [smoothing**0.5 * rate], np.zeros(5)])
        best = lsq_linear(rows, wanted, tuple(np.array(bounds).T), method="bvls")
        plan = dosing_cases.finish(
            optimiser.plan([(1, curve.tolist())], [110] * model.STEPS, 30, bounds, rate)
        )
        assert np.allclose(plan, best.x, atol=1e-3)
        held += best.active_mask.any()
    assert 50 < held < 290


def test_modes_count_by_their_probabilities():
    def bolus_u(*futures):
        futures = [(share, [mg_dl] * model.STEPS) for share, mg_dl in futures]
        return dosing_cases.finish(Optimiser().plan(futures, [110] * model.STEPS, 40, [(0, 3)]))[0]

    assert bolus_u((1, 400)) == 3
    assert np.isclose(bolus_u((0.25, 400), (0.5, 150), (0.25, 60)), 0.75 + bolus_u((1, 150)) / 2)


@pytest.mark.slow
def test_real_ulab_agrees_with_the_fallback():
    printed = ulab_wasm.run(
        "import json, dosing_cases\n"
        "from vigil.dosing import linear\n"
        "assert linear.np\n"
        "print(json.dumps(dosing_cases.answers(200)))"
    )
    plain = np.array(dosing_cases.answers(200))
    worst_u = np.abs(np.array(json.loads(printed)) - plain).max()
    print(f"largest difference: {worst_u:.2g} U")
    assert worst_u < 0.05
    assert np.count_nonzero(plain[:, 0]) > 100
