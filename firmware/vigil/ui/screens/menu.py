"""The main menu and the notices. It stays loaded under most other screens, so it is kept small."""

from vigil.compat import TYPE_CHECKING
from vigil.ui import notices, widgets, words
from vigil.ui.controls import Menu, Message
from vigil.ui.fonts import SMALL

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from vigil.ui.canvas import Canvas
    from vigil.ui.widgets import Row

_FROM_INSIGHTS = ("Time in range", "Variability", "Meals and diary", "Reminders")


class Main(Menu):
    title = "Menu"

    def items(self) -> "Sequence[Row]":
        receiver = self.receiver
        count = len(notices.current(receiver))
        is_quiet = receiver.alarms.muted_until_s > receiver.clock.now_s()
        items: list[Row] = [
            ("Risk", "", "risk.Risk"),
            ("Time in range", "", "statistics.Ranges"),
            ("Variability", "", "variability.Grades"),
            ("HbA1c estimate", "", "trend.A1c"),
            ("Meals and diary", "", "meals.Meals"),
            ("Reminders", "", "reminders.Reminders"),
            ("Alarm history", "", "history.AlarmHistory"),
            ("Following", "", "site.Site") if words.followed(receiver) else ("Sensor", "", "sensor.Sensor"),
            ("Settings", "", "settings.Settings"),
            ("Quiet for a while", "≋" if is_quiet else "", "alarms.quiet"),
            ("Lock buttons", "⚿", self.shell.lock),
            ("Notices", f"⚠ {count}" if count else "", "menu.Notices"),
        ]
        if receiver.uploader:
            items.insert(-1, ("Upload", "⚠" if receiver.uploader.problem else "", "site.Site"))
        if not receiver.insights:  # safe mode
            items = [item for item in items if item[0] not in _FROM_INSIGHTS]
        if receiver.settings.mode == "diabetes":
            items.insert(1, ("Bolus advice", "", "advice.start"))
        return items

    def body(self) -> "list[Row]":
        rows = super().body()
        if not self.index and notices.current(
            self.receiver
        ):  # the list wraps round, so they are one press up
            self.hints = ("▲ Notices", "", "OK Choose")
        return rows


class Notices(Menu):
    title = "Notices"
    hints = ("▲▼ Move", "", "OK Read")
    empty = "Nothing needs your attention."
    item_px = 47

    def items(self) -> "Sequence[Row]":
        found = notices.current(self.receiver)
        return [(mark, hue, self._read, text, fault) for mark, text, hue, fault in found]

    def describe(self, item: "Any") -> "Row":
        return _notice, item[0], item[1], item[3]

    def _read(self, text: str, fault: str) -> None:
        if fault == "clock":
            self.shell.open("settings.set_clock")
        elif fault:
            self.shell.push(
                Message(self.shell, "Fault", text, "Dismiss", lambda: self.receiver.dismiss_fault(fault))
            )
        else:
            self.shell.push(Message(self.shell, "Notice", text))


def _notice(canvas: "Canvas", mark: str, hue: int, text: str, is_selected: bool, thumb: "Any") -> None:
    paper = widgets.selection(canvas, is_selected, thumb)
    lines = widgets.wrap(text, SMALL, 200)
    if len(lines) > 2:
        lines[1:] = [widgets.fit(" ".join(lines[1:]), 200)]
    baseline = 38 - 9 * len(lines)
    canvas.write(mark, 11, baseline, SMALL, hue, paper=paper)
    for at, line in enumerate(lines):
        canvas.write(line, 30, baseline + 19 * at, paper=paper)
