"""A bolus with its working, or the reason why there is none. Pure: time and records come in."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.dosing import model
from vigil.dosing.optimiser import Optimiser

if TYPE_CHECKING:
    from collections.abc import Generator, Iterable
    from typing import Any

    from vigil.glucose.engine import Engine
    from vigil.records import Event, Reading
    from vigil.store.settings import Settings

MAX_CARBS_X10 = const(3000)
_CAP_PCT = const(120)  # of the formula
_PATIENT = (240, 1, 4, 0.5)  # a bolus cannot be taken back
_PROMPT = (150, 0, 0, 0.5)
_ANY_U = const(1000)
_STALE_S = const(15 * 60)
_RECENT_S = const(15 * 60)
_ONE_DOSE_S = const(30 * 60)  # boluses this close together share one maximum
_NEARLY_LOW_X10 = const(100)
_TREATMENT_G = const(15)


class Advice:
    """`refused` is "" or a name from docs/methods/dosing.md. A refusal has no dose and no curve."""

    def __init__(self, carbs_x10: int, refused: str = "") -> None:
        self.refused = refused
        self.carbs_x10 = carbs_x10
        self.suggested_carbs_g = 0
        self.dose_mu = 0
        self.limited_by = ""  # or "low_guard", "formula", "maximum"
        self.glucose_x10 = self.insulin_on_board_mu = self.carbs_on_board_g = 0
        # The formula is the sum of the first three, or 0 if that is negative.
        self.meal_mu = self.correction_mu = self.on_board_mu = self.formula_mu = self.optimum_mu = 0
        self.curve_x10: list[int] = []  # with the dose, every STEP_MIN from the reading
        self.expires_s = 0
        self.basis: tuple[Any, ...] = ()  # what `advice.confirm` must find unchanged


def settings_refusal(settings: "Settings") -> str:
    if settings.mode != "diabetes":
        return "wellness"
    if not (settings.carb_ratio_g_x10 and settings.sensitivity_mg_dl and settings.max_bolus_mu):
        return "missing_settings"
    return "" if settings.advice_accepted else "not_accepted"


def glucose_refusal(reading: "Reading | None", engine: "Engine | None", now_s: int, low_mg_dl: int) -> str:
    """`engine` is None unless it has taken `reading` and every record before it."""
    if reading is None or not reading.has_value() or now_s - reading.time_s > _STALE_S:
        return "stale"
    if reading.mg_dl_x10 < low_mg_dl * 10:
        return "low"
    if reading.is_out_of_range() or reading.mg_dl_x10 >= records.ABOVE_RANGE_X10:
        return "out_of_range"
    if reading.flags & records.UNCALIBRATED:
        return "uncalibrated"
    if engine is None:
        return "incomplete"
    if engine.low_soon():
        return "predicted_low"
    if engine.estimator.suspect or engine.estimator.failed:
        return "suspect"
    return "" if engine.estimator.trend_settled else "unsettled"


def assess(
    settings: "Settings",
    reading: "Reading | None",
    engine: "Engine | None",
    history: "Iterable[Reading | Event]",
    now_s: int,
    low_mg_dl: int,
    carbs_x10: int,
) -> "Generator[None, None, Advice]":
    """`history` is the last `model.HISTORY_S` of records, in order. `carbs_x10` is food not yet logged."""
    if not 0 <= carbs_x10 <= MAX_CARBS_X10:
        raise ValueError("advice is for 0 to 300 g of carbs")
    refused = settings_refusal(settings) or glucose_refusal(reading, engine, now_s, low_mg_dl)
    advice = Advice(carbs_x10, refused)
    if reading and engine and not refused:
        advice.glucose_x10 = reading.mg_dl_x10
        modes = model.modes_of(engine.estimator)
        on_board = model.OnBoard(now_s - model.HISTORY_S, engine.estimator.body.usual_basal_mu_h)
        recent_mu = yield from _review(advice, on_board, history, reading.time_s, now_s, low_mg_dl)
        if not advice.refused:
            yield from calculate(advice, settings, modes, on_board, low_mg_dl, recent_mu)
    if advice.refused in ("low", "predicted_low"):
        least_g = min(_TREATMENT_G, (settings.weight_kg * 3 + 49) // 50 * 5)  # 0.3 g/kg
        advice.suggested_carbs_g = min(max(advice.suggested_carbs_g, least_g), 3 * least_g)
    return advice


def _review(
    advice: Advice,
    on_board: model.OnBoard,
    history: "Iterable[Reading | Event]",
    reading_s: int,
    now_s: int,
    low_mg_dl: int,
) -> "Generator[None, None, int]":
    """Fill `on_board`, refuse if the log gives cause, and return the milliunits just taken.

    What has acted since the reading does not show in it, so the account stops at the reading's time.
    """
    recent_mu = low_s = stick_x10 = 0
    for record in history:
        yield
        if isinstance(record, records.Event):
            kind, value = record.kind, record.value
        else:
            kind, value = 0, record.mg_dl_x10 if record.has_value() else records.ABOVE_RANGE_X10
        age_s = now_s - record.time_s
        if kind in (0, records.FINGERSTICK) and value < low_mg_dl * 10 + _NEARLY_LOW_X10:
            low_s = record.time_s
        if kind == records.FINGERSTICK and age_s <= _RECENT_S:
            stick_x10 = value
        elif kind == records.BOLUS and age_s <= _ONE_DOSE_S:
            recent_mu += value
        elif kind == records.CARBS:
            if age_s <= _RECENT_S and value == advice.carbs_x10 > 0:
                advice.refused = "already_logged"
            if record.time_s - low_s <= _RECENT_S:  # what treats a low is not to be dosed for
                value = max(value - _TREATMENT_G * 10, 0)
        if kind:
            on_board.count(min(record.time_s, reading_s), kind, value)
    on_board.advance_to(reading_s)
    if 0 < stick_x10 < low_mg_dl * 10:
        advice.refused = "low"
    elif stick_x10 and abs(advice.glucose_x10 - stick_x10) > max(300, stick_x10 * 3 // 10):
        advice.refused = "suspect"
    return recent_mu


def calculate(
    advice: Advice,
    settings: "Settings",
    modes: list[tuple[float, float, float]],
    on_board: model.OnBoard,
    low_mg_dl: int,
    recent_mu: int = 0,
) -> "Generator[None, None, None]":
    """Fill in the rest of `advice` from its glucose and carbs."""
    sensitivity, target = settings.sensitivity_mg_dl, settings.target_mg_dl
    cap_mu = apply_formula(advice, settings, on_board)
    futures = model.predict(settings, modes, on_board, advice.carbs_x10 / 10)
    yield
    curve = model.expected(futures)
    if min(curve) < low_mg_dl:
        advice.refused = "predicted_low"
        grams = (target - min(curve)) / sensitivity * settings.carb_ratio_g_x10 / 10
        advice.suggested_carbs_g = (int(grams) + 4) // 5 * 5
        return
    optimiser = Optimiser()
    yield
    now_mg_dl, dose_mu = sum(mode[0] * mode[1] for mode in modes), 0
    # Patience holds back a correction, but never insulin that the meal needs.
    for pace, most_mu in ((_PATIENT, _ANY_U * 1000), (_PROMPT, advice.meal_mu)):
        if dose_mu < most_mu:
            path = optimiser.target_path(settings, pace, now_mg_dl, on_board, advice.carbs_x10 / 10)
            yield
            # A mode that wants less than none counts against the others, or each asking would find more.
            plan = yield from optimiser.plan(futures, path, sensitivity, [(-_ANY_U, _ANY_U)])
            dose_mu = max(dose_mu, min(round(plan[0] * 1000), most_mu))
    advice.optimum_mu = dose_mu
    for name, limit_mu in (
        ("low_guard", int(optimiser.safe_bolus_u(curve, low_mg_dl, target, sensitivity) * 1000)),
        ("formula", cap_mu),
        ("maximum", max(settings.max_bolus_mu - recent_mu, 0)),
    ):
        if limit_mu < dose_mu:
            advice.limited_by, dose_mu = name, limit_mu
    advice.dose_mu = dose_mu - dose_mu % settings.pen_step_mu
    yield
    fall = advice.dose_mu * sensitivity / 1000
    advice.curve_x10 = [advice.glucose_x10] + [
        round((mg_dl - fall * share) * 10) for mg_dl, share in zip(curve, optimiser.responses[0])
    ]


def apply_formula(advice: Advice, settings: "Settings", on_board: model.OnBoard) -> int:
    """Fill in the ordinary carb-ratio calculation, and return the most that may be advised beside it.

    All insulin on board counts against a correction, and what earlier food does not need counts against
    the meal too. Food that no insulin covers is added.
    """
    advice.insulin_on_board_mu = insulin_mu = on_board.insulin_mu()
    advice.carbs_on_board_g = round(on_board.carbs.left())
    advice.meal_mu = advice.carbs_x10 * 1000 // settings.carb_ratio_g_x10
    correction_mu = (advice.glucose_x10 - settings.target_mg_dl * 10) * 100 // settings.sensitivity_mg_dl
    uncovered_mu = round(on_board.carbs.left() * 10_000 / settings.carb_ratio_g_x10) - insulin_mu
    rest_mu = max(uncovered_mu, 0) + max(
        correction_mu - max(insulin_mu, 0), min(correction_mu, 0) + min(uncovered_mu, 0)
    )
    advice.correction_mu, advice.on_board_mu = correction_mu, rest_mu - correction_mu
    advice.formula_mu = max(advice.meal_mu + rest_mu, 0)
    return advice.formula_mu * _CAP_PCT // 100
