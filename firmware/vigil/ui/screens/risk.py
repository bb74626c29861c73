"""The risk in plain words, with the forecast and what is still on board."""

from vigil import units
from vigil.compat import TYPE_CHECKING, const
from vigil.dosing.model import HISTORY_S, OnBoard
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, GREEN, GREY, RED
from vigil.ui.controls import centred
from vigil.ui.fonts import BODY
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.glucose.engine import Engine
    from vigil.ui.widgets import Row

_EVENING_MIN = const(180)  # from this long before the night, its chance of a low is shown


class Risk(Screen):
    title = "Risk"
    hints = ("", "", "OK Close")
    is_live = True
    _on_board: OnBoard | None = None

    def load(self) -> "Iterator[None]":
        """Counted as bolus advice does: the filter's insulin fades sooner, which would invite a dose."""
        receiver = self.receiver
        engine, reading, now_s = receiver.outlook(), receiver.current(), receiver.clock.now_s()
        on_board = None
        if engine and reading:
            on_board = OnBoard(now_s - HISTORY_S, engine.estimator.body.usual_basal_mu_h)
            for event in receiver.journal.events(now_s - HISTORY_S, now_s + 1):
                on_board.count(min(event.time_s, reading.time_s), event.kind, event.value)
                yield
            on_board.advance_to(reading.time_s)
        self._on_board = on_board

    def body(self) -> "list[Row]":
        receiver = self.receiver
        engine = receiver.outlook()
        if not engine:
            why = "The trend is not ready" if receiver.current() else words.why_no_value(receiver)
            return centred("Risk and forecast need a current reading and its trend.", why)
        headline, ink, reason = self._verdict(engine)
        rows: list[Row] = [(26, widgets.line, headline, BODY, ink)] + widgets.paragraph(reason)
        rows.append((widgets.FILL, widgets.blank))
        return rows + [(20, widgets.pair, label, value) for label, value in self._facts(engine)]

    def _verdict(self, engine: "Engine") -> tuple[str, int, str]:
        zone = words.zone(self.receiver, self.receiver.shown_x10() or 0)
        if zone <= units.LOW:
            return "You are low now", RED, "Take fast sugar, and check again in 15 minutes."
        if engine.forecaster.low_soon:
            return "A low is likely soon", RED, "Have fast sugar at hand, and do not drive."
        if engine.risk_q8 < 0:
            return "Risk is off", GREY, "Its table is missing or damaged."
        level, is_low = words.risk_level(self.receiver, engine)
        if not level:
            return "Little risk", GREEN, "Glucose is near its target, or on its way there."
        rate_q16 = engine.estimator.rate_q16
        moving = "falling" if rate_q16 < 0 else "rising"
        if abs(rate_q16) < 1 << 16:
            moving = "steady" if abs(rate_q16) < 1 << 15 else moving + " slowly"
        headline = f"{('Slight', 'Raised', 'Serious')[level - 1]} risk of {'low' if is_low else 'high'}"
        reason = f"Glucose is {moving}. The way back to target runs {'low' if is_low else 'high'}."
        return headline, RED if is_low else AMBER, reason

    def _facts(self, engine: "Engine") -> "Iterator[tuple[str, str]]":
        receiver, forecaster = self.receiver, engine.forecaster
        settings, minute, on_board = receiver.settings, receiver.clock.minute_of_day(), self._on_board
        if forecaster.ready:
            for minutes in (30, 60):
                low, high = (words.forecast(receiver, edge) for edge in forecaster.band_x10(minutes))
                yield f"In {minutes} min", low if low == high else f"{low} to {high}"
            yield "Low within 30 min", words.chance(forecaster.low_probability_q16)
            if minute >= 0 and (minute - settings.night_start_min + _EVENING_MIN) % 1440 <= 2 * _EVENING_MIN:
                yield "☾ Low tonight", words.chance(forecaster.night_low_probability_q16())
        if on_board:
            if settings.mode == "diabetes":
                yield "Insulin on board", words.decimal((on_board.insulin_mu() + 50) // 100, 1) + " units"
            yield "Carbs on board", f"{round(on_board.carbs.left())} g"
