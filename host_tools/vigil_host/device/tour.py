"""Finds every screen by pressing buttons, as a curious wearer would, without changing anything."""

from binascii import crc32

from vigil.compat import TYPE_CHECKING
from vigil.drivers.buttons import DOWN, OK, UP
from vigil.ui.controls import Dial, Fields, Menu

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from vigil.receiver import Receiver
    from vigil.ui.shell import Shell

_WRITES = (
    "log remove change_setting set_clock dismiss_fault test_alarm add dismiss choose forget scan calibrate "
    "note_advice mute check_again"
)


def settle(shell: "Shell") -> None:
    for _ in shell.work():
        pass


class WithoutWrites:
    """While it is entered, whatever the screens ask the receiver to change is ignored."""

    def __init__(self, receiver: "Receiver") -> None:
        self._owners = [receiver, receiver.link, receiver.alarms] + (
            [receiver.insights.reminders] if receiver.insights else []
        )

    def __enter__(self) -> None:
        self._writes = [
            (owner, name, getattr(owner, name))
            for owner in self._owners
            for name in _WRITES.split()
            if hasattr(owner, name)
        ]
        for owner, name, _ in self._writes:
            setattr(owner, name, _ignore)

    def __exit__(self, *_error: object) -> None:
        for owner, name, write in self._writes:
            setattr(owner, name, write)


def _ignore(*_arguments: object) -> None:
    pass


def tour(
    shell: "Shell", settle: "Callable[[Shell], None]" = settle, way: "list[int] | None" = None
) -> "Iterator[str]":
    """Yields a name whenever a screen, or a further page of one, is in the frame buffer.

    It starts from the screen that is open, and `way` always holds the buttons that lead from there to
    the one just named. No alarm may be sounding, since that would hide the rest.
    """
    with WithoutWrites(shell.receiver):
        shell.press(UP, True)  # held: it keeps the display awake, and opens nothing
        settle(shell)
        yield from _Tour(shell, settle, [] if way is None else way).visit()


class _Tour:
    def __init__(self, shell: "Shell", settle: "Callable[[Shell], None]", way: list[int]) -> None:
        self._shell = shell
        self._settle = settle
        self._way = way
        self._seen: list[int] = []  # checksums: the names would not fit a small heap

    def visit(self) -> "Iterator[str]":
        shell = self._shell
        screen: Any = shell.top()
        kind = type(screen).__name__
        name = f"{kind}: {screen.title}"
        if kind in ("Dial", "Choice", "AlarmTest"):
            name += " - " + screen.prompt[:24]
        elif kind == "Form" and len(screen.items()[1][0]) > len("When"):
            name += " (stored)"
        elif kind in ("Found", "Explanation"):
            name = kind
        checksum = crc32(name.encode()) & 0x3FFFFFFF
        if checksum in self._seen:
            return
        self._seen.append(checksum)
        yield name
        if kind == "Home":
            for button in (UP, DOWN, OK):
                yield from self._try(button)
            return
        if isinstance(screen, Dial):
            value = screen.value
            for each in screen.limits[:2] + (value,):
                screen.value = each
                self._settle(shell)
        if isinstance(screen, Menu):
            yield from self._go_down(screen, name)
            return
        for page in range(screen.pages):
            if page:
                self._press(DOWN)
                yield f"{name}, page {page + 1}"
            yield from self._try(OK)

    def _go_down(self, menu: Menu, name: str) -> "Iterator[str]":
        """Tries every item, and stops for each new screenful and for the last."""
        count, pictured = len(menu.items()), 0
        for at in range(max(count, 1)):
            if at:
                self._press(DOWN)
                is_new = menu.first > pictured + menu.index - menu.first
                if menu.first > pictured and (is_new or at == count - 1):
                    pictured = menu.first
                    yield f"{name}, from {pictured + 1}"
            yield from self._try(OK)

    def _try(self, button: int) -> "Iterator[str]":
        shell = self._shell
        saved = [(screen, dict(screen.__dict__)) for screen in shell.stack]
        top: Any = shell.top()
        steps = len(self._way)
        self._press(button)
        if isinstance(top, Fields) or type(top).__name__ == "Mark":
            for _ in range(6):
                if shell.top() is top:
                    self._press(OK)
        if shell.top() is not shell.stack[0]:
            yield from self.visit()
        del self._way[steps:]
        shell.stack[:] = [screen for screen, _ in saved]
        shell.unlock_presses, shell.toast = 0, ""
        for screen, attributes in saved:
            for name in [name for name in screen.__dict__ if name not in attributes]:
                delattr(screen, name)
            for name, value in attributes.items():
                setattr(screen, name, value)

    def _press(self, button: int) -> None:
        self._way.append(button)
        self._shell.press(button, False)
        self._settle(self._shell)
