"""Numbers, times and states as the wearer reads them."""

from vigil import calendar, records, units
from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING
from vigil.ui.canvas import AMBER, GREEN, GREY, RED, WHITE

if TYPE_CHECKING:
    from vigil.glucose.engine import Engine
    from vigil.ledger.outlook import Outlook
    from vigil.receiver import Receiver
    from vigil.records import Event

NO_VALUE = "---"
# In the order of `vigil.alarms.kinds`.
ALARMS = (
    "Urgent low",
    "Low",
    "Low soon",
    "High",
    "Falling fast",
    "Rising fast",
    "No signal",
    "Sensor fault",
    "Sensor ends",
    "Calibrate",
    "Battery low",
    "Device fault",
)
# What the wearer can log: mark, name, decimal places of the value, unit. A lone U is misread as 0.
ENTRIES = {
    records.CARBS: ("♣", "Carbs", 1, "g"),
    records.BOLUS: ("†", "Bolus", 3, "units"),
    records.BASAL: ("†", "Basal", 3, "U/h"),
    records.LONG_ACTING: ("†", "Long-acting", 3, "units"),
    records.FINGERSTICK: ("♦", "Fingerstick", 1, ""),
    records.HBA1C: ("♦", "Lab HbA1c", 2, "%"),
    records.ACTIVITY: ("☈", "Activity", 0, "min"),
    records.NOTE: ("●", "Note", 0, ""),
}
TYPES = {
    records.CARBS: ("Other", "Breakfast", "Lunch", "Dinner", "Snack", "For a low", "Seconds"),
    records.ACTIVITY: ("Other", "Walk", "Cycle"),
}
GRADES = {"good": ("✓", GREEN), "fair": ("●", AMBER), "poor": ("✗", RED)}
_TROUBLES = {
    "silent": "Sensor is silent",
    "needs_clock": "Set the clock",
    "not_started": "Sensor not started",
}
_ARROWS = ("⇊", "↓", "↘", "→", "↗", "↑", "⇈")
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_WEEKDAYS = "MonTueWedThuFriSatSun"
# Return-path penalties at which a risk is slight, raised and serious. An adult's steady 80 mg/dL scores 11,
# 100 falling by 1 a minute 33, a steady 180 scores 36, 180 rising by 1 a minute 124, and a steady 300 286.
_LOW_RISKS = (8, 22, 200)
_HIGH_RISKS = (30, 110, 280)


def decimal(value: int, places: int, trim: bool = False) -> str:
    """`value` in units of 10 ** -places; `trim` drops trailing zeros."""
    whole, part = divmod(abs(value), 10**places)
    text = f"{'-' if value < 0 else ''}{whole}.{str(10**places + part)[1:]}"
    return text.rstrip("0").rstrip(".") if trim else text


def glucose(receiver: "Receiver", mg_dl_x10: int, with_unit: bool = False) -> str:
    mmol = receiver.settings.mmol
    digits = units.text(units.steps(mg_dl_x10, mmol), mmol)
    return digits + " " + units.name(mmol) if with_unit else digits


def level(receiver: "Receiver", mg_dl_x10: int, flags: int = 0) -> str:
    """A glucose level, rounded so that it agrees with its colour and its alarm."""
    if flags & (records.BELOW_RANGE | records.ABOVE_RANGE):
        return "LOW" if flags & records.BELOW_RANGE else "HIGH"
    mmol = receiver.settings.mmol
    return units.text(units.shown_steps(mg_dl_x10, mmol, receiver.limits()[0]), mmol)


def forecast(receiver: "Receiver", mg_dl_x10: int) -> str:
    """Beyond what a sensor can read, a forecast is only a bound."""
    if 400 <= mg_dl_x10 <= 4000:
        return level(receiver, mg_dl_x10)
    return "<" + glucose(receiver, 400) if mg_dl_x10 < 400 else ">" + glucose(receiver, 4000)


def zone(receiver: "Receiver", mg_dl_x10: int) -> int:
    return units.zone(mg_dl_x10, receiver.settings.mmol, *receiver.limits())


