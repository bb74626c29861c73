"""Where the time goes, and what that costs on each board. The times are counted; no current was measured."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

USABLE = 0.85  # of a cell: the rest is lost to ageing and to the regulator's cut-off
LOOKS_A_DAY = 48
LIT_SHARE = LOOKS_A_DAY * 35 / 86400  # each lasts the default timeout, and the dimming after it
_WAKE_S = 0.002  # code takes no simulated time, so each end of a nap is charged this
_PANEL_MA = 6
_BACKLIGHT_MA = 40
LIT_MA = _PANEL_MA + 0.64 * _BACKLIGHT_MA  # at the default brightness
_BUZZER_MA = 20
_MOTOR_MA = 70


class Currents(NamedTuple):
    """Of a whole board, in mA. docs/builder/power.md gives the source of each."""

    asleep: float  # on a board that never sleeps, the same as awake
    slow: float
    fast: float
    linked: float
    listening: float
    cell_mah: int = 2000


_REST_MA = 0.15  # a frugal regulator, the sleeping panel and the battery's divider
BOARDS = {
    "esp32_s3": Currents(0.38 + _REST_MA, 29, 35, 93, 93),  # its radio never dozes under MicroPython
    "t_watch_s3": Currents(2.4, 31, 37, 95, 95, 470),
    "esp32": Currents(0.8 + _REST_MA, 26, 36, 38, 100),
    "nano_rp2040_connect": Currents(25, 25, 25, 49, 125),
    "pico_w": Currents(23, 23, 23, 25, 60),
}
USUAL_BOARD = "esp32_s3"


class Meter:
    """`seconds` holds the time spent in each state, weighted by its level, and `naps` counts the naps."""

    def __init__(self, now_s: Callable[[], float]) -> None:
        self.naps = 0
        self.radio_starts = 0
        self._now_s = now_s
        self._since_s = now_s()
        self._levels: dict[str, float] = {}
        self._seconds: dict[str, float] = Counter()  # type: ignore[assignment]

    def set(self, **levels: float) -> None:
        """The states are powered, radio, linked, slow, lit, backlight, buzzer and motor."""
        self._count()
        self.radio_starts += levels.get("radio", 0) > self._levels.get("radio", 0)
        self._levels |= levels

    def is_on(self, state: str) -> bool:
        return bool(self._levels.get(state))

    def power_off(self) -> None:
        self._count()
        self._levels = {}

    def slept(self, seconds: float, naps: int) -> None:
        self._seconds["asleep"] += seconds - naps * _WAKE_S
        self.naps += naps

    @property
    def seconds(self) -> dict[str, float]:
        self._count()
        return self._seconds

    def _count(self) -> None:
        now_s = self._now_s()
        for state, level in self._levels.items():
            self._seconds[state] += level * (now_s - self._since_s)
        self._since_s = now_s

    def used_mas(self, board: str) -> float:
        """The charge drawn so far, in mA s."""
        spent, ma = self.seconds, BOARDS[board]
        idle_s = spent["powered"] - spent["asleep"] - spent["radio"]
        fast_s = min(spent["powered"] - spent["slow"], idle_s)
        return (
            spent["asleep"] * ma.asleep
            + (idle_s - fast_s) * ma.slow
            + fast_s * ma.fast
            + spent["linked"] * ma.linked
            + (spent["radio"] - spent["linked"]) * ma.listening
            + spent["lit"] * _PANEL_MA
            + spent["backlight"] * _BACKLIGHT_MA
            + spent["buzzer"] * _BUZZER_MA
            + spent["motor"] * _MOTOR_MA
        )

    def summary(self, board: str = USUAL_BOARD) -> dict[str, Any]:
        """`mean_ma` is for the run as it was. Each board's life adds the looks that nobody took in it."""
        spent = self.seconds
        whole_s = spent["powered"] or 1
        idle_share = 1 - spent["radio"] / whole_s
        lives = {}
        for name, ma in BOARDS.items():
            look_ma = LIT_MA + idle_share * (ma.fast - ma.asleep)
            mean_ma = self.used_mas(name) / whole_s + look_ma * LIT_SHARE
            hours = round(USABLE * ma.cell_mah / mean_ma, 1)
            lives[name] = {"mean_ma": round(mean_ma, 2), "cell_mah": ma.cell_mah, "hours": hours}
        return {
            "radio_on_pct": round(100 * spent["radio"] / whole_s, 2),
            "awake_pct": round(100 - 100 * spent["asleep"] / whole_s, 2),
            "display_on_pct": round(100 * spent["lit"] / whole_s, 2),
            "buzzer_on_s": round(spent["buzzer"]),
            "motor_on_s": round(spent["motor"]),
            "radio_starts": self.radio_starts,
            "board": board,
            "mean_ma": round(self.used_mas(board) / whole_s, 2),
            "basis": "simulated times and published currents: a calculation",
            "looks_a_day": LOOKS_A_DAY,
            "boards": lives,
        }
