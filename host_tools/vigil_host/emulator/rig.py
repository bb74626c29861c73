"""The emulated board with its parts wired on: panel, buzzer, motor, buttons and a charged cell."""

from typing import Any

from vigil_host.deploy import boards
from vigil_host.deploy.flash_image import Regions
from vigil_host.deploy.usb import console
from vigil_host.emulator.chip import Chip
from vigil_host.errors import VigilError
from vigil_host.sim.panel import Panel

_BUTTONS = ("up", "down", "ok", "back")
_FIRST_ADC_PIN = 26
_HALF_A_CELL_V = 2.0
_PRESS_S = 0.08
_ANSWER_S = 30


class Rig:
    def __init__(self, flash: Regions) -> None:
        self.chip = chip = Chip(flash)
        self._pins = pins = boards.pins(boards.EMULATED)
        self._cut: set[str] = set()
        self._panel = panel = Panel()
        chip.on_spi = panel.write
        for name in ("dc", "cs", "reset"):
            self._wire_to_panel(name)
        for name in _BUTTONS:
            chip.drive(pins[name], True)
        chip.set_analog(pins["battery"] - _FIRST_ADC_PIN, _HALF_A_CELL_V)

    @property
    def panel(self) -> Panel:
        self._panel.backlight = self.chip.pwm_duty(self._pins["backlight"])
        return self._panel

    def record(self, name: str) -> list[tuple[float, bool]]:
        """A list that grows by (time_s, level) at each edge of the "buzzer" or "motor" pin."""
        edges: list[tuple[float, bool]] = []

        def note(level: bool) -> None:
            if name not in self._cut:
                edges.append((self.chip.time_s, level))

        self.chip.watch(self._pins[name], note, name == "buzzer")
        return edges

    def cut(self, part: str) -> None:
        """Open the wire to the "display", "buzzer", "motor" or "battery", or to a button."""
        self._cut.add(part)
        if part == "display":
            self.chip.on_spi = lambda data: None
        elif part == "battery":
            self.chip.set_analog(self._pins["battery"] - _FIRST_ADC_PIN, 0)

    def press(self, button: str) -> None:
        for level in (False, True):
            self.chip.drive(self._pins[button], level or button in self._cut)
            self.chip.run(_PRESS_S)

    def settle(self, quiet_s: float = 0.2, timeout_s: float = 30) -> None:
        """Run until the processor has slept through nearly all of `quiet_s`."""
        end_s = self.chip.time_s + timeout_s
        while self.chip.time_s < end_s:
            awake_s = self.chip.awake_s
            self.chip.run(quiet_s)
            if self.chip.awake_s - awake_s < quiet_s / 20:
                return
        raise VigilError(f"the emulated chip was still busy after {timeout_s} s")

    def ask(self, line: str) -> Any:
        """One command of the firmware's console, and the JSON of its answer."""
        self.chip.run(_ANSWER_S, lambda: self.chip.connected)
        self.chip.send(line.encode() + b"\n")
        return console.answer(line, lambda: self.chip.read_until(b"\n", _ANSWER_S))

    def _wire_to_panel(self, name: str) -> None:
        self.chip.watch(self._pins[name], lambda level: self._panel.set_pin(name, level))
