"""Eyes, ears and a finger for the self-test, on the simulated and the emulated board."""

from typing import TYPE_CHECKING

from PIL import Image

from vigil_host.deploy.selftest import Witness

if TYPE_CHECKING:
    from vigil_host.emulator.rig import Rig
    from vigil_host.sim.simulator import Simulator

_BURST_S = 2.2  # three pulses and the pause after them
_BAR_ROWS = (50, 90, 130)


def shows_the_bars(picture: Image.Image) -> bool:
    """Red, green and blue, at both edges."""
    pixels = picture.convert("RGB").tobytes()
    for channel, row in enumerate(_BAR_ROWS):
        for column in (0, picture.width - 1):
            at = 3 * (row * picture.width + column)
            colour = pixels[at : at + 3]
            if colour.index(max(colour)) != channel or max(colour) - min(colour) < 64:
                return False
    return True


class AtTheSimulator(Witness):
    name = "the simulator"

    def __init__(self, sim: "Simulator") -> None:
        self._sim = sim

    def confirms(self, part: str, question: str) -> bool:
        sim, start_s = self._sim, self._sim.now_s
        sim.run(_BURST_S)
        if part == "display":
            return shows_the_bars(sim.screen())
        return len((sim.buzzer if part == "buzzer" else sim.motor).since(start_s)) >= 3

    def presses(self, button: str) -> bool:
        self._sim.press(button)
        return True

    def wait(self, seconds: float) -> None:
        self._sim.run(seconds)


class AtTheEmulator(Witness):
    name = "the emulator"

    def __init__(self, rig: "Rig") -> None:
        self._rig = rig
        self._edges = {part: rig.record(part) for part in ("buzzer", "motor")}

    def confirms(self, part: str, question: str) -> bool:
        rig = self._rig
        if part == "display":
            rig.settle()
            return shows_the_bars(rig.panel.image())
        self._edges[part].clear()
        rig.chip.run(_BURST_S)
        return len(self._edges[part]) >= (1000 if part == "buzzer" else 4)

    def presses(self, button: str) -> bool:
        self._rig.press(button)
        return True

    def wait(self, seconds: float) -> None:
        self._rig.chip.run(seconds)
