"""The two screens that are always loaded: home, and the alarm that takes over any other."""

from vigil import records, units
from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const
from vigil.drivers.buttons import DOWN, OK, UP
from vigil.ui import cautions, notices, widgets, words
from vigil.ui.canvas import AMBER, BLACK, BLUE, CENTRE, DARK, GREEN, GREY, RED, RIGHT, WHITE, measure
from vigil.ui.fonts import BODY, HUGE, SMALL, TITLE
from vigil.ui.plot import Graph
from vigil.ui.screen import Screen
from vigil.ui.widgets import FILL, MARGIN_PX, RIGHT_PX

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.receiver import Receiver
    from vigil.ui.canvas import Canvas
    from vigil.ui.widgets import Row

_PAST_MIN = const(180)
_AHEAD_MIN = const(60)
_CHANGE_S = const(11 * 60)  # readings further apart give no change
_BEDTIME_MIN = const(90)  # either side of the start of the night
_NOTICE_LINES = const(3)
_ZONES = ("Urgent low", "Low", "", "High")


class Home(Screen):
    title = "Home"
    is_live = True
    _graph: Graph | None = None
    _asked_about: object = None

    def load(self) -> "Iterator[None]":
        if self.shell.is_plain:
            return
        graph = Graph(self.receiver, _PAST_MIN, _AHEAD_MIN)
        if self._graph and graph.now_s - self._graph.now_s > 120:
            self._graph = None  # from before a sleep
        yield from self.receiver.read_ledger()
        yield from graph.load()
        graph.add_outlook(_AHEAD_MIN, False)
        self._graph = graph
        ledger = self.receiver.ledger()
        offer = cautions.unanswered(ledger) if ledger and not ledger.is_low else None
        if offer and offer != self._asked_about and not self.shell.unlock_presses:
            self._asked_about = offer
            self.shell.open("advice.ask_if_taken", offer)

    def drop_graph(self) -> None:
        self._graph = None
        self.reload()

    def rows(self) -> "list[Row]":
        receiver, shell = self.receiver, self.shell
        rows = [_status_row(receiver)] + _whose_rows(receiver) + _value_rows(receiver)
        if shell.is_plain:
            notes = widgets.paragraph(receiver.faults.get("display", ""), SMALL, AMBER)
        else:
            notes = _notice_rows(receiver)
            rows += (_outlook_rows(receiver) + _insulin_rows(receiver))[: max(_NOTICE_LINES - len(notes), 0)]
        rows.append(self._graph.row(FILL) if self._graph else (FILL, widgets.blank))
        if shell.unlock_presses:
            footer: Row = (22, widgets.banner, "⚿ Locked: press " + shell.unlock_hint(), WHITE)
        elif shell.toast:
            footer = (22, widgets.banner, "✓ " + shell.toast, GREEN)
        else:
            footer = (
                22,
                widgets.hints,
                "▲ Treat" if _is_low(receiver) else "▲ Log",
                "▼ Trend",
                "OK Menu",
            )
        return rows + notes + [footer]

    def press(self, button: int, held: bool) -> None:
        if not held and button in (UP, DOWN, OK):
            up = "treat.Treat" if _is_low(self.receiver) else "entry.Log"
            self.shell.open({UP: up, DOWN: "trend.Trend", OK: "menu.Main"}[button])


