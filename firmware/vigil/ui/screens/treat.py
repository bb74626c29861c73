"""Treating a low: the sugar to take, logged by one press, and then when to check again."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ui import widgets, words
from vigil.ui.canvas import CENTRE, GREY, RED, WHITE
from vigil.ui.controls import Dial, Menu
from vigil.ui.fonts import BODY, SMALL

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from vigil.ui.widgets import Row

_USUAL_G = const(15)  # without a ledger
_CHECK_AFTER_S = const(15 * 60)


class Treat(Menu):
    title = "Treat a low"
    _grams = -1  # still to take
    _taken_g = 0
    _check_s = 0  # set once sugar is logged: from then on, a doubled press logs no more

    def load(self) -> "Iterator[None]":
        receiver = self.receiver
        yield from receiver.read_ledger()
        if self._grams < 0:
            ledger = receiver.ledger()
            self._grams = ledger.sugar_g(True) if ledger else _USUAL_G
            self._taken_g = ledger.eaten_g(_CHECK_AFTER_S) if ledger else 0
            if ledger and not self._grams:
                self._check_s = ledger.check_again_s or receiver.clock.now_s() + _CHECK_AFTER_S

    def heading(self) -> "list[Row]":
        clock, grams, ink = self.receiver.clock, self._grams, GREY
        if grams < 0:
            return []
        above, figure, below = "Take fast sugar now", (str(grams), "g"), "Juice, sweets or glucose tablets"
        if words.followed(self.receiver):
            above, below = "Needs fast sugar now", "Logged here, not on the site"
            figure = str(grams), f"g for {self.receiver.settings.weight_kg} kg"  # carers follow children too
        if self._check_s:
            above, figure = "Check again in", (str((self._check_s - clock.now_s() + 59) // 60), "min")
            if clock.is_set:
                time = words.time_of_day(self.receiver, clock.minute_of_day(self._check_s))
                above, figure = "Check again at", (time.upper(), "")
            below, ink = (
                (f"{self._taken_g} g logged. Take {grams} g more.", RED)
                if grams
                else (f"{self._taken_g} g logged. More if worse.", GREY)
            )
        return [
            (28, widgets.line, above, BODY, WHITE, CENTRE),
            (38, widgets.figure) + figure,
            (26, widgets.line, below, SMALL, ink, CENTRE),
        ]

    def items(self) -> "Sequence[Row]":
        grams, shell = self._grams, self.shell
        if grams < 0:
            return ()
        items: list[Row] = [
            (f"✓ Log {grams} g", "", self._log, grams),
            ("Another amount", "", self._ask_amount),
        ]
        if self._check_s:
            items = [("Done", "", shell.go_home), ("I took more", "", self._ask_amount)]
        return items if shell.unlock_presses else items + [("Log something else", "", "entry.Log")]

    def _ask_amount(self) -> None:
        def show(grams: int) -> tuple[str, str]:
            return str(grams), "g"

        shell, first_g = self.shell, self._grams or _USUAL_G
        shell.push(Dial(shell, self.title, "Sugar that you took", first_g, (1, 100, 1), show, self._log))

    def _log(self, grams: int) -> None:
        receiver = self.receiver
        if self.shell.attempt(receiver.log_rescue, grams):
            self._taken_g += grams
            ledger = receiver.ledger()
            self._check_s = (ledger and ledger.check_again_s) or receiver.clock.now_s() + _CHECK_AFTER_S
            self._grams, self.index = ledger.sugar_g(True) if ledger else 0, 0
            receiver.alarms.check_again(self._check_s)
            receiver.refresh()
