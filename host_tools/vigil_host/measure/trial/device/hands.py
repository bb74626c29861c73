"""Works the receiver's own screens, and learns only what their words say. Nothing is painted."""

import json
import re

from worn import Worn

from vigil import commands, records
from vigil.compat import TYPE_CHECKING
from vigil.drivers.buttons import DOWN, OK
from vigil.ui import words
from vigil.ui.controls import Dial, Menu
from vigil.ui.shell import Shell

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MOST_SCREENS = 8
_DOSE = re.compile(r"([0-9.]+) units? (for|to correct)")
_SUGAR = re.compile(r"Eat ([0-9]+) g")
_INSULIN = re.compile(r"Insulin on board ([0-9.]+)")
_HOME_INSULIN = re.compile(r"([0-9.]+) units")
_CARBS = re.compile(r"Carbs on board ([0-9]+)")


class Hands(Worn):
    """`answers` are how the items to choose begin, should a question come. Failing those, OK is pressed."""

    def home(self) -> str:
        self._start()
        return _words(self._shell.stack[0])

    def log(self, kind: int, value: int, ago_s: int, answers: "Sequence[str]") -> "dict[str, Any]":
        """Through the form that every entry is saved from."""
        time_s = self.receiver.clock.now_s() - ago_s if ago_s else 0
        tag = words.meal_type(self.receiver.clock.minute_of_day()) if kind == records.CARBS else 0
        self._start("entry.Form", records.Event(time_s, kind, value, tag))
        return self._save(answers)

    def correct(
        self, kind: int, value: int, new_value: int, earlier_s: int, answers: "Sequence[str]"
    ) -> bool:
        """The newest entry of this kind and value; 0 deletes it. False if there is none."""
        found = [event for event in self.entries() if (event.kind, event.value) == (kind, value)]
        if not found:
            return False
        self._start("entry.Form", found[-1])
        if not new_value:
            self._choose(("Delete",))
            return self._choose(("Delete",))
        draft = self._top()._draft
        draft.value = new_value
        draft.time_s -= earlier_s
        return self._save(answers)["saved"]

    def ask(self, carbs_x10: int, answers: "Sequence[str]") -> "dict[str, Any]":
        """Bolus advice, which stays on the screen for `take` or `eat`."""
        self._start("advice.start")
        questions = []
        for _ in range(_MOST_SCREENS):
            top = self._top()
            if isinstance(top, Dial):
                top.value = carbs_x10
                self._press(OK)
            elif not isinstance(top, Menu):
                break
            elif not self._choose(("Other amount",)):
                questions.append(self._answer(answers))
        text = self._text()
        dose_u, sugar_g = _number(_DOSE, text), _number(_SUGAR, text)
        dose_mu = None if dose_u is None else round(1000 * dose_u)
        return {"dose_mu": dose_mu, "sugar_g": int(sugar_g or 0), "questions": questions, "text": text}

    def take(self, dose_mu: int | None = None) -> None:
        """Log the advice that is on the screen, or a smaller dose."""
        text = self._text()
        if _number(_DOSE, text) == 0 and "OK Close" in text:  # there is nothing to log
            return
        self._press(OK)
        if dose_mu is not None and self._choose(("Take less",)):
            self._top().value = dose_mu
            self._press(OK)
        if not self._choose(("Log it as taken",)) or not self._shell.toast:
            raise ValueError("the advice was not logged: " + self._text())

    def eat(self, answers: "Sequence[str]", carbs_x10: int = 0) -> "dict[str, Any]":
        """Log the sugar that the advice on the screen suggests, or another amount in its place."""
        self._press(OK)
        if carbs_x10:
            self._top()._draft.value = carbs_x10
        return self._save(answers)

    def on_board(self) -> "tuple[dict[str, tuple[float | None, float | None]], dict[str, Any]]":
        """The units and grams that each place gives, or None where it is silent; and the correction seen."""
        home_u = _number(_HOME_INSULIN, self.home())
        self._start("risk.Risk")
        texts = {"risk": self._text()}
        correction = self.ask(0, ("No",))
        if correction["dose_mu"] is not None:
            self._press(DOWN)
            texts["advice"] = self._text()
        found = {name: (_number(_INSULIN, text), _number(_CARBS, text)) for name, text in texts.items()}
        found["home"] = (home_u, None)
        status = self._console("status")
        insulin_mu = status.get("insulin_on_board_mu")
        found["console"] = (None if insulin_mu is None else insulin_mu / 1000, status.get("carbs_on_board_g"))
        return found, correction

    def _console(self, line: str) -> "dict[str, Any]":
        app: Any = self  # the commands want only its `receiver`
        try:
            work = commands.answer(app, line)
            while True:
                work.send(None)
        except StopIteration as stop:
            return json.loads(stop.value[3:])

    def _start(self, name: str = "", *arguments: object) -> None:
        self.receiver.listeners.clear()
        display: Any = None
        self._shell = Shell(self.receiver, display, self._chip)
        self._shell.stack[0].loaded_for = True  # its graph has no words
        if name:
            self._shell.open(name, *arguments)

    def _top(self) -> "Any":
        self.settle()
        screen = self._shell.stack[-1]
        while not screen.loaded_for:
            screen.loaded_for = True
            for _ in screen.load():
                pass
            screen = self._shell.stack[-1]
        return screen

    def _text(self) -> str:
        return _words(self._top())

    def _press(self, button: int) -> None:
        self._top().press(button, False)
        self.settle()

    def _choose(self, labels: "Sequence[str]") -> bool:
        menu = self._top()
        for label in labels if isinstance(menu, Menu) else ():
            for index, item in enumerate(menu.items()):
                if item[0].lstrip("✓✗ ").startswith(label):
                    menu.index = index
                    self._press(OK)
                    return True
        return False

    def _answer(self, answers: "Sequence[str]") -> str:
        question = self._text()
        if not self._choose(answers):
            self._press(OK)
        return question

    def _save(self, answers: "Sequence[str]") -> "dict[str, Any]":
        form = self._top()
        questions: list[str] = []
        self._choose(("Save",))
        while self._top() is not form and len(self._shell.stack) > 1 and len(questions) < _MOST_SCREENS:
            questions.append(self._answer(answers))
        return {"saved": self._top() is not form, "questions": questions}


def _words(screen: "Any") -> str:
    return " ".join(part for row in screen.rows() for part in row[2:] if isinstance(part, str) and part)


def _number(pattern: "Any", text: str) -> float | None:
    match = pattern.search(text)
    return float(match.group(1)) if match else None
