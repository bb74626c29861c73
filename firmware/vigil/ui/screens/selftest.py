"""The self-test: a list of the parts, and a question for each that only a person can judge."""

from vigil import selftest
from vigil.compat import TYPE_CHECKING
from vigil.drivers.buttons import BACK, OK
from vigil.ui import widgets
from vigil.ui.canvas import BLUE, CENTRE, GREEN, RED, WHITE
from vigil.ui.controls import Menu, Message
from vigil.ui.fonts import BODY
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row


class Parts(Menu):
    title = "Self-test"
    hints = ("▲▼ Move", "", "OK Test")

    def __init__(self, shell: "Shell") -> None:
        super().__init__(shell)
        self._found = shell.tested = shell.tested or {}
        self.receiver.link.scan()

    def load(self) -> "Iterator[None]":
        for name in selftest.CHECKS[7:]:  # those that need nobody
            self._check(name)
            yield

    def items(self) -> "Sequence[Row]":
        if self._found.get("radio") == "wait":
            self._check("radio")
        items: list[Row] = [("Test all", "", self._run) + selftest.CHECKS[:7]]
        for name in selftest.CHECKS:
            status = self._found.get(name, "")
            mark = {"pass": "✓", "fail": "⚠ Failed", "wait": "…", "unconfirmed": "?"}.get(status, "")
            if status != "skipped":
                items.append((_label(name), mark, self._run, name))
        return items

    def _check(self, name: str) -> tuple[str, str]:
        parts = self.shell.parts
        result = selftest.check(name, self.receiver, parts() if parts else None)
        if result[0] != "ask":  # a question that an alarm cuts short leaves the last verdict
            self._found[name] = result[0]
        return result

    def _run(self, name: str, *rest: str) -> None:
        """The cursor moves on from a part that passes. The `rest` follow, whatever becomes of it."""

        def onward() -> None:
            if self._found[name] == "pass":
                self.move(-1, True)
            if rest:
                self._run(*rest)

        def tell(text: str, topic: str) -> None:
            if self._found[name] != "pass" and self.shell.parts:
                text += " " + selftest.advice(topic, self.shell.parts()[0])
            self.shell.push(Message(self.shell, _label(name), text, "Next" if rest else "Close", onward))

        def judge(button: int) -> None:
            self.shell.close()
            is_good = button == (selftest.BUTTONS.index(name) if name in selftest.BUTTONS else OK)
            self._found[name] = "pass" if is_good else "fail"
            if is_good:
                onward()
            else:  # whoever can read this has a display with power and wires
                tell("It failed.", "colours" if name == "display" else name)

        for at, item in enumerate(self.items()):
            if item[0] == _label(name):
                self.index = at
        if name == "radio":
            self.receiver.link.scan()
        # OK is still down from the press that led here, and would pass for stuck.
        status, text = ("ask", "Press OK.") if name == "ok" else self._check(name)
        if status == "ask":
            self.shell.push(Question(self.shell, name, text, judge))
        elif status != "wait":
            tell(text, name)


class Question(Screen):
    """Without `on_press` the console asked it, and reads `pressed`."""

    pressed = ""

    def __init__(
        self, shell: "Shell", name: str, text: str, on_press: "Callable[[int], None] | None" = None
    ) -> None:
        super().__init__(shell)
        self.title = _label(name)
        if name in selftest.BUTTONS:
            self.hints = ("No response? Press another", "", "")
        elif on_press:
            self.hints = ("BACK No", "", "OK Yes")
        self._bars = (("RED", RED), ("GREEN", GREEN), ("BLUE", BLUE)) if name == "display" else ()
        self._text = text
        self._on_press = on_press

    def body(self) -> "list[Row]":
        gap = [(widgets.FILL, widgets.blank)]
        bars: list[Row] = [(40, widgets.banner, name, hue, BODY) for name, hue in self._bars]
        return bars + gap + widgets.paragraph(self._text, BODY, WHITE, CENTRE) + gap

    def press(self, button: int, held: bool) -> None:
        if held or (self.hints[2] and button not in (OK, BACK)):
            return
        if self._on_press:
            self._on_press(button)
        elif self.pressed:  # the console has gone
            self.shell.close()
        else:
            self.pressed = selftest.BUTTONS[button]


def _label(name: str) -> str:
    return name.upper() + " button" if name in selftest.BUTTONS else name[0].upper() + name[1:]
