"""Setting reminders, and showing one that rings."""

from vigil import units
from vigil.compat import TYPE_CHECKING
from vigil.insight.reminders import ABOVE, AFTER, AT, BELOW, FALLING, NO_DOSE_BY, RISING
from vigil.records import LONG_ACTING
from vigil.ui import widgets, words
from vigil.ui.canvas import BLUE, CENTRE, GREY, WHITE
from vigil.ui.controls import Choice, Dial, Menu, confirm
from vigil.ui.fonts import BODY, SMALL, TITLE
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Sequence

    from vigil.insight.reminders import Reminder
    from vigil.receiver import Receiver
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

# In the order of the kinds: the choice, its short form, the first value, and least, most and step.
_KINDS = (
    ("After a while", "After", 120, 5, 1440, 5),
    ("At a time", "At", 480, 0, 1435, 5),
    ("When above", "Above", 1800, 400, 4000, 50),
    ("When below", "Below", 1000, 400, 4000, 50),
    ("When rising", "Rising", 20, 5, 50, 5),
    ("When falling", "Falling", 20, 5, 50, 5),
    ("If long-acting is missed", "Not logged by", 1380, 0, 1425, 15),
)
_TEXTS = ("Check glucose", "Take insulin", "Take medicine", "Eat something", "Go for a walk")


def _show(receiver: "Receiver", kind: int, value: int) -> tuple[str, str]:
    mmol = receiver.settings.mmol
    if kind == AFTER:
        return (str(value), "min") if value < 60 else (f"{value // 60}:{value % 60:02}", "hours")
    if kind in (AT, NO_DOSE_BY):
        return words.time_of_day(receiver, value), ""
    if kind in (ABOVE, BELOW):
        return words.glucose(receiver, value), units.name(mmol)
    return words.decimal((value * 10 + 9) // 18, 2) if mmol else words.decimal(value, 1), units.name(
        mmol
    ) + "/min"


def _condition(receiver: "Receiver", reminder: "Reminder") -> str:
    if reminder.kind == AFTER:
        return ("Every " if reminder.repeats else "After ") + words.span(60 * reminder.value)
    return " ".join((_KINDS[reminder.kind - 1][1],) + _show(receiver, reminder.kind, reminder.value)).rstrip()


class Reminders(Menu):
    title = "Reminders"
    item_px = 47

    def items(self) -> "Sequence[Row]":
        receiver, reminders = self.receiver, self.insights.reminders
        items: list[Row] = [("+ New reminder", "", self._ask_kind)]
        for reminder in reminders.all:
            when, due_s = _condition(receiver, reminder), reminders.due_s(reminder)
            if reminder.kind == AFTER and due_s is not None:
                when = "In " + words.span(due_s - receiver.clock.now_s() + 59)
            if reminder.repeats and reminder.kind not in (RISING, FALLING, NO_DOSE_BY):
                when += ", repeats"
            items.append((reminder.text or "Reminder", when, self._ask_to_remove, reminder))
        return items

    def _ask_to_remove(self, reminder: "Reminder") -> None:
        shell, remove = self.shell, self.insights.reminders.remove
        question = _condition(self.receiver, reminder) + ". Remove this reminder?"
        confirm(shell, "Remove", question, "Remove", lambda: shell.attempt(remove, reminder))

    def _ask_kind(self) -> None:
        options = [(kind[0], AFTER + at) for at, kind in enumerate(_KINDS)]
        self.shell.push(Choice(self.shell, "Remind me", "", options, None, self._ask_value))

    def _ask_value(self, kind: int) -> None:
        prompt, _, first, least, most, step = _KINDS[kind - 1]
        if kind in (ABOVE, BELOW) and self.receiver.settings.mmol:
            step = 18
        show = lambda value: _show(self.receiver, kind, value)  # noqa: E731
        dial = Dial(
            self.shell,
            "Remind me",
            "Daily, unless it was logged in the 8 hours before" if kind == NO_DOSE_BY else prompt,
            first,
            (least, most, step),
            show,
            lambda value: self._ask_text(kind, value),
        )
        dial.fast_steps = 6
        self.shell.push(dial)

    def _ask_text(self, kind: int, value: int) -> None:
        shell, add = self.shell, self.insights.reminders.add
        if kind == NO_DOSE_BY:
            shell.attempt(add, kind, value, "Long-acting insulin", True)
            return

        def ask_repeat(text: str) -> None:
            options = (("Once", False), ("Every time", True))
            shell.push(
                Choice(
                    shell,
                    "How often?",
                    "",
                    options,
                    None,
                    lambda repeats: shell.attempt(add, kind, value, text, repeats),
                )
            )

        def take(text: str) -> None:
            if text:
                ask_repeat(text)
            else:
                shell.open("naming.Speller", "Reminder", ask_repeat)

        options = [(text, text) for text in _TEXTS] + [("My own words…", "")]
        shell.push(Choice(shell, "To do what?", "", options, None, take))


class Ringing(Screen):
    title = "Due now"
    hints = ("", "", "OK Done")

    def __init__(self, shell: "Shell", reminder: "Reminder") -> None:
        super().__init__(shell)
        self._reminder = reminder
        if reminder.kind == NO_DOSE_BY:
            self.hints = ("BACK Done", "", "OK Log it")

    def body(self) -> "list[Row]":
        gap = [(widgets.FILL, widgets.blank)]
        text = widgets.paragraph(self._reminder.text or "Reminder", BODY, WHITE, CENTRE)
        return (
            [(44, widgets.banner, "REMINDER", BLUE, TITLE)]
            + gap
            + text
            + [(28, widgets.line, _condition(self.receiver, self._reminder), SMALL, GREY, CENTRE)]
            + gap
        )

    def ok(self) -> None:
        self.back()
        if self._reminder.kind == NO_DOSE_BY:
            self.shell.open("entry.begin", LONG_ACTING)

    def back(self) -> None:
        self.insights.reminders.dismiss(self._reminder)
        self.shell.close()
