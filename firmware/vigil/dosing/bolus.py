"""A bolus with its working, or the reason why there is none. Pure: time and records come in."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.dosing import model
from vigil.dosing.optimiser import Optimiser
from vigil.ledger.account import Ledger
from vigil.ledger.book import Book
from vigil.ledger.food import MEAL_S, MOST_RESCUE_X10, REPEAT_S, SMALL_X10, TREATMENT_X10, are_similar

if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterable
    from typing import Any

    from vigil.glucose.engine import Engine
    from vigil.ledger.food import Food
    from vigil.ledger.therapy import Therapy
    from vigil.records import Event, Reading
    from vigil.store.settings import Settings

MAX_CARBS_X10 = const(3000)
_CAP_PCT = const(120)  # of the formula
_PATIENT = (240, 1, 4, 0.5)  # a bolus cannot be taken back
_PROMPT = (150, 0, 0, 0.5)
_ANY_U = const(1000)
_STALE_S = const(15 * 60)
_ONE_DOSE_S = const(30 * 60)  # boluses this close together share one maximum
_HIGH_AFTER_LOW_X10 = const(1800)
_COVERS_S = const(6 * 3600)


class Advice:
    """`refused` is "" or a name from docs/methods/dosing.md. A refusal has no dose and no curve."""

    def __init__(self, carbs_x10: int, refused: str = "") -> None:
        self.refused = refused
        self.carbs_x10 = carbs_x10
        self.suggested_carbs_g = self.check_again_s = 0
        self.dose_mu = 0
        self.limited_by = ""  # or "low_guard", "formula", "maximum", or what `held_by` is
        self.held_by = ""  # or why there is no correction: "after_low", "stuck"
        self.glucose_x10 = self.insulin_on_board_mu = self.carbs_on_board_g = self.rescue_g = 0
        self.target_mg_dl = self.exercise_pct = 0
        # Logged food, as (time_s, carbs_x10): what may be this very meal, and what the dose is also for.
        self.same_as: tuple[int, int] | None = None
        self.covers: list[tuple[int, int]] = []
        self.left_out: tuple[int, int] | None = None  # taken for a rescue, but as large as a meal
        self.has_repeat = False
        self.is_logged = False  # the meal is in the journal already, and `carbs_x10` is what is dosed as new
        self.unlogged_x10 = carbs_x10  # what is to be logged with the dose
        self.nadir: tuple[int, int] | None = None  # (time_s, mg_dl_x10) of a low in the last two hours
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
    same_meal: bool | None = None,
    minute_at: "Callable[[int], int] | None" = None,
) -> "Generator[None, None, Advice]":
    """`history` is the records in order: `model.HISTORY_S` of them, and any that a doubt rests on."""
    book = Book(settings, minute_at, low_mg_dl)
    for record in history:
        book.take(record)
        yield
    if reading and reading.time_s > (book.recent[-2] if book.recent else -1):
        book.take(reading)
    book.forget(now_s)
    return (yield from decide(settings, reading, engine, Ledger(book, now_s), carbs_x10, same_meal))


def refusal(reading: "Reading | None", engine: "Engine | None", ledger: Ledger, carbs_x10: int) -> str:
    """Why glucose, or a doubt, allows no dose for `carbs_x10` about to be eaten; or ""."""
    if ledger.meter_low_x10:
        return "low"
    if "time" in ledger.doubts:
        engine = None
    refused = glucose_refusal(reading, engine, ledger.now_s, ledger.low_x10 // 10)
    if refused not in ("stale", "low") and ledger.goes_low_with(carbs_x10):
        return "predicted_low"  # no other refusal may hide the need to eat
    return "suspect" if refused in ("", "unsettled") and "contradicted" in ledger.doubts else refused


def decide(
    settings: "Settings",
    reading: "Reading | None",
    engine: "Engine | None",
    ledger: Ledger,
    carbs_x10: int,
    same_meal: bool | None = None,
) -> "Generator[None, None, Advice]":
    """`carbs_x10` is food about to be eaten; or, with `same_meal`, food that is logged already."""
    if not 0 <= carbs_x10 <= MAX_CARBS_X10:
        raise ValueError("advice is for 0 to 300 g of carbs")
    advice = Advice(carbs_x10, settings_refusal(settings))
    advice.is_logged = bool(same_meal)
    meant = ledger.like(carbs_x10, advice.is_logged)
    logged_x10 = sum(each.value for each in meant)
    is_part = meant and not are_similar(logged_x10, carbs_x10)
    if same_meal:
        advice.unlogged_x10 = max(carbs_x10 - logged_x10, 0) if is_part else 0
    advice.refused = advice.refused or refusal(reading, engine, ledger, advice.unlogged_x10)
    if advice.refused in ("low", "predicted_low"):
        advice.suggested_carbs_g, advice.check_again_s = ledger.sugar_g(True), ledger.check_again_s
    if meant:
        advice.same_as = meant[0].time_s, logged_x10
        if same_meal is None and not is_part:
            advice.refused = advice.refused or "already_logged"
    if reading and engine and not advice.refused:
        yield from _dose(advice, reading, engine, ledger, meant if same_meal else [])
    advice.insulin_on_board_mu = ledger.insulin_mu
    advice.carbs_on_board_g, advice.rescue_g = ledger.carbs_g, ledger.rescue_g
    return advice


def held_by(ledger: Ledger, glucose_x10: int) -> str:
    """Why there may be no correction, or ""."""
    if "stuck" in ledger.doubts:
        return "stuck"
    return "after_low" if ledger.after_low and glucose_x10 <= _HIGH_AFTER_LOW_X10 else ""


def _dose(
    advice: Advice, reading: "Reading", engine: "Engine", ledger: Ledger, meant: "list[Food]"
) -> "Generator[None, None, None]":
    """`meant` is the logged food that the wearer says is this meal."""
    level_x10 = reading.mg_dl_x10
    left_x10 = max(advice.carbs_x10 - sum(food.dosed_x10 for food in meant), 0)
    advice.held_by, advice.nadir = held_by(ledger, level_x10), ledger.nadir
    modes, new_x10, is_late = model.modes_of(engine.estimator), 0, False
    undosed_x10: dict[Food, int] = {}
    for food in ledger.foods:
        part_x10, dosed_x10 = food.owed_x10, food.dosed_x10
        was_low, age_s = food.lowest_x10 < food.low_x10, ledger.now_s - food.time_s
        is_covered = advice.is_logged and not meant and age_s <= MEAL_S  # the meal that was asked about
        if food in meant:  # a meal after all, but for what a low needed, and no larger than was asked
            part_x10 = min(max(food.value - TREATMENT_X10 * was_low - dosed_x10, 0), left_x10)
            undosed_x10[food] = part_x10
            left_x10 -= part_x10
        elif food.follows_low or (was_low and advice.held_by) or is_covered:
            undosed_x10[food] = part_x10 = 0
        if 10 * part_x10 > food.value and age_s < _COVERS_S:
            advice.covers.append((food.time_s, food.value))
        is_large = food.value - dosed_x10 - part_x10 > MOST_RESCUE_X10 or food.owed_x10 - part_x10 > SMALL_X10
        is_doubted = food.tag != records.RESCUE and food.purpose != "repeat" and food not in meant
        if is_large and is_doubted and age_s <= MEAL_S:
            advice.left_out = food.time_s, food.value
        if food in meant and age_s <= REPEAT_S:
            # As if asked in time: the rise since then is this meal's, and is not corrected as well.
            level_x10, is_late = min(level_x10, max(food.level_x10, 10 * ledger.therapy.target_mg_dl)), True
            has_spare_insulin = food.purpose == "rescue" and food.to_fall_x10 and not food.is_treatment()
            if not (dosed_x10 or has_spare_insulin):
                new_x10, undosed_x10[food] = new_x10 + part_x10, 0
    if is_late:
        risen = (reading.mg_dl_x10 - level_x10) / 10
        modes = [(share, mg_dl - risen, min(rate, 0)) for share, mg_dl, rate in modes]
    advice.glucose_x10, advice.carbs_x10 = level_x10, new_x10 + advice.unlogged_x10
    therapy, on_board = ledger.for_dosing(undosed_x10)
    advice.target_mg_dl, advice.exercise_pct = therapy.target_mg_dl, ledger.exercise_pct
    if advice.held_by == "stuck" and not (advice.carbs_x10 or advice.covers):
        advice.refused = "stuck"
        return
    rises = [therapy.mg_dl_per_g() * grams for grams in ledger.rescues.released()]
    recent_mu = ledger.bolused_mu(_ONE_DOSE_S)
    yield from calculate(advice, therapy, modes, on_board, ledger.low_x10 // 10, recent_mu, rises)
    advice.has_repeat = any(
        each.purpose == "repeat" and each not in meant
        for each in ledger.foods
        if ledger.now_s - each.time_s < _COVERS_S
    )
    advice.curve_x10[0] = reading.mg_dl_x10
    if not advice.dose_mu or not (new_x10 or _uncovered_mu(therapy, on_board) > 0):
        advice.covers = []


def calculate(
    advice: Advice,
    settings: "Settings | Therapy",
    modes: list[tuple[float, float, float]],
    on_board: model.OnBoard,
    low_mg_dl: int,
    recent_mu: int = 0,
    rises: list[float] | None = None,
) -> "Generator[None, None, None]":
    """Fill in the rest of `advice` from its glucose and carbs.

    `rises` are what rescue food adds at each step: it shows in the curve, and earns no insulin. Whoever
    gives them has also judged whether a low is coming.
    """
    sensitivity, target = settings.sensitivity_mg_dl, settings.target_mg_dl
    cap_mu = apply_formula(advice, settings, on_board)
    futures = model.predict(settings, modes, on_board, advice.carbs_x10 / 10)
    yield
    curve = model.expected(futures)
    if min(curve) < low_mg_dl and not rises:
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
    advice.optimum_mu, uncovered_mu = dose_mu, _uncovered_mu(settings, on_board)
    # Late insulin cannot catch the rise, so it gets no margin over the formula.
    cap_mu -= max(uncovered_mu, 0) * (_CAP_PCT - 100) // 100
    if advice.is_logged or cap_mu < advice.formula_mu:
        cap_mu = advice.formula_mu
    for name, limit_mu in (
        ("low_guard", int(optimiser.safe_bolus_u(curve, low_mg_dl, target, sensitivity) * 1000)),
        ("formula", cap_mu),
        (advice.held_by, max(advice.meal_mu + min(advice.correction_mu, 0) + uncovered_mu, 0)),
        ("maximum", max(settings.max_bolus_mu - recent_mu, 0)),
    ):
        if name and limit_mu < dose_mu:
            advice.limited_by, dose_mu = name, limit_mu
    advice.dose_mu = dose_mu - dose_mu % settings.pen_step_mu
    yield
    fall = advice.dose_mu * sensitivity / 1000
    if rises:
        curve = [mg_dl + rise for mg_dl, rise in zip(curve, rises)]
    advice.curve_x10 = [advice.glucose_x10] + [
        round((mg_dl - fall * share) * 10) for mg_dl, share in zip(curve, optimiser.responses[0])
    ]


def apply_formula(advice: Advice, settings: "Settings | Therapy", on_board: model.OnBoard) -> int:
    """Fill in the ordinary carb-ratio calculation, and return the most that may be advised beside it.

    All insulin on board counts against a correction, and what earlier food does not need counts against
    the meal too. Food that no insulin covers is added.
    """
    advice.insulin_on_board_mu = insulin_mu = on_board.insulin_mu()
    advice.carbs_on_board_g = round(on_board.carbs.left())
    advice.meal_mu = advice.carbs_x10 * 1000 // settings.carb_ratio_g_x10
    correction_mu = (advice.glucose_x10 - settings.target_mg_dl * 10) * 100 // settings.sensitivity_mg_dl
    uncovered_mu = _uncovered_mu(settings, on_board)
    rest_mu = max(uncovered_mu, 0) + max(
        correction_mu - max(insulin_mu, 0), min(correction_mu, 0) + min(uncovered_mu, 0)
    )
    advice.correction_mu, advice.on_board_mu = correction_mu, rest_mu - correction_mu
    advice.formula_mu = max(advice.meal_mu + rest_mu, 0)
    return advice.formula_mu * _CAP_PCT // 100


def _uncovered_mu(settings: "Settings | Therapy", on_board: model.OnBoard) -> int:
    """Negative if there is more insulin on board than the food needs."""
    needed_mu = round(on_board.carbs.left() * 10_000 / settings.carb_ratio_g_x10)
    return min(needed_mu - on_board.insulin_mu(), on_board.most_owed_mu)
