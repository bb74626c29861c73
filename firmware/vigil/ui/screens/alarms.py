"""How much the alarms may disturb: the trade of "Low soon", quiet time and the volume."""

from vigil.alarms import kinds, patterns
from vigil.alarms.rules import LONGEST_MUTE_MIN
from vigil.compat import TYPE_CHECKING
from vigil.ui import widgets, words
from vigil.ui.controls import Choice, Dial

if TYPE_CHECKING:
    from collections.abc import Sequence

    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

# Measured in docs/methods/forecast.md.
_TRADES = {
    "early": "9 in 10 lows warned of in time.\nFalse warnings: 12 a week.",
    "balanced": "3 in 4 lows warned of in time.\nFalse warnings: 6 a week.",
    "few": "1 in 2 lows warned of in time.\nFalse warnings: 3 a week.",
}
_EXEMPT = "An urgent or unanswered low "


class Warnings(Choice):
    def __init__(self, shell: "Shell", name: str, title: str, options: "Sequence[tuple[str, str]]") -> None:
        receiver = shell.receiver

        def save(choice: str) -> None:
            shell.attempt(receiver.change_setting, name, choice)

        super().__init__(shell, title, "", options, getattr(receiver.settings, name), save)

    def heading(self) -> "list[Row]":
        trade = _TRADES.get(self.entries[self.index][2]) or _TRADES[self.receiver.settings.warnings]
        return [(4, widgets.blank)] + widgets.paragraph(trade) + [(8, widgets.blank)]


def quiet(shell: "Shell") -> Dial:
    receiver = shell.receiver
    alarms, clock = receiver.alarms, receiver.clock

    def show(minutes: int) -> tuple[str, str]:
        if not minutes:
            return "Off", ""
        until = words.time_of_day(receiver, clock.minute_of_day(clock.now_s() + 60 * minutes))
        return f"{minutes // 60}:{minutes % 60:02}", "hours, until " + until if clock.is_set else "hours"

    def begin(minutes: int) -> None:
        alarms.mute(clock.now_s(), minutes)
        receiver.refresh()
        shell.go_home("Quiet for " + words.span(60 * minutes) if minutes else "Quiet time is off")

    first_min = 0 if alarms.muted_until_s > clock.now_s() else 60
    prompt = "Vibrate only. " + _EXEMPT + "still sounds."
    return Dial(shell, "Quiet", prompt, first_min, (0, LONGEST_MUTE_MIN, 30), show, begin)


def volume(shell: "Shell") -> None:
    receiver = shell.receiver

    def play() -> None:
        receiver.cues[:] = [(kinds.LOW, kinds.PRIORITY_MEDIUM, patterns.SOUND)]
        receiver.refresh()

    shell.open("settings.editor", "volume_pct", "Volume. " + _EXEMPT + "is always loud.", play)
