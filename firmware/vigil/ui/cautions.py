"""What the ledger has to tell the wearer: sugar to take, and each doubt with what to do about it."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ui import words
from vigil.ui.canvas import AMBER, BLUE, RED

if TYPE_CHECKING:
    from vigil.ledger.account import Ledger
    from vigil.receiver import Receiver

_TAKING_S = const(60)  # advice younger than this is still being thought over
_MEAL_DUE_S = const(45 * 60)  # after a bolus


def current(receiver: "Receiver") -> list[tuple[str, str, int, str]]:
    """As `notices.current` gives them."""
    ledger, engine = receiver.ledger(), receiver.outlook()
    doubts, found = ledger.doubts if ledger else (), []
    if ledger and (text := sugar(receiver, ledger)):
        is_unfed = ledger.carbs_g < 5 and ledger.bolused_mu(_MEAL_DUE_S) and not ledger.check_again_s
        if is_unfed and ledger.low_in_min > 0 and ledger.change_x10 >= 0:
            text += ". Meal logged?"
        found.append(("♣", "Meter low. " + text if ledger.meter_low_x10 else text, RED, ""))
    if "contradicted" in doubts:
        found.append(("?", "Suspect: calibrate or retest", AMBER, ""))
    elif "stuck" in doubts:
        found.append(("?", "Stuck? Do a fingerstick", AMBER, ""))
    elif engine and engine.estimator.suspect:
        found.append(("?", "Suspect: do a fingerstick", AMBER, ""))
    if ledger and ledger.undated_until_s and receiver.settings.advice_accepted:
        left = words.span(ledger.undated_until_s - ledger.now_s + 59)
        found.append(("?", "Off for an unknown time: no advice for " + left, AMBER, ""))
    offer = unanswered(ledger) if ledger else None
    if offer and offer[1]:
        found.append(("†", "Dose taken? See Bolus advice", BLUE, ""))
    elif offer:
        found.append(("♣", "Meal not logged?", BLUE, ""))
    return found


def sugar(receiver: "Receiver", ledger: "Ledger") -> str:
    """What to do about a low that is here or near, or ""."""
    engine = receiver.outlook()
    is_near = ledger.is_low_soon() or (engine and engine.forecaster.low_soon)
    if not (ledger.is_low or (is_near and receiver.settings.mode == "diabetes")):
        return ""
    grams = ledger.sugar_g(True)
    verb = "Needs" if words.followed(receiver) else "Eat"
    return f"{verb} {grams} g now" if grams else check_again(receiver, ledger.check_again_s)


def check_again(receiver: "Receiver", time_s: int) -> str:
    return "Check again in " + words.span(time_s - receiver.clock.now_s() + 59)


def unanswered(ledger: "Ledger", however_new: bool = False) -> tuple[int, int, int] | None:
    """Advice that was read, and may have been taken."""
    offer = ledger.offer
    return offer if offer and ((however_new and offer[1]) or ledger.now_s - offer[0] >= _TAKING_S) else None
