"""Bolus advice: what must come first, the dose with its working, and logging it."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.dosing import advice as adviser
from vigil.dosing import bolus, reasons
from vigil.ui import cautions, screens, widgets, words
from vigil.ui.canvas import AMBER, BLUE, CENTRE, GREY, RED, WHITE
from vigil.ui.controls import Choice, Dial, Menu, Message, centred, confirm
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.plot import LEFT_PX, Scale
from vigil.ui.screen import Screen
from vigil.ui.screens import habits

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from vigil.dosing.bolus import Advice
    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_USUAL_SHOWN = const(3)
_LAST_DOSE_S = const(4 * 3600)


def start(shell: "Shell") -> Screen:
    refused = bolus.settings_refusal(shell.receiver.settings)
    if refused == "not_accepted":
        return notice(shell, lambda: shell.push(start(shell)))
    if refused:
        text = adviser.message(refused) + " Agree them with your care team."
        return Message(
            shell, "Bolus advice", text, "Enter them", lambda: shell.open("settings.Group", "Therapy")
        )
    ledger = shell.receiver.ledger()
    # A dose is asked about however recent it is: new advice would take its place.
    offer = cautions.unanswered(ledger, True) if ledger else None
    return ask_if_taken(shell, offer, lambda: shell.push(Portions(shell))) if offer else Portions(shell)


class Portions(Menu):
    """A correction, the usual meals at this time of day, or any amount."""

    title = "Bolus advice"

    def load(self) -> "Iterator[None]":
        meals = yield from habits.usual(self.receiver.journal, self.receiver.clock.now_s(), records.CARBS)
        items: list[Row] = []
        for value, tag, text in meals:
            if value <= bolus.MAX_CARBS_X10 and len(items) < _USUAL_SHOWN:
                label = text or (words.TYPES[records.CARBS][tag] if 0 < tag <= records.SNACK else "Carbs")
                items.append((label, f"{words.decimal(value, 1, True)} g", self._ask, value, tag, text))
        if items:
            other = ("Other amount…", "", self._dial, items[0][3])
            self.entries = [("Correction only", "", self._ask, 0)] + items + [other]
        elif self.shell.stack[-1] is self:
            self._dial(0)

    def _dial(self, first_x10: int) -> None:
        def show(carbs_x10: int) -> tuple[str, str]:
            return str(carbs_x10 // 10), "g" if carbs_x10 else "g: correction only"

        shell, prompt = self.shell, "Carbs you are about to eat"
        shell.close()
        shell.push(Dial(shell, self.title, prompt, first_x10, (0, 3000, 10), show, self._ask))

    def _ask(self, carbs_x10: int, tag: int = 0, name: str = "") -> None:
        if self.shell.stack[-1] is self:
            self.shell.close()
        self.shell.push(Dose(self.shell, carbs_x10, (tag, name)))


def ask_if_taken(
    shell: "Shell", offer: tuple[int, int, int], then: "Callable[[], object] | None" = None
) -> Choice:
    """Insulin that was taken and never logged would be advised again."""
    receiver, (time_s, dose_mu, carbs_x10) = shell.receiver, offer
    dose = " ".join(words.amount(receiver, records.BOLUS, dose_mu))

    def log() -> None:
        advised = records.Event(time_s, records.ADVISED)  # it dates them, even after a power cut
        if dose_mu:
            receiver.log(records.Event(time_s, records.BOLUS, dose_mu), advised)
        ledger = receiver.ledger()
        since = (
            [food.value for food in ledger.like(carbs_x10, True) if food.time_s >= time_s] if ledger else ()
        )
        if carbs_x10 and not since:
            tag = words.meal_type(receiver.clock.minute_of_day(time_s))
            receiver.log(records.Event(time_s, records.CARBS, carbs_x10, tag), advised)

    def answer(is_taken: bool | None) -> None:
        if is_taken is None or (is_taken and not shell.attempt(log)):
            return
        if not is_taken:
            receiver.note_advice(0)
        if not is_taken and since_mu and carbs_x10:
            shell.push(ask_if_taken(shell, (time_s, 0, carbs_x10), then))
        elif then:
            then()
        elif is_taken:
            shell.go_home((dose if dose_mu else grams) + " logged")

    grams, ago = f"{carbs_x10 // 10} g", words.ago(receiver.clock.now_s() - time_s)
    question = f"Did you take {dose}{' for ' + grams if carbs_x10 else ''}, as advised {ago}?"
    ledger = receiver.ledger()
    since_mu = ledger.bolused_mu(ledger.now_s - time_s) if ledger and dose_mu else 0
    if since_mu:
        logged = " ".join(words.amount(receiver, records.BOLUS, since_mu))
        question = f"You logged {logged}. Did you ALSO take the {dose} advised {ago}?"
    elif not dose_mu:
        question = f"Your dose is logged. Did you eat the {grams} that you asked about {ago}?"
    options = (("Ask me later", None), ("Yes, log it", True), ("No", False))
    return Choice(shell, "Taken?", question, options, "", answer)


def notice(shell: "Shell", then: "Callable[[], object] | None" = None) -> Message:
    def accept() -> None:
        if shell.attempt(screens.load("settings.change"), shell.receiver, "advice_accepted", True) and then:
            then()

    def ask() -> None:
        confirm(
            shell, "Bolus advice", "Do you accept that each dose is your own decision?", "I accept", accept
        )

    return Message(shell, "Read this", adviser.NOTICE, "Go on", ask)


def _signed_units(mu: int) -> str:
    return ("+" if mu >= 0 else "") + words.decimal((mu + 50) // 100, 1)


class Dose(Screen):
    """The advice is checked at every redraw, and leaves the screen as soon as it no longer holds."""

    title = "Bolus advice"
    pages = 3
    _advice: "Advice | None" = None
    _same_meal: bool | None = None

    def __init__(self, shell: "Shell", carbs_x10: int, meal: tuple[int, str] = (0, "")) -> None:
        super().__init__(shell)
        self._carbs_x10 = carbs_x10
        self._meal = meal  # its type and name

    def load(self) -> "Iterator[None]":
        receiver, answer = self.receiver, () if self._same_meal is None else (self._same_meal,)
        self._advice = advice = yield from adviser.advise(receiver, self._carbs_x10, *answer)
        self.expires_s = advice.expires_s
        if self.shell.stack[-1] is not self:
            return
        if advice.same_as and advice.refused in ("", "already_logged") and not answer:
            self._ask_about(
                advice.same_as, "Is this the same meal?", (("The same meal", True), ("More food", False))
            )
        elif advice.left_out and not (self._carbs_x10 or answer):
            self._ask_about(advice.left_out, "What was it for?", (("Only the low", False), ("A meal", True)))
        elif advice.dose_mu:
            receiver.note_advice(advice.dose_mu, advice.unlogged_x10)

    def _ask_about(self, food: tuple[int, int], question: str, options: "Sequence[tuple[str, bool]]") -> None:
        shell, (time_s, carbs_x10) = self.shell, food

        def answer(is_this_meal: bool) -> None:
            self._same_meal, self._advice = is_this_meal, None
            self._carbs_x10 = self._carbs_x10 or min(carbs_x10, bolus.MAX_CARBS_X10) * is_this_meal
            self.reload()
            shell.push(self)

        logged = f"You logged {carbs_x10 // 10} g {words.ago(self.receiver.clock.now_s() - time_s)}. "
        shell.close()
        shell.push(Choice(shell, "Earlier food", logged + question, options, None, answer))

    def body(self) -> "list[Row]":
        advice, receiver = self._advice, self.receiver
        self.hints = ("", "", "OK Close" if advice else "")
        if not advice:
            return centred("Working…")
        refused = adviser.check(receiver, advice)
        if not refused:
            ok = "OK Log…" if advice.dose_mu or advice.unlogged_x10 else "OK Close"
            self.hints = (("▼ Working", "▼ Why", "▼ Dose")[self.page], "", ok)
            return (self._dose, self._working, self._why)[self.page](advice)
        ledger = receiver.ledger()
        if refused not in ("low", "predicted_low"):
            is_undated = refused == "incomplete" and ledger and "time" in ledger.doubts
            return centred(adviser.UNDATED if is_undated else adviser.message(refused), "No advice")
        again = " " + adviser.ASK_AGAIN if self._carbs_x10 else ""
        if grams := self._sugar_g(advice):
            is_later = (
                refused != "low" and ledger and ledger.low_in_min > 0 and not cautions.sugar(receiver, ledger)
            )
            self.hints = ("", "", "OK Log carbs")
            eat = (40, widgets.banner, f"Eat {grams} g {'soon' if is_later else 'now'}", RED, BODY)
            return [eat] + centred(adviser.message(refused) + again, "No insulin")
        wait = cautions.check_again(receiver, ledger.check_again_s) if ledger else ""
        return [(40, widgets.banner, wait, AMBER, BODY)] + centred(adviser.TREATED + again, "No insulin")

    def _sugar_g(self, advice: "Advice") -> int:
        """As it is now, since the screen may have been left open."""
        if adviser.check(self.receiver, advice) not in ("low", "predicted_low"):
            return 0
        ledger = self.receiver.ledger()
        return ledger.sugar_g(True) if ledger else advice.suggested_carbs_g

    def _dose(self, advice: "Advice") -> "list[Row]":
        receiver = self.receiver
        ledger, notes = receiver.ledger(), []

        def when(time_s: int) -> str:
            minute = receiver.clock.minute_of_day(time_s)
            if minute < 0:
                return words.ago(receiver.clock.now_s() - time_s)
            return "at " + words.time_of_day(receiver, minute)

        basis = f"for {advice.carbs_x10 // 10} g" if advice.carbs_x10 else "to correct"
        basis += " at " + words.glucose(receiver, advice.glucose_x10, True)
        if advice.covers:
            grams = sum(carbs_x10 for _, carbs_x10 in advice.covers) // 10
            food = f"{grams} g logged {when(advice.covers[0][0])}"
            if advice.carbs_x10:
                notes.append("Covers " + food)
            else:
                basis = "for " + food
        elif advice.is_logged and not (advice.carbs_x10 or advice.dose_mu):
            basis = "for a meal that is covered"
        if advice.nadir:
            notes.append(f"You were {words.level(receiver, advice.nadir[1], 0)} {when(advice.nadir[0])}")
        if ledger and ledger.bolused_mu(_LAST_DOSE_S):
            dose = " ".join(words.amount(receiver, records.BOLUS, ledger.last_bolus_mu))
            notes.append(f"You took {dose} {when(ledger.last_bolus_s)}")
        if not advice.dose_mu and advice.insulin_on_board_mu >= 50:
            notes.append(words.on_board(advice.insulin_on_board_mu) + " still to act")
        elif advice.limited_by not in ("", "formula"):
            notes.append(reasons.LIMITS[advice.limited_by])
        if advice.exercise_pct:
            notes.append(f"{advice.exercise_pct}% less for exercise.")
        rows: list[Row] = [
            (34, widgets.figure) + words.amount(receiver, records.BOLUS, advice.dose_mu),
            (20, widgets.line, basis, SMALL, WHITE, CENTRE),
        ]
        rows += [(19, widgets.line, widgets.fit(note, 236), SMALL, AMBER, CENTRE) for note in notes]
        if len(notes) > 3:
            return rows + [(widgets.FILL, widgets.blank)]
        return rows + [(widgets.FILL, _curve, advice.curve_x10, receiver.settings.mmol), (20, _hours)]

    def _why(self, advice: "Advice") -> "list[Row]":
        rows: list[Row] = []
        for reason in reasons.explain(advice, self.receiver.settings.pen_step_mu):
            rows += [(4, widgets.blank)] + widgets.paragraph(reason)
        return rows

    def _working(self, advice: "Advice") -> "list[Row]":
        receiver = self.receiver
        target_x10 = 10 * (advice.target_mg_dl or receiver.settings.target_mg_dl)
        level, target = (words.glucose(receiver, x10) for x10 in (advice.glucose_x10, target_x10))
        facts = (
            ("Insulin on board", words.on_board(advice.insulin_on_board_mu)),
            ("Carbs on board", f"{advice.carbs_on_board_g} g"),
            (f"For {advice.carbs_x10 // 10} g", _signed_units(advice.meal_mu)),
            (f"From {level} to {target}", _signed_units(advice.correction_mu)),
            ("For what is on board", _signed_units(advice.on_board_mu)),
            ("The usual formula", _signed_units(advice.formula_mu)[1:] + " units"),
        )
        rows: list[Row] = [(23, widgets.pair) + fact for fact in facts]
        rows.insert(2, (widgets.FILL, widgets.blank))
        dose = " ".join(words.amount(receiver, records.BOLUS, advice.dose_mu))
        return rows + [(32, widgets.pair, "Advised", dose, BODY, BLUE)]

    def ok(self) -> None:
        advice, shell = self._advice, self.shell
        if advice and (advice.dose_mu or advice.unlogged_x10) and not adviser.check(self.receiver, advice):
            shell.push(Taken(shell, advice, self._meal))
        elif advice:
            shell.close()
            if grams := self._sugar_g(advice):
                shell.open("entry.Form", records.Event(0, records.CARBS, 10 * grams, records.RESCUE))


class Taken(Menu):
    title = "Log the dose"

    def __init__(self, shell: "Shell", advice: "Advice", meal: tuple[int, str] = (0, "")) -> None:
        super().__init__(shell)
        self._meal = meal
        self._advice = advice
        self._dose_mu = advice.dose_mu
        self.expires_s = advice.expires_s

    def heading(self) -> "list[Row]":
        advice = self._advice
        refused = adviser.check(self.receiver, advice)
        if refused:
            self.empty = adviser.message(refused)
            return []
        carbs = f"and {advice.unlogged_x10 // 10} g of carbs" if advice.unlogged_x10 else ""
        dose = words.amount(self.receiver, records.BOLUS, self._dose_mu)
        return [(40, widgets.figure) + dose, (24, widgets.line, carbs, SMALL, WHITE, CENTRE)]

    def items(self) -> "Sequence[Row]":
        if adviser.check(self.receiver, self._advice):
            return ()
        # The first does nothing, so that a doubled press neither logs nor drops a dose.
        items: list[Row] = [("Back to the dose", "", self.shell.close), ("✓ Log it as taken", "", self._log)]
        if self._advice.dose_mu:
            items.append(("Take less…", "", self._lower))
        return items + [("✗ Leave: no dose", "", self._leave)]

    def _leave(self) -> None:
        if self._advice.dose_mu:
            self.receiver.note_advice(0)
        self.shell.go_home("Nothing logged")

    def _lower(self) -> None:
        def show(dose_mu: int) -> tuple[str, str]:
            return words.amount(self.receiver, records.BOLUS, dose_mu)

        def take(dose_mu: int) -> None:
            self._dose_mu, self.index = dose_mu, 0

        limits = (0, self._advice.dose_mu, self.receiver.settings.pen_step_mu)
        self.shell.push(
            Dial(self.shell, "Bolus", "How much will you take?", self._dose_mu, limits, show, take)
        )

    def _log(self) -> None:
        receiver = self.receiver
        tag = self._meal[0] or words.meal_type(receiver.clock.minute_of_day())
        if self.shell.attempt(adviser.confirm, receiver, self._advice, self._dose_mu, tag, self._meal[1]):
            self.shell.go_home(" ".join(words.amount(receiver, records.BOLUS, self._dose_mu)) + " logged")


def _curve(canvas: "Canvas", levels_x10: "Sequence[int]", mmol: bool) -> None:
    scale = Scale(canvas, max(levels_x10) // 10)
    scale.draw_target(mmol)
    heights = [scale.y(level // 10) for level in levels_x10]
    for at in range(1, len(heights)):
        for below in (0, 1):
            x = LEFT_PX + 8 * at
            canvas.line(x - 8, heights[at - 1] + below, x, heights[at] + below, BLUE)


def _hours(canvas: "Canvas") -> None:
    for x, label in ((0, "now"), (64, "2 h"), (128, "4 h"), (184, "6 h")):
        canvas.write(label, LEFT_PX + x, 15, SMALL, GREY, CENTRE)
