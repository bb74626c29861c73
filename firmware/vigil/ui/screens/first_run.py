"""The questions of the first run, and the alarm test that ends it."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ui import widgets
from vigil.ui.canvas import BLUE, CENTRE, GREY, RIGHT, WHITE
from vigil.ui.controls import Menu, Message
from vigil.ui.fonts import BODY, SMALL, TITLE
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_CLOCK = const(1)
_SENSOR = const(7)
_ALARM_TEST = const(8)
_STEPS = (
    ("mmol", "Which unit does your meter use?"),
    None,
    ("age_years", "How old are you?"),
    ("weight_kg", "What do you weigh?"),
    ("mode", "Choose Wellness only if you take no insulin."),
    ("low_mg_dl", "Alarm when glucose is under"),
    ("high_mg_dl", "Alarm when glucose reaches"),
    None,
    None,
    None,
)


class Welcome(Screen):
    title = "Welcome"

    def rows(self) -> "list[Row]":
        gap = [(widgets.FILL, widgets.blank)]
        name = [(44, widgets.line, "VIGIL", TITLE, BLUE, CENTRE)]
        touch = self.shell.touch
        keys = touch.legend if touch else (("▲ ▼", "move or change"), ("OK", "choose"), ("BACK", "go back"))
        warning = "Not a medical device. When in doubt, trust a fingerstick."
        return (
            gap
            + name
            + widgets.paragraph(warning, SMALL, GREY, CENTRE)
            + gap
            + [(22, _key, key, meaning) for key, meaning in keys]
            + gap
            + [(34, widgets.button, "Press OK to begin")]
        )

    def ok(self) -> None:
        self._ask(0)

    def _ask(self, step: int) -> None:
        shell, question = self.shell, _STEPS[step]

        # A board that would not last a day without it gives power saving a step of its own.
        needs_saving = bool(shell.parts and getattr(shell.parts()[0], "NEEDS_POWER_SAVING", False))

        def finish() -> None:
            shell.attempt(self.receiver.change_setting, "setup_done", True)

        def onward() -> None:
            if question and question[0].endswith("_mg_dl"):  # one answer serves day and night
                value = getattr(self.receiver.settings, question[0])
                shell.attempt(self.receiver.change_setting, "night_" + question[0], value)
            self._ask(step + 1)

        if question:
            shell.open("settings.editor", question[0], question[1], onward)
        elif step == _CLOCK:
            shell.open("settings.set_clock", onward)
        elif step == _SENSOR:
            shell.open("sensor.Find", onward)
        elif step == _ALARM_TEST:
            shell.push(AlarmTest(shell, onward if needs_saving else finish))
        else:
            shell.open("battery.saving", finish)
        screen = shell.stack[-1]
        screen.title = f"Step {step + 1} of {len(_STEPS) - (not needs_saving)}"
        screen.on_back = (lambda: self._ask(step - 1)) if step else None


class AlarmTest(Menu):
    title = "Alarm test"
    prompt = "You will feel a vibration, then hear a high, a low and an urgent low. The last is loud."
    _has_played = False

    def __init__(self, shell: "Shell", then: "Callable[[], object] | None" = None) -> None:
        super().__init__(shell)
        self._then = then

    def items(self) -> "Sequence[Row]":
        if not self._has_played:
            items: list[Row] = [("Play the test", "", self._play), ("Skip", "", self._finish)]
            if self._then:
                is_on = self.receiver.settings.power_saving
                items.append(("Save power", "✓ On" if is_on else "Off", "battery.saving"))
            return items
        return ("Yes, both", "", self._finish), ("Play it again", "", self._play), ("No", "", self._warn)

    def _play(self) -> None:
        self.receiver.test_alarm()
        self._has_played, self.index = True, 0
        self.prompt = "Did you feel the vibration and hear the sounds?"

    def _warn(self) -> None:
        text = "Do not rely on this receiver to wake you.\n\nCheck its buzzer and its motor, then test again."
        self.shell.push(Message(self.shell, "No alarm", text))

    def _finish(self) -> None:
        self.shell.close()
        if self._then:
            self._then()


def _key(canvas: "Canvas", key: str, meaning: str) -> None:
    canvas.write(key, 92, 17, BODY, WHITE, RIGHT)
    canvas.write(meaning, 104, 17, SMALL, GREY)
