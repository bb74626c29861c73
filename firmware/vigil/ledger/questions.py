"""What to ask, once, about an entry that is implausible or looks repeated. It is then saved as typed."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ledger import food
from vigil.records import BASAL, BOLUS, CARBS, LONG_ACTING, RESCUE, SECOND_HELPING

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.records import Event
    from vigil.seams import Journal
    from vigil.store.settings import Settings

_WINDOWS_S = {CARBS: food.MEAL_S, BOLUS: 30 * 60, LONG_ACTING: 8 * 3600}
_USUAL_S = const(7 * 86400)


class Question:
    """`names` are its causes: "large", "again" or "helping"."""

    def __init__(self, causes: list[tuple[str, str]]) -> None:
        self.names = tuple(name for name, _ in causes)
        self.text = " ".join(text for _, text in causes)
        self.title, self.verb = "Are you sure?", "Save it"
        if "helping" in self.names:
            self.title, self.verb = "More food?", "Second helping"
        elif "again" in self.names:
            self.title, self.verb = "Again?", "Log another"

    def agree(self, event: "Event") -> None:
        """The wearer said yes. Call it before logging `event`."""
        if "helping" in self.names:
            event.tag = SECOND_HELPING


def about(
    event: "Event",
    journal: "Journal",
    settings: "Settings",
    corrects: "Event | None" = None,
    say_when: "Callable[[int], str] | None" = None,
) -> Question | None:
    """`corrects` is the stored entry that this one replaces: only what has changed is questioned."""
    causes = []
    is_new_amount = not corrects or corrects.value != event.value
    if is_new_amount and (text := _too_large(event, journal, settings)):
        causes.append(("large", text))
    if event.kind in _WINDOWS_S and (is_new_amount or (corrects and corrects.time_s != event.time_s)):
        window_s, twin = _WINDOWS_S[event.kind], None
        for other in journal.events(event.time_s - window_s, event.time_s + window_s + 1, event.kind):
            if not (corrects and other.ident == corrects.ident) and _is_twin(event, other):
                twin = other
        if twin:
            causes.append(
                (
                    "helping" if event.kind == CARBS and event.tag != RESCUE else "again",
                    _say(event, twin, say_when),
                )
            )
    return Question(causes) if causes else None


def _is_twin(event: "Event", other: "Event") -> bool:
    if event.kind == CARBS:
        return food.repeats(event, other)
    return event.kind == LONG_ACTING or food.are_similar(event.value, other.value)


def _say(event: "Event", twin: "Event", say_when: "Callable[[int], str] | None") -> str:
    minutes = abs(event.time_s - twin.time_s) // 60
    apart = f"{minutes} min" if minutes < 120 else f"{(minutes + 30) // 60} h"
    when = f"{apart} {'earlier' if twin.time_s < event.time_s else 'later'}" if minutes else "at this time"
    if say_when:
        when = say_when(twin.time_s)
    if event.kind == CARBS:
        return f"{(twin.value + 5) // 10} g is already logged {when}."
    what = "The same dose" if twin.value == event.value else f"A dose of {twin.value / 1000:g} units"
    return f"{what} is already logged {when}."


def _too_large(event: "Event", journal: "Journal", settings: "Settings") -> str:
    kind, value, weight_kg = event.kind, event.value, settings.weight_kg
    if kind == BOLUS and settings.max_bolus_mu:
        return "That is over your largest bolus." if value > settings.max_bolus_mu else ""
    if kind == BASAL and settings.basal_mu_h:
        return "That is over 3 times your usual rate." if value > 3 * settings.basal_mu_h else ""
    if kind in (BOLUS, LONG_ACTING):
        usual_mu = 0
        for other in journal.events(event.time_s - _USUAL_S, event.time_s, kind):
            usual_mu = max(usual_mu, other.value)
        if 2 * value <= 3 * usual_mu:
            return ""
        if usual_mu and kind == LONG_ACTING:
            return "That is far over your usual dose."
    # In the event's unit for each kilogram: 3 g, 0.3 U, 0.06 U/h and 1 U.
    per_kg = {CARBS: 30, BOLUS: 300, BASAL: 60, LONG_ACTING: 1000}.get(kind)
    return "That is a lot for your weight." if per_kg and value > per_kg * weight_kg else ""
