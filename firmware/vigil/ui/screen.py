"""What every screen has in common."""

from vigil.compat import TYPE_CHECKING, const
from vigil.drivers.buttons import BACK, OK, UP
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from vigil.insight.service import Insights
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

BODY_PX = const(188)


class Screen:
    """A title with the current glucose, a body, and a line that says what the buttons do."""

    title = ""
    hints = ("", "", "")
    is_live = False  # `load` again whenever the receiver or the minute changes
    waits = False  # presses other than BACK are held until `load` has ended
    uses_insights = False
    expires_s = 0  # the screen is drawn again at this time
    pages = 1
    page = 0
    job: "Iterator[None] | None" = None
    loaded_for: object = None
    on_back: "Callable[[], None] | None" = None

    def __init__(self, shell: "Shell") -> None:
        self.shell = shell
        self.receiver = shell.receiver

    @property
    def insights(self) -> "Insights":
        """For the screens that the menu leaves out in safe mode."""
        assert self.receiver.insights
        return self.receiver.insights

    def load(self) -> "Iterator[None]":
        """Slow work, yielding every 20 ms or so. The screen may be drawn and pressed before it ends."""
        return iter(())

    def reload(self) -> None:
        self.job = self.loaded_for = None

    def body(self) -> "list[Row]":
        """At most `BODY_PX` high."""
        raise NotImplementedError

    def rows(self) -> "list[Row]":
        body = self.body()
        if all(row[0] for row in body):
            body.append((widgets.FILL, widgets.blank))
        digits, arrow, ink = ("DEMO", "", AMBER) if self.receiver.demo else words.now(self.receiver)
        header = (30, widgets.header, self.title, digits + " " + arrow if arrow else digits, ink)
        return [header] + body + [(22, widgets.hints) + self.hints]

    def press(self, button: int, held: bool) -> None:
        if button == BACK:
            self.back()
        elif button == OK:
            self.ok()
        else:
            self.move(1 if button == UP else -1, held)

    def move(self, up: int, held: bool) -> None:
        self.page = (self.page - up) % self.pages

    def ok(self) -> None:
        self.shell.close()

    def back(self) -> None:
        self.shell.close()
        if self.on_back:
            self.on_back()
