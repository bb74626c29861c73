"""The fingerstick meter: pairing it, and its last result."""

from vigil.compat import TYPE_CHECKING
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER
from vigil.ui.controls import Menu, confirm
from vigil.ui.fonts import SMALL

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from vigil.ui.widgets import Row

_PROMPTS = (
    "Choose your meter.",
    "Searching… Put the meter in its pairing mode.",
    "No meter found. Is it in its pairing mode?",
)


class Meter(Menu):
    title = "Meter"

    def _meter(self) -> "Any":
        meter = getattr(self.receiver.link, "meter", None)
        return meter if meter and meter.name else None

    def heading(self) -> "list[Row]":
        meter, receiver = self._meter(), self.receiver
        if not meter:
            return widgets.paragraph("A Bluetooth meter logs its results here by itself.") + [
                (8, widgets.blank)
            ]
        rows: list[Row] = [(22, widgets.line, widgets.fit(meter.name, 228))]
        if meter.problem:
            return rows + widgets.paragraph(meter.problem_text(), SMALL, AMBER)
        if latest := meter.latest:
            value = latest.text or words.glucose(receiver, latest.value, True)
            rows.append((22, widgets.pair, value, words.ago(receiver.clock.now_s() - latest.time_s)))
        if receiver.settings.power_saving:
            rows += widgets.paragraph("Saving power: fetch by hand.", SMALL, AMBER)
        elif meter.skipped:
            rows.append((22, widgets.pair, "Control or faulty", f"{meter.skipped} left out"))
        return rows + [(4, widgets.blank)]

    def items(self) -> "Sequence[Row]":
        meter, shell = self._meter(), self.shell
        new: Row = ("Pair a meter", "", self._find)
        if not meter:
            return (new,) if hasattr(self.receiver.link, "open_meter") else ()
        question = "Its results are kept. New ones must be typed in."
        return (
            ("Listening…" if meter.is_scanning else "Fetch results now", "", meter.scan),
            new,
            ("Forget this meter", "", confirm, shell, "Forget", question, "Forget it", meter.forget),
        )

    def _find(self) -> None:
        link: Any = self.receiver.link
        self.shell.open("sensor.Find", None, link.open_meter())
        screen: Any = self.shell.stack[-1]
        screen.title, screen.prompts = "Find meter", _PROMPTS
