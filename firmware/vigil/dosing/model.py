"""Where glucose is heading, by the wearer's own therapy settings.

The filter says where glucose is and how it moves. Its gains for insulin and food are fitted to forecast
logs in which the two arrive together, so they are too weak to dose from and are not used here.
"""

from vigil.compat import TYPE_CHECKING
from vigil.glucose.transition import INFLUX, PLASMA, PLASMA_SHARE_Q16
from vigil.ledger.action import (  # noqa: F401 (programs import them from here)
    GUT_LAG_MIN,
    HISTORY_S,
    INSULIN_LAG_MIN,
    STEP_MIN,
    STEPS,
    Lags,
    OnBoard,
    predict,
)

if TYPE_CHECKING:
    from vigil.glucose.estimator import Estimator


def modes_of(estimator: "Estimator") -> list[tuple[float, float, float]]:
    """The probability, plasma glucose (mg/dL) and rate (mg/dL/min) of each of the filter's modes."""
    imm = estimator.imm
    return [
        (
            share_q16 / 65536,
            estimator.glucose_q8 / 256 + (state[PLASMA] - imm.combined[PLASMA]) / 16384,
            (estimator.rate_q16 + (state[INFLUX] - imm.combined[INFLUX]) / 65536 * PLASMA_SHARE_Q16) / 65536,
        )
        for share_q16, state in zip(imm.probabilities_q16, imm.modes)
    ]


def expected(futures: list[tuple[float, list[float]]]) -> list[float]:
    mean = [0.0] * STEPS
    for probability, curve in futures:
        for step in range(STEPS):
            mean[step] += probability * curve[step]
    return mean
