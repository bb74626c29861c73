"""How long the battery will last, and the choice to save power."""

from vigil.compat import TYPE_CHECKING
from vigil.ui import words
from vigil.ui.controls import Choice, Menu

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_STATES = {
    "on": "The radio rests between readings.",
    "low": "The link is kept while you are low, or may be soon.",
    "learning": "The link is kept until the next reading.",
    "missed": "The link is kept: a reading was missed.",
    "unsuited": "The link is kept: this sensor needs it.",
}


class Battery(Menu):
    title = "Battery"
    is_live = True

    def heading(self) -> "list[Row]":
        self.prompt = _STATES.get(self.receiver.saving(), "")
        return super().heading()

    def items(self) -> "Sequence[Row]":
        receiver, gauge = self.receiver, self.receiver.battery
        items: list[Row] = [
            ("Save power", "✓ On" if receiver.settings.power_saving else "Off", "battery.saving")
        ]
        if receiver.battery_pct >= 0:
            items.append(("Charging" if gauge.is_charging else "Charge", f"{receiver.battery_pct}%", None))
            if not (gauge.is_charging or gauge.is_plugged):
                items.append(("Time left", words.battery_left(receiver) or "learning", None))
        return items


def saving(shell: "Shell", then: "Callable[[], object] | None" = None) -> Choice:
    """With `then` it is a step of the first run, and suggests On."""
    receiver = shell.receiver

    def save(wanted: bool) -> None:
        if shell.attempt(receiver.change_setting, "power_saving", wanted) and then:
            then()

    prompt = "Save power? The radio rests between readings: a charge lasts longer, "
    prompt += "but an alarm may come a little later."
    is_on = bool(then) or receiver.settings.power_saving
    return Choice(shell, "Save power", prompt, (("On", True), ("Off", False)), is_on, save)
