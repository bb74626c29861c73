"""Logging: pick what and how much, look it over, save. The same form corrects and deletes."""

from vigil import records, units
from vigil.compat import TYPE_CHECKING, const
from vigil.ledger import questions
from vigil.records import ACTIVITY, BASAL, BOLUS, CARBS, FINGERSTICK, HBA1C, LONG_ACTING, NOTE, Event
from vigil.ui import widgets, words
from vigil.ui.canvas import CENTRE, WHITE
from vigil.ui.controls import Choice, Dial, Menu, centred, confirm
from vigil.ui.fonts import BODY
from vigil.ui.screen import Screen
from vigil.ui.screens import habits

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_USUAL_SHOWN = const(4)
_BACK_DATING_MIN = const(48 * 60)
_LAB_BACK_DATING_DAYS = const(28)
_LAST_DOSE_S = const(48 * 3600)
# The question, the first value offered, and the dial's least, most and step.
_DIALS = {
    CARBS: ("How much carbohydrate?", 400, 10, 4000, 10),
    BOLUS: ("Rapid insulin that you took", 1000, 50, 60000, 500),
    LONG_ACTING: ("Slow insulin that you took", 10000, 500, 150000, 500),
    BASAL: ("Your pump's rate from now on", 800, 0, 10000, 50),
    ACTIVITY: ("For how long?", 30, 5, 600, 5),
    HBA1C: ("The laboratory's result", 700, 300, 2000, 10),
}


class Log(Menu):
    title = "Log"

    def items(self) -> "Sequence[Row]":
        takes_insulin = self.receiver.settings.mode == "diabetes"
        items: list[Row] = [("♣ Carbs", "", "entry.Usual")]
        for kind in (BOLUS, LONG_ACTING, ACTIVITY, FINGERSTICK, 0, BASAL, HBA1C, NOTE):
            if not kind:
                items.append(("Correct or delete", "", "history.Entries"))
            elif takes_insulin or kind not in (BOLUS, LONG_ACTING, BASAL):
                items.append((" ".join(words.ENTRIES[kind][:2]), "", begin, self.shell, kind))
        return items


class Usual(Menu):
    """The meals of the last two weeks, those most often eaten at this time of day first."""

    title = "Carbs"

    def load(self) -> "Iterator[None]":
        meals = yield from habits.usual(self.receiver.journal, self.receiver.clock.now_s(), CARBS)
        items: list[Row] = []
        for value, tag, text in meals[:_USUAL_SHOWN]:
            label = text or (words.TYPES[CARBS][tag] if 0 < tag <= records.SNACK else "Carbs")
            grams = " ".join(words.amount(self.receiver, CARBS, value))
            items.append((label, grams, self._repeat, value, tag, text))
        if items:
            self.entries = items + [("Something else…", "", _begin_at, self.shell, CARBS, meals[0][0])]
        elif self.shell.stack[-1] is self:
            self.shell.close()
            _begin_at(self.shell, CARBS, None)

    def _repeat(self, value: int, tag: int, text: str) -> None:
        self.shell.push(Form(self.shell, Event(0, CARBS, value, tag, text)))


class _Recalling(Screen):
    """Looks up the usual amount, closes, and gives it to `on_done`; or None if there is none."""

    waits = True

    def __init__(self, shell: "Shell", kind: int, on_done: "Callable[[int | None], object]") -> None:
        super().__init__(shell)
        self.title = words.ENTRIES[kind][1]
        self._kind, self._on_done = kind, on_done

    def load(self) -> "Iterator[None]":
        found = yield from habits.usual(self.receiver.journal, self.receiver.clock.now_s(), self._kind)
        if self.shell.stack[-1] is self:
            self.shell.close()
            self._on_done(found[0][0] if found else None)

    def body(self) -> "list[Row]":
        return centred("Working…")


def begin(shell: "Shell", kind: int, time_s: int = 0) -> None:
    ledger = shell.receiver.ledger() if kind == BOLUS else None
    advised_mu = ledger.offer[1] if ledger and ledger.offer else None
    if advised_mu or kind in (NOTE, FINGERSTICK, HBA1C):
        _begin_at(shell, kind, advised_mu, time_s)
    else:
        shell.push(_Recalling(shell, kind, lambda usual: _begin_at(shell, kind, usual, time_s)))