class Alarm(Screen):
    """Takes no presses: the application acknowledges alarms, so that it can without a display."""

    title = "Alarm"

    def rows(self) -> "list[Row]":
        receiver = self.receiver
        kind = receiver.alarms.sounding
        hue = RED if kind <= kinds.LOW else AMBER if receiver.alarms.priority(kind) else BLUE
        name = words.ALARMS[kind].upper()
        if kind == kinds.BATTERY and receiver.battery.is_empty:
            name, hue = "SWITCHING OFF", RED
        rows: list[Row] = [(46, widgets.banner, name, hue, TITLE if measure(name, TITLE) <= 240 else BODY)]
        rows += _whose_rows(receiver) + (_meter_rows(receiver) or _value_rows(receiver))
        if receiver.demo:
            rows.append((18, widgets.line, "DEMO data", SMALL, AMBER, CENTRE))
        room = 206 - sum(row[0] for row in rows)
        advice = notices.advice(receiver, kind)
        text = widgets.paragraph(advice, BODY, WHITE, CENTRE)
        if 24 * len(text) > room:
            text = widgets.paragraph(advice, SMALL, WHITE, CENTRE)[: room // 19]
        gap = [(FILL, widgets.blank)]
        keys = "▲ Treat    OK Snooze" if kind <= kinds.LOW_SOON else "Press OK to snooze"
        return rows + gap + text + gap + [(34, widgets.button, keys)]


def _is_low(receiver: "Receiver") -> bool:
    active, ledger = receiver.alarms.active(), receiver.ledger()
    return bool((active and active[0] <= kinds.LOW_SOON) or (ledger and cautions.sugar(receiver, ledger)))


def _status_row(receiver: "Receiver") -> "Row":
    shown_x10 = receiver.shown_x10()
    zone = units.IN_RANGE if shown_x10 is None else words.zone(receiver, shown_x10)
    tag, hue = _ZONES[zone], AMBER if zone == units.HIGH else RED
    time = "DEMO" if receiver.demo else words.time_of_day(receiver, receiver.clock.minute_of_day())
    if receiver.clock.is_set and not (receiver.clock.is_certain or tag):
        time += "?"  # after a power cut, until the sensor tells how long it lasted
    marks = "≋" if receiver.alarms.is_muted(receiver.clock.now_s()) else ""
    ink = AMBER if receiver.demo else WHITE
    return 24, _status, time, ink, tag, hue, marks, receiver.battery_pct, receiver.battery.is_charging


def _whose_rows(receiver: "Receiver") -> "list[Row]":
    name = words.followed(receiver)
    return [(18, widgets.line, widgets.fit("Following " + name, 228), SMALL, BLUE, CENTRE)] if name else []


def _value_rows(receiver: "Receiver") -> "list[Row]":
    latest, age_s = receiver.latest, receiver.age_s()
    value = (72, _value) + words.now(receiver)
    if receiver.current() and age_s is not None:
        unit = units.name(receiver.settings.mmol)
        return [value, (22, _detail, _change(receiver), unit, words.ago(age_s))]
    rows = [(34, widgets.figure, words.NO_VALUE, "", GREY)]
    why = (26, widgets.line, words.why_no_value(receiver), BODY, WHITE, CENTRE)
    last = ""
    if latest and latest.has_value() and age_s is not None:
        last = f"Last was {words.level(receiver, latest.mg_dl_x10, latest.flags)}, {words.ago(age_s)}"
    return rows + [why, (22, widgets.line, last, SMALL, GREY, CENTRE)]


def _meter_rows(receiver: "Receiver") -> "list[Row]":
    """Under a meter's low alarm, a large sensor value that disagrees would pass for a false alarm."""
    alarms, stick = receiver.alarms, notices.fresh_meter_low(receiver)
    if stick:
        unit, age = units.name(receiver.settings.mmol), words.ago(receiver.clock.now_s() - stick.time_s)
        value = notices.meter_level(receiver, stick)
        return [(72, _value, value, "", RED), (22, _detail, "Meter", unit, age)]
    if not (alarms.meter_calls and alarms.sounding <= kinds.LOW):
        return []
    sensor = (22, widgets.line, "Sensor: " + words.now(receiver)[0], SMALL, GREY, CENTRE)
    return [(48, widgets.figure, "TEST AGAIN", "", RED), sensor]


def _change(receiver: "Receiver") -> str:
    """The difference between the numbers that were shown, so that the wearer's own sum agrees."""
    now, before, mmol = receiver.latest, receiver.previous, receiver.settings.mmol
    if not now or now.is_out_of_range():
        return ""
    if receiver.settings.show_estimate and receiver.shown_x10() != now.mg_dl_x10:
        return "est."
    if not (before and before.has_value()) or before.is_out_of_range():
        return ""
    if now.flags & records.STEP or now.time_s - before.time_s > _CHANGE_S:
        return ""
    low = receiver.limits()[0]
    steps = units.shown_steps(now.mg_dl_x10, mmol, low) - units.shown_steps(before.mg_dl_x10, mmol, low)
    return ("+" if steps >= 0 else "") + units.text(steps, mmol)


def _outlook_rows(receiver: "Receiver") -> "list[Row]":
    engine, outlook = receiver.outlook(), words.outlook(receiver)
    if not engine:
        return []
    ahead_x10 = outlook.forecast_x10(30) if outlook else None
    level, is_low = words.risk_level(receiver, engine)
    risk = level, is_low, level == 1 and bool(outlook and outlook.ledger.low_in_min >= 0)
    if ahead_x10 is None:  # a low has its own tag, and the room is better spent on insulin
        has_tag = words.zone(receiver, receiver.shown_x10() or 0) <= units.LOW
        return [] if has_tag or level < 0 else [(21, _outlook, "") + risk]
    return [(21, _outlook, words.forecast(receiver, ahead_x10) + " in 30 min") + risk]


def _insulin_rows(receiver: "Receiver") -> "list[Row]":
    ledger = receiver.ledger()
    if not (ledger and (ledger.last_bolus_s or ledger.insulin_mu >= 50)):
        return []
    minute = receiver.clock.minute_of_day(ledger.last_bolus_s)
    last = (
        words.time_of_day(receiver, minute) if minute >= 0 else words.span(ledger.now_s - ledger.last_bolus_s)
    )
    if "time" in ledger.doubts:
        last = "or less"
    elif ledger.last_bolus_s:
        last = "† " + last
    else:
        last = ""
    return [(19, _insulin, words.on_board(ledger.insulin_mu), last)]


def _notice_rows(receiver: "Receiver") -> "list[Row]":
    """The most pressing notices, and how many more wait under Menu."""
    waiting = notices.current(receiver)
    rows: list[Row] = []
    for count, (mark, text, hue, _) in enumerate(waiting):
        lines = widgets.wrap(text, SMALL, 210)
        room = _NOTICE_LINES - len(rows) - (count < len(waiting) - 1)
        if len(lines) > room and rows:
            return rows + [(19, _notice, "›", f"{len(waiting) - count} more in the menu", GREY)]
        if len(lines) > room:
            lines[room - 1 :] = [widgets.fit(" ".join(lines[room - 1 :]), 210)]
        rows += [(19, _notice, "" if at else mark, each, hue) for at, each in enumerate(lines)]
    engine = receiver.outlook()
    if len(rows) < 2 and engine and _is_bedtime(receiver):
        chance = words.chance(engine.forecaster.night_low_probability_q16())
        rows.append((19, _notice, "☾", "Chance of a low tonight " + chance, BLUE))
    return rows


def _is_bedtime(receiver: "Receiver") -> bool:
    minute = receiver.clock.minute_of_day()
    if minute < 0 or (minute - receiver.settings.night_start_min + _BEDTIME_MIN) % 1440 > 2 * _BEDTIME_MIN:
        return False
    outlook = words.outlook(receiver)
    return bool(outlook and outlook.has_chances())


def _status(
    canvas: "Canvas", time: str, ink: int, tag: str, hue: int, marks: str, battery_pct: int, is_charging: bool
) -> None:
    canvas.write(time, MARGIN_PX, 17, SMALL, ink)
    if tag:
        width = measure(tag) + 16
        canvas.panel(120 - width // 2, 2, width, 21, hue, 8)
        canvas.write(tag, 120, 17, SMALL, BLACK, CENTRE, hue)
    right = RIGHT_PX
    if battery_pct >= 0:
        ink = GREEN if is_charging else RED if battery_pct <= 20 else GREY
        canvas.rect(210, 6, 22, 12, ink)
        canvas.fill_rect(232, 9, 2, 6, ink)
        canvas.fill_rect(212, 8, max(1, 18 * battery_pct // 100), 8, ink)
        right = 206
        if not tag or (battery_pct <= 20 and not marks):
            right -= canvas.write("+" * is_charging + f"{battery_pct}%", right, 17, SMALL, ink, RIGHT) + 4
    canvas.write(marks, right, 17, SMALL, AMBER, RIGHT)


def _value(canvas: "Canvas", digits: str, arrow: str, ink: int) -> None:
    width, arrow_width = measure(digits, HUGE), measure(arrow, HUGE)
    gap = min(10, 238 - width - arrow_width) if arrow else 0
    left = 120 - (width + gap + arrow_width) // 2
    canvas.write(digits, left, 66, HUGE, ink)
    canvas.write(arrow, left + width + gap, 66, HUGE, ink)


def _detail(canvas: "Canvas", change: str, unit: str, age: str) -> None:
    width = canvas.write(change, MARGIN_PX, 16, BODY)
    canvas.write(unit, MARGIN_PX + width + (6 if width else 0), 16, SMALL, GREY)
    canvas.write(age, RIGHT_PX, 16, SMALL, WHITE, RIGHT)


def _outlook(canvas: "Canvas", forecast: str, risk: int, is_low: bool, is_later: bool) -> None:
    canvas.write(forecast, MARGIN_PX, 15, SMALL, BLUE)
    if risk < 0:
        return
    hue = GREY if risk == 0 else RED if is_low else AMBER
    label = "Little risk" if risk == 0 else "Risk of low" if is_low else "Risk of high"
    if is_later:  # only if the log is whole and the settings right
        hue, label = AMBER, "Low later?"
    canvas.write(label, 212, 15, SMALL, hue, RIGHT)
    for step in range(3):
        draw = canvas.fill_rect if step < risk else canvas.rect
        draw(217 + 6 * step, 10 - 4 * step, 5, 5 + 4 * step, hue if step < risk else DARK)


def _insulin(canvas: "Canvas", amount: str, last: str) -> None:
    left = MARGIN_PX + canvas.write(amount, MARGIN_PX, 14, SMALL)
    if left + measure(" on board") + 6 <= RIGHT_PX - canvas.write(last, RIGHT_PX, 14, SMALL, GREY, RIGHT):
        canvas.write(" on board", left, 14, SMALL, GREY)


def _notice(canvas: "Canvas", mark: str, text: str, hue: int) -> None:
    canvas.write(mark, MARGIN_PX, 14, SMALL, hue)
    canvas.write(text, 24, 14, SMALL, hue)
