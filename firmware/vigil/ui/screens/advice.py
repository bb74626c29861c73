"""Bolus advice: what must come first, the dose with its working, and logging it."""

from vigil import records
from vigil.compat import TYPE_CHECKING
from vigil.dosing import advice as adviser
from vigil.dosing import bolus
from vigil.ui import screens, widgets, words
from vigil.ui.canvas import AMBER, BLUE, CENTRE, GREY, RED, WHITE
from vigil.ui.controls import Dial, Menu, Message, centred, confirm
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.plot import LEFT_PX, Scale
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from vigil.dosing.bolus import Advice
    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_LIMITS = {
    "low_guard": "Held back to avoid a low.",
    "formula": "Capped near the formula.",
    "maximum": "Capped at your largest bolus.",
}


def start(shell: "Shell") -> Screen:
    refused = bolus.settings_refusal(shell.receiver.settings)
    if refused == "not_accepted":
        return notice(shell, lambda: shell.push(start(shell)))
    if refused:
        text = adviser.message(refused) + " Agree them with your care team."
        return Message(
            shell, "Bolus advice", text, "Enter them", lambda: shell.open("settings.Group", "Therapy")
        )

    def show(carbs_x10: int) -> tuple[str, str]:
        return str(carbs_x10 // 10), "g" if carbs_x10 else "g: correction only"

    def ask(carbs_x10: int) -> None:
        shell.push(Dose(shell, carbs_x10))

    return Dial(shell, "Bolus advice", "Carbs you are about to eat", 0, (0, 3000, 10), show, ask)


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
    pages = 2
    _advice: "Advice | None" = None

    def __init__(self, shell: "Shell", carbs_x10: int) -> None:
        super().__init__(shell)
        self._carbs_x10 = carbs_x10

    def load(self) -> "Iterator[None]":
        self._advice = advice = yield from adviser.advise(self.receiver, self._carbs_x10)
        self.expires_s = advice.expires_s

    def body(self) -> "list[Row]":
        advice = self._advice
        self.hints = ("", "", "OK Close" if advice else "")
        if not advice:
            return centred("Working…")
        refused = adviser.check(self.receiver, advice)
        if not refused:
            self.hints = ("▲▼ Dose" if self.page else "▲▼ Why", "", "OK Log…")
            return self._working(advice) if self.page else self._dose(advice)
        if not advice.suggested_carbs_g:
            return centred(adviser.message(refused), "No advice")
        self.hints = ("", "", "OK Log carbs")
        eat = (40, widgets.banner, f"Eat {advice.suggested_carbs_g} g now", RED, BODY)
        return [eat] + centred(adviser.message(refused), "No insulin")

    def _dose(self, advice: "Advice") -> "list[Row]":
        receiver = self.receiver
        meal = f"for {advice.carbs_x10 // 10} g" if advice.carbs_x10 else "to correct"
        basis = f"{meal} at {words.glucose(receiver, advice.glucose_x10, True)}"
        rows: list[Row] = [
            (34, widgets.figure) + words.amount(receiver, records.BOLUS, advice.dose_mu),
            (20, widgets.line, basis, SMALL, WHITE, CENTRE),
        ]
        if advice.limited_by in _LIMITS:
            rows.append((20, widgets.line, _LIMITS[advice.limited_by], SMALL, AMBER, CENTRE))
        return rows + [(widgets.FILL, _curve, advice.curve_x10, receiver.settings.mmol), (20, _hours)]

    def _working(self, advice: "Advice") -> "list[Row]":
        receiver = self.receiver
        level, target = (
            words.glucose(receiver, x10) for x10 in (advice.glucose_x10, receiver.settings.target_mg_dl * 10)
        )
        facts = (
            ("Insulin on board", _signed_units(advice.insulin_on_board_mu)[1:] + " units"),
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
        if advice and not adviser.check(self.receiver, advice):
            shell.push(Taken(shell, advice))
        elif advice:
            shell.close()
            if advice.suggested_carbs_g:
                shell.open(
                    "entry.Form",
                    records.Event(0, records.CARBS, 10 * advice.suggested_carbs_g, records.SNACK),
                )


class Taken(Menu):
    title = "Log the dose"

    def __init__(self, shell: "Shell", advice: "Advice") -> None:
        super().__init__(shell)
        self._advice = advice
        self._dose_mu = advice.dose_mu
        self.expires_s = advice.expires_s

    def heading(self) -> "list[Row]":
        advice = self._advice
        refused = adviser.check(self.receiver, advice)
        if refused:
            self.empty = adviser.message(refused)
            return []
        carbs = f"and {advice.carbs_x10 // 10} g of carbs" if advice.carbs_x10 else ""
        dose = words.amount(self.receiver, records.BOLUS, self._dose_mu)
        return [(44, widgets.figure) + dose, (30, widgets.line, carbs, SMALL, WHITE, CENTRE)]

    def items(self) -> "Sequence[Row]":
        if adviser.check(self.receiver, self._advice):
            return ()
        items: list[Row] = [("Not now", "", self.shell.close), ("✓ Log it as taken", "", self._log)]
        return items + [("Take less…", "", self._lower)] if self._advice.dose_mu else items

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
        tag = words.meal_type(receiver.clock.minute_of_day())
        if self.shell.attempt(adviser.confirm, receiver, self._advice, self._dose_mu, tag):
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
