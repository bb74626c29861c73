"""Finds every screen by pressing buttons, as a curious wearer would, without changing anything."""

from vigil.compat import TYPE_CHECKING
from vigil.drivers.buttons import DOWN, OK, UP
from vigil.ui.controls import Dial, Fields, Menu

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from vigil.ui.shell import Shell

_WRITES = (
    "log remove change_setting set_clock dismiss_fault test_alarm add dismiss choose forget scan calibrate"
)
_ITEMS_PER_STOP = 3  # no more than a list shows at once, so that every item is seen


def settle(shell: "Shell") -> None:
    for _ in shell.work():
        pass


def tour(shell: "Shell", settle: "Callable[[Shell], None]" = settle) -> "Iterator[str]":
    """Yields a name whenever a screen, or a further page of one, is in the frame buffer.

    It starts from the screen that is open. No alarm may be sounding, since that would hide the rest.
    """
    receiver = shell.receiver
    owners = [receiver, receiver.link] + ([receiver.insights.reminders] if receiver.insights else [])
    writes = [
        (owner, name, getattr(owner, name))
        for owner in owners
        for name in _WRITES.split()
        if hasattr(owner, name)
    ]
    for owner, name, _ in writes:
        setattr(owner, name, lambda *_arguments: None)
    try:
        shell.press(UP, True)  # held: it keeps the display awake, and opens nothing
        settle(shell)
        yield from _Tour(shell, settle).visit()
    finally:
        for owner, name, write in writes:
            setattr(owner, name, write)


class _Tour:
    def __init__(self, shell: "Shell", settle: "Callable[[Shell], None]") -> None:
        self._shell = shell
        self._settle = settle
        self._seen: set[str] = set()

    def visit(self) -> "Iterator[str]":
        shell = self._shell
        screen: Any = shell.top()
        kind = type(screen).__name__
        name = f"{kind}: {screen.title}"
        if kind in ("Dial", "Choice", "AlarmTest"):
            name += " - " + screen.prompt[:24]
        elif kind == "Form" and len(screen.items()[1][0]) > len("When"):
            name += " (stored)"
        elif kind in ("Diary", "Found") and len(shell.stack) > 4:
            name = kind
        if name in self._seen:
            return
        self._seen.add(name)
        yield name
        if kind == "Home":
            for button in (UP, DOWN, OK):
                yield from self._try(button)
            return
        if isinstance(screen, Dial):
            value = screen.value
            for screen.value in screen.limits[:2] + (value,):
                self._settle(shell)
        count = len(screen.items()) if isinstance(screen, Menu) else screen.pages
        for at in range(max(count, 1)):
            if at:
                self._press(DOWN)
                if not isinstance(screen, Menu) or (
                    count > 4 and at > 3 and (count - 1 - at) % _ITEMS_PER_STOP == 0
                ):
                    yield f"{name} {at + 1}"
            yield from self._try(OK)

    def _try(self, button: int) -> "Iterator[str]":
        shell = self._shell
        saved = [(screen, dict(screen.__dict__)) for screen in shell.stack]
        top: Any = shell.top()
        self._press(button)
        if isinstance(top, Fields) or type(top).__name__ == "Mark":
            for _ in range(6):
                if shell.top() is top:
                    self._press(OK)
        if shell.top() is not shell.stack[0]:
            yield from self.visit()
        shell.stack[:] = [screen for screen, _ in saved]
        shell.unlock_presses, shell.toast = 0, ""
        for screen, attributes in saved:
            for name in [name for name in screen.__dict__ if name not in attributes]:
                delattr(screen, name)
            for name, value in attributes.items():
                setattr(screen, name, value)

    def _press(self, button: int) -> None:
        self._shell.press(button, False)
        self._settle(self._shell)