def _begin_at(shell: "Shell", kind: int, usual: "int | None", time_s: int = 0) -> None:
    event = Event(time_s, kind)
    if kind == CARBS:
        event.tag = words.meal_type(shell.receiver.clock.minute_of_day(time_s or None))

    def review(field: str, value: object) -> None:
        setattr(event, field, value)
        shell.push(Form(shell, event))

    if kind == NOTE:
        shell.open("naming.Speller", "Note", lambda text: review("text", text) if text else None)
    elif usual and kind == LONG_ACTING:  # it seldom changes, and the form can change it
        review("value", usual)
    else:
        ask_amount(shell, kind, usual, lambda value: review("value", value))


def ask_amount(shell: "Shell", kind: int, value: "int | None", on_done: "Callable[[int], object]") -> None:
    receiver, title = shell.receiver, words.ENTRIES[kind][1]
    if kind == FINGERSTICK:
        mmol = receiver.settings.mmol
        shown = units.steps(value or receiver.shown_x10() or 1000, mmol)
        limits = (units.steps(200, mmol), units.steps(6000, mmol), 1)

        def show_steps(steps: int) -> tuple[str, str]:
            return units.text(steps, mmol), units.name(mmol)

        def give(steps: int) -> None:
            ledger, mg_dl_x10 = receiver.ledger(), units.from_steps(steps, mmol)
            is_doubted = ledger and ("contradicted" in ledger.doubts or "stuck" in ledger.doubts)
            if is_doubted and steps == shown and not value:  # OK alone must not end a doubt
                question = f"Does your meter really show {units.text(steps, mmol)}, like the sensor?"
                confirm(shell, title, question, "It does", lambda: on_done(mg_dl_x10))
            else:
                on_done(mg_dl_x10)

        shell.push(Dial(shell, title, "What does your meter show?", shown, limits, show_steps, give))
        return
    prompt, first, least, most, step = _DIALS[kind]
    if kind == BOLUS:
        least = step = receiver.settings.pen_step_mu
    if value is None:
        value = (receiver.settings.basal_mu_h if kind == BASAL else 0) or first

    def show(amount: int) -> tuple[str, str]:
        digits, unit = words.amount(receiver, kind, amount)
        if kind == HBA1C:  # many laboratories report in mmol/mol
            unit = f"% = {((amount - 215) * 10929 + 50000) // 100000} mmol/mol"
        return digits, unit

    shell.push(Dial(shell, title, prompt, value, (least, max(most, value), step), show, on_done))


