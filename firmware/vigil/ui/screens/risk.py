"""The risk in plain words, with the forecast and what is still on board."""

from vigil import units
from vigil.compat import TYPE_CHECKING, const
from vigil.ui import cautions, widgets, words
from vigil.ui.canvas import AMBER, GREEN, GREY, RED
from vigil.ui.controls import centred
from vigil.ui.fonts import BODY
from vigil.ui.screen import BODY_PX, Screen

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.glucose.engine import Engine
    from vigil.ledger.account import Ledger
    from vigil.ui.widgets import Row

_EVENING_MIN = const(180)  # from this long before the night, its chance of a low is shown


class Risk(Screen):
    title = "Risk"
    hints = ("", "", "OK Close")
    is_live = True

    def load(self) -> "Iterator[None]":
        return self.receiver.read_ledger()

    def body(self) -> "list[Row]":
        receiver = self.receiver
        engine, ledger = receiver.outlook(), receiver.ledger()
        facts = list(_on_board(ledger, receiver.settings.mode)) if ledger else []
        if engine:
            headline, ink, reason = self._verdict(engine, ledger)
            rows: list[Row] = [(26, widgets.line, headline, BODY, ink)] + widgets.paragraph(reason)
            rows.append((widgets.FILL, widgets.blank))
            facts = (
                list(self._forecasts(engine))[: (BODY_PX - sum(row[0] for row in rows)) // 20 - len(facts)]
                + facts
            )
        else:
            why = "The trend is not ready" if receiver.current() else words.why_no_value(receiver)
            rows = centred("Risk and forecast need a current reading and its trend.", why)
        return rows + [(20, widgets.pair, label, value) for label, value in facts]

    def _verdict(self, engine: "Engine", ledger: "Ledger | None") -> tuple[str, int, str]:
        receiver = self.receiver
        level, is_low = words.risk_level(receiver, engine)
        sugar = cautions.sugar(receiver, ledger) if ledger else ""
        if words.zone(receiver, receiver.shown_x10() or 0) <= units.LOW or (ledger and ledger.is_low):
            return (
                "Low now" if words.followed(receiver) else "You are low now",
                RED,
                (sugar or "Take fast sugar") + ".",
            )
        if engine.forecaster.low_soon or (ledger and ledger.is_low_soon()):
            return "A low is likely soon", RED, (sugar or "Have fast sugar at hand") + ". Do not drive."
        if ledger and ledger.low_in_min >= 0:
            hours, grams = max((ledger.low_in_min + 30) // 60, 1), ledger.sugar_g()
            remedy = (
                f"Eat {grams} g before then."
                if grams
                else cautions.check_again(receiver, ledger.check_again_s) + "."
            )
            return "Risk of a low later", RED, f"Insulin on board may take you low in {hours} h. {remedy}"
        if engine.risk_q8 < 0:
            return "Risk is off", GREY, "Its table is missing or damaged."
        if level < 0 and ledger and ledger.may_go_low:
            return "Risk is not known", AMBER, "Insulin on board may take you low. Keep sugar at hand."
        if level < 0:
            is_doubted = not ledger or engine.estimator.trend_settled
            return (
                "Risk is not known",
                GREY,
                "Check with a fingerstick." if is_doubted else "The trend is not known yet.",
            )
        if not level:
            return "Little risk", GREEN, "Glucose is near its target, or on its way there."
        rate_q16 = engine.estimator.rate_q16
        moving = "falling" if rate_q16 < 0 else "rising"
        if abs(rate_q16) < 1 << 16:
            moving = "steady" if abs(rate_q16) < 1 << 15 else moving + " slowly"
        headline = f"{('Slight', 'Raised', 'Serious')[level - 1]} risk of {'low' if is_low else 'high'}"
        reason = f"Glucose is {moving}. The way back to target runs {'low' if is_low else 'high'}."
        return headline, RED if is_low else AMBER, reason

    def _forecasts(self, engine: "Engine") -> "Iterator[tuple[str, str]]":
        receiver, forecaster, outlook = self.receiver, engine.forecaster, words.outlook(self.receiver)
        if not (outlook and outlook.is_ready):
            return
        for minutes in (30, 60):
            low, middle, high = (words.forecast(receiver, level) for level in outlook.band_x10(minutes))
            if outlook.is_guarded:
                yield f"Untreated, in {minutes} min", middle
            else:
                yield f"In {minutes} min", low if low == high else f"{low} to {high}"
        if outlook.has_chances():
            yield "Low within 30 min", words.chance(forecaster.low_probability_q16)
            minute = receiver.clock.minute_of_day()
            since_min = (minute - receiver.settings.night_start_min + _EVENING_MIN) % 1440
            if minute >= 0 and since_min <= 2 * _EVENING_MIN:
                yield "☾ Low tonight", words.chance(forecaster.night_low_probability_q16())


def _on_board(ledger: "Ledger", mode: str) -> "Iterator[tuple[str, str]]":
    if mode == "diabetes":
        yield "Insulin on board", words.on_board(ledger.insulin_mu)
    yield "Carbs on board", f"{ledger.carbs_g} g"
    if ledger.rescue_g:
        yield "Taken against a low", f"{ledger.rescue_g} g"