def now(receiver: "Receiver") -> tuple[str, str, int]:
    """The current value, its arrow and its colour. Every screen takes them from here."""
    reading, shown_x10, engine = receiver.current(), receiver.shown_x10(), receiver.outlook()
    if reading is None or shown_x10 is None:
        return NO_VALUE, "", GREY
    arrow, its_zone = "", zone(receiver, shown_x10)
    if engine and engine.estimator.trend_settled and not reading.is_out_of_range():
        rate_q16 = engine.estimator.rate_q16
        ledger = receiver.ledger() if its_zone <= units.LOW else None
        if ledger and ledger.change_x10 < 0:  # the filter counts on logged sugar that has yet to show
            rate_q16 = min(rate_q16, (ledger.change_x10 << 14) // 25)
        speed = min(abs(rate_q16) >> 16, 3)
        arrow = _ARROWS[3 + (speed if rate_q16 > 0 else -speed)]
    colour = (RED, RED, WHITE, AMBER)[its_zone]
    return level(receiver, shown_x10, reading.flags), arrow, colour


def outlook(receiver: "Receiver") -> "Outlook | None":
    """What may be shown of the forecast. Every screen takes it from here."""
    engine = receiver.outlook()
    ledger = receiver.ledger() if engine else None
    if not (engine and ledger):
        return None
    from vigil.ledger.outlook import Outlook  # not at the top: imports nest, and the stack is small

    return Outlook(ledger, engine, any(kind <= kinds.LOW_SOON for kind in receiver.alarms.active()))


def risk_level(receiver: "Receiver", engine: "Engine") -> tuple[int, bool]:
    """From 0 for little risk up to 3 for serious, or -1 if it is not known; and whether it is of a low."""
    ledger = receiver.ledger()
    if zone(receiver, receiver.shown_x10() or 0) <= units.LOW or (ledger and ledger.is_low):
        return 3, True
    level, is_low = -1, engine.risk_sign < 0
    is_believed = ledger and not ("contradicted" in ledger.doubts or "stuck" in ledger.doubts)
    if is_believed and engine.risk_q8 >= 0 and engine.estimator.trend_settled:
        level = sum(engine.risk_q8 >> 8 >= least for least in (_LOW_RISKS if is_low else _HIGH_RISKS))
    # The table knows nothing of insulin, and the screen must contradict neither the alarm nor the advice.
    least = 2 if engine.forecaster.low_soon else 0
    if ledger and ledger.low_in_min >= 0:
        if ledger.is_low_doubted and not (least or (is_low and level > 0)):
            return -1, True  # too unlikely to warn of, too possible to reassure
        least = max(least, 1 + ledger.is_low_soon() * (1 + (ledger.low_in_min <= 60)))
    elif ledger and ledger.may_go_low and not (is_low and level):
        level = -1  # "Risk of high" would invite more insulin
    return (max(level if is_low else 0, least), True) if least else (level, is_low)


def on_board(insulin_mu: int) -> str:
    return decimal((insulin_mu + 50) // 100, 1) + " units"


def chance(probability_q16: int) -> str:
    """Never 0% or 100%: no forecast is certain."""
    pct = (probability_q16 * 100 + 32768) >> 16
    return "<1%" if pct < 1 else ">99%" if pct > 99 else f"{pct}%"


def span(seconds: int) -> str:
    hours, minutes = divmod(max(seconds, 0) // 60, 60)
    if hours >= 48:
        return f"{hours // 24} days"
    if not hours:
        return f"{minutes} min"
    return f"{hours} h {minutes} min" if minutes and hours < 10 else f"{hours} h"


def battery_left(receiver: "Receiver") -> str:
    """In whole hours or days, rounded down; "" until it has been learned."""
    left_min = receiver.battery.left_min
    return "" if left_min is None else "under 1 h" if left_min < 60 else span(left_min // 60 * 3600)


def ago(seconds: int) -> str:
    return "just now" if seconds < 60 else span(seconds) + " ago"


def time_of_day(receiver: "Receiver", minute_of_day: int) -> str:
    hour, minute = divmod(minute_of_day, 60)
    if minute_of_day < 0:
        return "--:--"
    if receiver.settings.clock_24h:
        return f"{hour:02}:{minute:02}"
    return f"{(hour - 1) % 12 + 1}:{minute:02}{'am' if hour < 12 else 'pm'}"


def month(number: int) -> str:
    return _MONTHS[3 * number - 3 : 3 * number]


def date(local_s: int) -> str:
    fields = calendar.to_fields(local_s)
    return f"{_WEEKDAYS[3 * fields[6] : 3 * fields[6] + 3]} {fields[2]} {month(fields[1])}"


def moment(receiver: "Receiver", time_s: int) -> str:
    """The time, and the date unless it is today."""
    clock = receiver.clock
    if not clock.is_set:
        return ago(clock.now_s() - time_s)
    local_s = clock.local_s(time_s)
    text = time_of_day(receiver, clock.minute_of_day(time_s))
    return text if local_s // 86400 == clock.local_s() // 86400 else date(local_s)[4:] + " " + text


def followed(receiver: "Receiver") -> str:
    """Whose readings these are, if they come from a site and not from the wearer's sensor."""
    return receiver.link.name if getattr(receiver.link, "is_followed", False) else ""


def why_no_value(receiver: "Receiver") -> str:
    link, latest = receiver.link, receiver.latest
    warm_in_s = (link.warm_until_s or 0) - receiver.clock.now_s()
    if not (link.name or receiver.demo):
        return "No sensor paired"
    if link.state == "ended":
        return "The sensor has ended"
    if warm_in_s > 0:
        return "Warming up: " + span(warm_in_s + 59)
    if link.problem and not receiver.demo:
        return (
            link.problem_text().split(".")[0]
            if followed(receiver)
            else _TROUBLES.get(link.problem, "Cannot connect")
        )
    if latest is None or receiver.age_s() is None:
        return "Waiting for a reading"
    return "No recent reading" if latest.has_value() else "Sensor gives no value"


def amount(receiver: "Receiver", kind: int, value: int) -> tuple[str, str]:
    """The digits and the unit of an event's value."""
    if kind == records.FINGERSTICK:
        return glucose(receiver, value), units.name(receiver.settings.mmol)
    _, _, places, unit = ENTRIES[kind]
    if kind == records.HBA1C and not value % 10:
        return decimal(value // 10, 1), unit
    if value == 1000 and unit == "units":
        unit = "unit"
    return decimal(value, places, True) if places else str(value), unit


def entry(receiver: "Receiver", event: "Event") -> str:
    """Such as "♣ 45 g lunch"."""
    mark, name, _, _ = ENTRIES[event.kind]
    if event.kind == records.NOTE:
        return "● Marked response" if event.value else "● Note"
    if event.kind in TYPES and 0 < event.tag < len(TYPES[event.kind]):
        name = TYPES[event.kind][event.tag]
    digits, unit = amount(receiver, event.kind, event.value)
    if event.kind == records.HBA1C:
        return f"{mark} HbA1c {digits}%"
    return f"{mark} {digits} {unit} {'' if event.kind == records.FINGERSTICK else name.lower()}".rstrip()


def meal_type(minute_of_day: int) -> int:
    """The likeliest for that time."""
    for tag, from_h, until_h in (
        (records.BREAKFAST, 5, 10),
        (records.LUNCH, 11, 14),
        (records.DINNER, 17, 21),
    ):
        if from_h * 60 <= minute_of_day < until_h * 60:
            return tag
    return records.SNACK if minute_of_day >= 0 else 0


def area(receiver: "Receiver", mg_dl_min: int) -> str:
    """Of glucose over time, in the wearer's unit times minutes."""
    return str((mg_dl_min + 9) // 18 if receiver.settings.mmol else mg_dl_min)


def percent(pct_x1000: int) -> str:
    """A little is never rounded to nothing."""
    return "<1%" if 0 < pct_x1000 < 500 else f"{(pct_x1000 + 500) // 1000}%"