class Form(Menu):
    """`event` is a stored one to correct, or a new one; a `time_s` of 0 means the moment it is saved."""

    def __init__(self, shell: "Shell", event: Event) -> None:
        super().__init__(shell, words.ENTRIES[event.kind][1])
        self._stored = event if event.ident else None
        self._draft = Event(event.time_s, event.kind, event.value, event.tag, event.text)
        self._last = ""
        if event.kind == LONG_ACTING and not self._stored:  # people look here before they inject
            now_s = self.receiver.clock.now_s()
            for dose in self.receiver.journal.events(now_s - _LAST_DOSE_S, now_s + 1, LONG_ACTING):
                amount = " ".join(words.amount(self.receiver, LONG_ACTING, dose.value))
                self._last = f"Last: {amount}, {words.ago(now_s - dose.time_s)}"

    def heading(self) -> "list[Row]":
        draft = self._draft
        if draft.kind == NOTE:
            text = widgets.fit(draft.text or words.entry(self.receiver, draft), 228, BODY)
            return [(33, widgets.line, text, BODY, WHITE, CENTRE)]
        rows: list[Row] = [(33, widgets.figure) + words.amount(self.receiver, draft.kind, draft.value)]
        return rows + widgets.paragraph(self._last, align=CENTRE) if self._last else rows

    def items(self) -> "Sequence[Row]":
        draft, shell = self._draft, self.shell
        when = words.moment(self.receiver, draft.time_s) if draft.time_s else "now"
        items: list[Row] = [("✓ Save", "", self._check), ("When", when, self._ask_when)]
        if self._stored:
            question = "Delete this entry? It cannot be brought back."
            items.insert(1, ("✗ Delete", "", confirm, shell, "Delete", question, "Delete", self._delete))
        if draft.kind != NOTE:
            items.append(("Amount", "", ask_amount, shell, draft.kind, draft.value, self._setter("value")))
        if draft.kind in words.TYPES:
            types = words.TYPES[draft.kind]
            items.append(("Type", types[draft.tag if draft.tag < len(types) else 0], self._ask_type))
        if draft.kind in words.TYPES or draft.kind == NOTE:
            name = widgets.fit(draft.text, 140) or "none"
            items.append(("Name", name, "naming.Names", draft.kind, self._setter("text")))
        return items

    def _setter(self, field: str) -> "Callable[[Any], None]":
        def change(value: object) -> None:
            setattr(self._draft, field, value)
            self.index = 0

        return change

    def _ask_type(self) -> None:
        options = [(name, tag) for tag, name in enumerate(words.TYPES[self._draft.kind])]
        self.shell.push(
            Choice(self.shell, "Type", "", options[1:] + options[:1], self._draft.tag, self._setter("tag"))
        )

    def _ask_when(self) -> None:
        """The dial holds minutes, or days, from now: never above 0."""
        receiver, draft = self.receiver, self._draft
        clock, now_s = receiver.clock, receiver.clock.now_s()
        by_day = draft.kind == HBA1C
        unit_s = 86400 if by_day else 60
        value = -((now_s - draft.time_s) // unit_s) if draft.time_s else 0

        def show(offset: int) -> tuple[str, str]:
            time_s = now_s + offset * unit_s
            if not (offset and clock.is_set):
                return (words.span(-offset * unit_s), "ago") if offset else ("Now", "")
            if by_day:
                return words.date(clock.local_s(time_s))[4:], words.ago(-offset * unit_s)
            return words.time_of_day(receiver, clock.minute_of_day(time_s)), words.ago(-offset * unit_s)

        def choose(offset: int) -> None:
            self._setter("time_s")(draft.time_s if offset == value else now_s + offset * unit_s)

        limits = (min(value, -_LAB_BACK_DATING_DAYS if by_day else -_BACK_DATING_MIN), 0, 1 if by_day else 5)
        dial = Dial(self.shell, "When", "Press ▼ for earlier", value, limits, show, choose)
        dial.fast_steps = 12
        self.shell.push(dial)

    def _check(self) -> None:
        """An entry that is implausible, or looks like one already logged, is questioned once."""
        draft, receiver = self._draft, self.receiver
        event = Event(draft.time_s or receiver.clock.now_s(), draft.kind, draft.value, draft.tag, draft.text)

        def say_when(time_s: int) -> str:
            return ("at " if receiver.clock.is_set else "") + words.moment(receiver, time_s)

        question = questions.about(event, receiver.journal, receiver.settings, self._stored, say_when)

        def save() -> None:
            if question:
                question.agree(event)
            self._save(event)

        if question:
            confirm(self.shell, question.title, question.text, question.verb, save)
        else:
            save()

    def _save(self, event: Event) -> None:
        draft, stored, receiver, shell = self._draft, self._stored, self.receiver, self.shell
        # The correction is stored before the original goes, so that a failure loses nothing.
        if not shell.attempt(receiver.log, event, stored):
            return
        if stored:
            shell.close()
            shell.attempt(receiver.remove, stored)
        elif event.kind == NOTE:
            shell.go_home("Note saved")
        else:
            shell.go_home(" ".join(words.amount(receiver, event.kind, event.value)) + " saved")
            if event.kind == FINGERSTICK and receiver.link.calibration_due and not draft.time_s:
                shell.open("sensor.offer_calibration", event.value)

    def _delete(self) -> None:
        self.shell.close()
        self.shell.attempt(self.receiver.remove, self._stored)
