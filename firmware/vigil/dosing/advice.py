"""Bolus advice on a receiver: ask, see whether the answer still holds, and log it once confirmed."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.dosing import bolus
from vigil.dosing.bolus import Advice
from vigil.ledger.food import are_similar, treatment_g

if TYPE_CHECKING:
    from collections.abc import Generator

    from vigil.glucose.engine import Engine
    from vigil.ledger.account import Ledger
    from vigil.receiver import Receiver

NOTICE = (
    "Vigil is not a medical device, and its advice has been tried only on simulated people.\n\n"
    "Too much insulin can kill. Check each dose yourself, and agree your settings with your care team.\n"
    "It knows only the insulin and food that you log. Log every dose, or it will advise too much."
)
_MESSAGES = (
    ("wellness", "There is no dose advice in wellness mode."),
    ("missing_settings", "Enter your carb ratio, sensitivity and maximum bolus first."),
    ("not_accepted", "Advice is off until you accept the notice."),
    ("demo", "These are demonstration data, not yours."),
    ("followed", "These readings are followed from elsewhere: there is no dose advice on them."),
    ("stale", "There is no recent reading. Use a fingerstick."),
    ("low", "You are low. Eat now, take no insulin, and check again in 15 minutes."),
    ("out_of_range", "Glucose is beyond the sensor's range. Use a fingerstick and check ketones."),
    ("uncalibrated", "The sensor is not calibrated for dosing. Use a fingerstick."),
    ("incomplete", "The receiver cannot account for all your insulin just now."),
    ("predicted_low", "A low is likely. Eat, take no insulin, and check again in 15 minutes."),
    ("suspect", "This reading may be wrong. Use a fingerstick."),
    ("stuck", "The sensor has not moved for two hours and may be stuck. Use a fingerstick."),
    ("unsettled", "The trend is not known yet. Ask again in 10 minutes."),
    ("already_logged", "Carbs are already logged. Is this the same meal, or more food?"),
    ("expired", "This advice has expired. Ask again, or log what you have already taken."),
    ("changed", "Things have changed. Ask again, or log what you have already taken."),
    ("logged", "This dose is already logged."),
)
UNDATED = "The receiver was off for an unknown time, so it cannot tell how old your doses are."
TREATED = "You have just eaten. Give it time to work before you eat more."
ASK_AGAIN = "Then ask again for this meal."
VALID_S = const(5 * 60)
_DRIFT_X10 = const(100)


def message(name: str) -> str:
    """A refusal in plain words."""
    return next(text for known, text in _MESSAGES if known == name)


def advise(
    receiver: "Receiver", carbs_x10: int = 0, same_meal: bool | None = None
) -> "Generator[None, None, Advice]":
    """For a meal about to be eaten, or a correction if there is none. Logs nothing.

    If the refusal is "already_logged", ask again with the wearer's answer as `same_meal`. A dose that
    has a `same_as` takes that food to be another meal: ask about that too.
    """
    keeper = receiver.bookkeeper
    if receiver.demo or getattr(receiver.link, "is_followed", False):
        return Advice(carbs_x10, "demo" if receiver.demo else "followed")
    edits = 0
    if keeper:
        keeper.reset()  # a dose rests on the journal itself, not on what was remembered of it
        edits = keeper.edits
    yield from receiver.read_ledger()
    reading, ledger = receiver.current(), receiver.ledger()
    if not ledger:
        refused = bolus.glucose_refusal(reading, None, receiver.clock.now_s(), receiver.limits()[0])
        advice = Advice(carbs_x10, bolus.settings_refusal(receiver.settings) or refused)
        advice.suggested_carbs_g = treatment_g(receiver.settings.weight_kg) * (advice.refused == "low")
        return advice
    basis = _basis(receiver, ledger)
    advice = yield from bolus.decide(
        receiver.settings, reading, _engine(receiver), ledger, carbs_x10, same_meal
    )
    advice.expires_s = ledger.now_s + VALID_S
    advice.basis = (edits, basis, reading.mg_dl_x10 if reading else 0)
    # Readings and entries can arrive while this yields.
    if not advice.refused and (refused := check(receiver, advice)):
        if refused in ("low", "predicted_low"):
            return (yield from advise(receiver, carbs_x10, same_meal))
        return Advice(carbs_x10, refused)
    return advice


def check(receiver: "Receiver", advice: Advice) -> str:
    """Why `advice` may not be followed now, or "". Cheap enough for every redraw."""
    if advice.refused:
        return advice.refused
    if receiver.clock.now_s() >= advice.expires_s:
        return "expired"
    reading, ledger, keeper = receiver.current(), receiver.ledger(), receiver.bookkeeper
    if not (ledger and keeper):
        return "incomplete"
    edits, basis, glucose_x10 = advice.basis
    if edits != keeper.edits and not ledger.is_low:
        return "changed"
    if refused := bolus.refusal(reading, _engine(receiver), ledger, advice.unlogged_x10):
        return refused
    is_same = (
        reading
        and abs(reading.mg_dl_x10 - glucose_x10) <= _DRIFT_X10
        and basis == _basis(receiver, ledger)
        and bolus.held_by(ledger, reading.mg_dl_x10) in ("", advice.held_by)
    )
    return "" if is_same else "changed"


def confirm(
    receiver: "Receiver", advice: Advice, dose_mu: int | None = None, meal_tag: int = 0, name: str = ""
) -> None:
    """Log the dose, which the wearer may have lowered, and the carbs unless they are logged already.

    Raises ValueError, with a message for the wearer, if the advice no longer holds; OSError as `log` does.
    """
    if refused := check(receiver, advice):
        raise ValueError(message(refused))
    dose_mu = advice.dose_mu if dose_mu is None else dose_mu
    if not 0 <= dose_mu <= advice.dose_mu:
        raise ValueError("A larger dose than advised must be logged as your own.")
    is_helping = advice.same_as and (advice.is_logged or are_similar(advice.same_as[1], advice.carbs_x10))
    now_s, tag = receiver.clock.now_s(), records.SECOND_HELPING if is_helping else meal_tag
    # Insulin first: should only one of the two be stored, later advice errs low.
    for event in (
        records.Event(now_s, records.BOLUS, dose_mu),
        records.Event(now_s, records.CARBS, advice.unlogged_x10, tag, name),
    ):
        if event.value:
            receiver.log(event)
            advice.refused = "logged"
    if dose_mu < advice.dose_mu:
        receiver.note_advice(0)
    advice.refused = "logged"


def _engine(receiver: "Receiver") -> "Engine | None":
    is_whole = receiver.tracker and receiver.tracker.is_complete()
    may_have_lost = "storage" in receiver.faults or "damage" in receiver.faults
    return receiver.outlook() if is_whole and not may_have_lost else None


def _basis(receiver: "Receiver", ledger: "Ledger") -> tuple[object, ...]:
    settings, therapy = receiver.settings, ledger.therapy
    return (
        bolus.settings_refusal(settings),
        getattr(receiver.link, "is_followed", False),
        therapy.carb_ratio_g_x10,
        therapy.sensitivity_mg_dl,
        therapy.target_mg_dl,
        settings.basal_mu_h,
        settings.max_bolus_mu,
        settings.pen_step_mu,
    )
