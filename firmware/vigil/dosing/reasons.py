"""Why a dose is not what the ordinary formula gives, in plain words."""

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from vigil.dosing.bolus import Advice

LIMITS = {
    "low_guard": "Held back to avoid a low.",
    "formula": "No more than the usual sum allows.",
    "maximum": "Capped at your largest bolus.",
    "after_low": "No correction after a low.",
    "stuck": "No correction: sensor stuck?",
}


def explain(advice: "Advice", pen_step_mu: int) -> list[str]:
    found = []
    if advice.exercise_pct:
        found.append(f"{advice.exercise_pct}% less for the exercise that you logged.")
    if advice.left_out:
        found.append(
            f"{advice.left_out[1] // 10} g logged around a low is left out, unless you say it was a meal."
        )
    elif advice.rescue_g:
        found.append(f"{advice.rescue_g} g taken against a low is not dosed for.")
    if advice.has_repeat:
        found.append("Food that looks logged twice counts once.")
    more_mu = advice.optimum_mu - advice.formula_mu
    if advice.limited_by:
        found.append(LIMITS[advice.limited_by])
    elif more_mu >= pen_step_mu:
        found.append("More than the formula, to limit the rise that is expected.")
    elif -more_mu >= pen_step_mu:
        if advice.insulin_on_board_mu > pen_step_mu or advice.carbs_on_board_g:
            found.append("Less than the formula: what is on board is given time to act.")
        elif advice.correction_mu > 0:
            found.append("Less than the formula: a high is brought down gradually.")
        else:
            found.append("Less than the formula: glucose is heading lower than it allows for.")
    elif abs(advice.dose_mu - advice.formula_mu) >= 50:
        found.append("Close to the formula, allowing for the trend, in whole steps of your pen.")
    return found or ["This is what the usual formula gives."]
