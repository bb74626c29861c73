"""Names and notes: one used before, or a new one spelled letter by letter."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ui import widgets
from vigil.ui.canvas import BLACK, BLUE, CENTRE, DEEP, GREY, WHITE, measure
from vigil.ui.controls import Menu
from vigil.ui.fonts import BODY, SMALL, TITLE
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_WHEEL = "✓ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-. "
_LONGEST = const(32)
_RECENT_DAYS = const(30)
_RECENT_NAMES = const(10)


class Names(Menu):
    title = "Name"

    def __init__(self, shell: "Shell", kind: int, on_done: "Callable[[str], object]") -> None:
        super().__init__(shell)
        self._kind = kind
        self._on_done = on_done

    def load(self) -> "Iterator[None]":
        now_s = self.receiver.clock.now_s()
        names: list[str] = []
        for count, event in enumerate(
            self.receiver.journal.events(now_s - _RECENT_DAYS * 86400, now_s + 1, self._kind)
        ):
            if event.text:
                names = [event.text] + [name for name in names if name != event.text][: _RECENT_NAMES - 1]
            if count % 8 == 7:
                yield
        known = [(name, "", self._give, name) for name in names]
        self.entries = [("New name…", "", self._spell)] + known + [("No name", "", self._give, "")]

    def _give(self, name: str) -> None:
        self.shell.close()
        self._on_done(name)

    def _spell(self) -> None:
        self.shell.push(Speller(self.shell, "New name", self._give))


class Speller(Screen):
    """The wheel returns to ✓ after each letter, so OK twice adds the last letter and finishes."""

    def __init__(self, shell: "Shell", title: str, on_done: "Callable[[str], object]") -> None:
        super().__init__(shell)
        self.title = title
        self.text = ""
        self._at = 0
        self._on_done = on_done

    def body(self) -> "list[Row]":
        self.hints = ("▲▼ Letter", "", "OK Add" if self._at else "OK Done")
        shown = self.text + "_"
        while measure(shown, BODY) > 228:
            shown = shown[1:]
        letters = [_WHEEL[(self._at + step) % len(_WHEEL)] for step in range(-2, 3)]
        return [
            (56, widgets.line, shown, BODY, WHITE, CENTRE),
            (widgets.FILL, _wheel, letters),
            (40, widgets.line, "BACK erases a letter", SMALL, GREY, CENTRE),
        ]

    def move(self, up: int, held: bool) -> None:
        self._at = (self._at - up) % len(_WHEEL)

    def ok(self) -> None:
        if not self._at:
            self.shell.close()
            self._on_done(self.text.strip())
        elif len(self.text) < _LONGEST:
            self.text += _WHEEL[self._at].lower() if self.text else _WHEEL[self._at]
        self._at = 0

    def back(self) -> None:
        if self.text:
            self.text = self.text[:-1]
        else:
            super().back()


def _wheel(canvas: "Canvas", letters: list[str]) -> None:
    middle = canvas.height // 2
    canvas.panel(97, middle - 24, 46, 48, BLUE - DEEP)
    for at, letter in enumerate(letters):
        x, paper = 22 + 49 * at, BLUE - DEEP if at == 2 else BLACK
        if letter == " ":
            canvas.write("space", x, middle + 5, SMALL, WHITE if paper else GREY, CENTRE, paper)
        elif paper:
            canvas.write(letter, x, middle + 11, TITLE, WHITE, CENTRE, paper)
        else:
            canvas.write(letter, x, middle + 7, BODY, GREY, CENTRE)
