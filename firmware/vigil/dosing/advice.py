"""Bolus advice on a receiver: ask, see whether the answer still holds, and log it once confirmed."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.dosing import bolus, model
from vigil.dosing.bolus import Advice

if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from vigil.glucose.engine import Engine
    from vigil.receiver import Receiver
    from vigil.records import Event, Reading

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
    ("stale", "There is no recent reading. Use a fingerstick."),
    ("low", "You are low. Eat now, take no insulin, and check again in 15 minutes."),
    ("out_of_range", "Glucose is beyond the sensor's range. Use a fingerstick and check ketones."),
    ("uncalibrated", "The sensor is not calibrated for dosing. Use a fingerstick."),
    ("incomplete", "The receiver cannot account for all your insulin just now."),
    ("predicted_low", "A low is likely. Eat, take no insulin, and check again in 15 minutes."),
    ("suspect", "This reading may be wrong. Use a fingerstick."),
    ("unsettled", "The trend is not known yet. Ask again in 10 minutes."),
    ("already_logged", "You have just logged these carbs. Ask with 0 g to see what is still needed."),
    ("expired", "This advice has expired. Ask again, or log what you have already taken."),
    ("changed", "Things have changed. Ask again, or log what you have already taken."),
    ("logged", "This dose is already logged."),
)
VALID_S = const(5 * 60)
_READINGS_S = const(4 * 3600)  # food older than this is gone, so why it was eaten does not matter
_DRIFT_X10 = const(100)
_ROUNDING_MU = const(20)


def message(name: str) -> str:
    """A refusal in plain words."""
    return next(text for known, text in _MESSAGES if known == name)


def advise(receiver: "Receiver", carbs_x10: int = 0) -> "Generator[None, None, Advice]":
    """For a meal about to be eaten, or a correction if there is none. Logs nothing."""
    now_s = receiver.clock.now_s()
    if receiver.demo:
        return Advice(carbs_x10, "demo")
    therapy, pending, entries = _therapy(receiver), _pending(receiver, now_s), [0]
    advice = yield from bolus.assess(
        receiver.settings,
        receiver.current(),
        _engine(receiver),
        _history(receiver, now_s, entries),
        now_s,
        receiver.limits()[0],
        carbs_x10,
    )
    advice.expires_s = now_s + VALID_S
    advice.basis = (therapy, pending, entries[0])
    # Readings and entries can arrive while this yields.
    if not advice.refused and (refused := check(receiver, advice)):
        if refused in ("low", "predicted_low"):
            return (yield from advise(receiver, carbs_x10))
        return Advice(carbs_x10, refused)
    return advice


def check(receiver: "Receiver", advice: Advice) -> str:
    """Why `advice` may not be followed now, or "". Cheap enough for every redraw."""
    now_s, reading = receiver.clock.now_s(), receiver.current()
    if advice.refused:
        return advice.refused
    if now_s >= advice.expires_s:
        return "expired"
    if refused := bolus.glucose_refusal(reading, _engine(receiver), now_s, receiver.limits()[0]):
        return refused
    therapy, (insulin_mu, carbs_g), _ = advice.basis
    pending = _pending(receiver, advice.expires_s - VALID_S)
    is_same = (
        reading
        and abs(reading.mg_dl_x10 - advice.glucose_x10) <= _DRIFT_X10
        and therapy == _therapy(receiver)
        and abs(pending[0] - insulin_mu) <= _ROUNDING_MU
        and abs(pending[1] - carbs_g) <= 1
    )
    return "" if is_same else "changed"


def confirm(receiver: "Receiver", advice: Advice, dose_mu: int | None = None, meal_tag: int = 0) -> None:
    """Log the dose, which the wearer may have lowered, and the carbs.

    Raises ValueError, with a message for the wearer, if the advice no longer holds; OSError as `log` does.
    """
    refused = check(receiver, advice)
    now_s = receiver.clock.now_s()
    if not refused:
        events = receiver.journal.events(advice.expires_s - VALID_S - model.HISTORY_S, now_s + 1)
        refused = "changed" if sum(map(_mark, events)) != advice.basis[2] else ""
    if refused:
        raise ValueError(message(refused))
    dose_mu = advice.dose_mu if dose_mu is None else dose_mu
    if not 0 <= dose_mu <= advice.dose_mu:
        raise ValueError("A larger dose than advised must be logged as your own.")
    # Insulin first: should only one of the two be stored, later advice errs low.
    for kind, value, tag in ((records.BOLUS, dose_mu, 0), (records.CARBS, advice.carbs_x10, meal_tag)):
        if value:
            receiver.log(records.Event(now_s, kind, value, tag))
            advice.refused = "logged"
    advice.refused = "logged"


def _engine(receiver: "Receiver") -> "Engine | None":
    is_whole = receiver.tracker and receiver.tracker.is_complete()
    may_have_lost = "storage" in receiver.faults or "damage" in receiver.faults
    # After an unknown time switched off, a meal long gone would still seem to need insulin.
    is_undated = receiver.clock.was_written_off and receiver.clock.uptime_ms() < _READINGS_S * 1000
    return receiver.outlook() if is_whole and not (may_have_lost or is_undated) else None


def _history(receiver: "Receiver", now_s: int, entries: list[int]) -> "Iterator[Reading | Event]":
    """Also sums the marks of what it gives in `entries`."""
    journal, split_s = receiver.journal, now_s - _READINGS_S
    for part in (journal.events(now_s - model.HISTORY_S, split_s), journal.records(split_s, now_s + 1)):
        for record in part:
            entries[0] += _mark(record)
            yield record


def _mark(record: "Reading | Event") -> int:
    if isinstance(record, records.Event) and record.kind <= records.FINGERSTICK:
        return record.time_s % 9973 + record.value + record.kind
    return 0


def _therapy(receiver: "Receiver") -> tuple[object, ...]:
    settings = receiver.settings
    return (
        bolus.settings_refusal(settings),
        settings.carb_ratio_g_x10,
        settings.sensitivity_mg_dl,
        settings.target_mg_dl,
        settings.basal_mu_h,
        settings.max_bolus_mu,
        settings.pen_step_mu,
    )


def _pending(receiver: "Receiver", asked_s: int) -> tuple[int, int]:
    """What the filter will have on board at expiry: a new entry moves it, and a new reading does not."""
    if not receiver.engine:
        return 0, 0
    estimator, then_s = receiver.engine.estimator, asked_s + VALID_S
    return estimator.insulin_on_board_mu(then_s), estimator.carbs_on_board_g(then_s)
