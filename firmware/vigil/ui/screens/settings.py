"""Every setting, in groups. What each may be comes from the store's schema."""

from vigil import calendar, units
from vigil.alarms.conditions import wants_low_soon
from vigil.compat import TYPE_CHECKING, const
from vigil.ledger.therapy import PERIODS
from vigil.store.settings import SCHEMA
from vigil.ui import words
from vigil.ui.controls import Choice, Dial, Fields, Menu, confirm

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from vigil.receiver import Receiver
    from vigil.ui.screen import Screen
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_FIRST_YEAR = const(2025)
_LAST_YEAR = const(2060)
_GLUCOSE = "glucose"
_TIME = "time"
_AREA = "area"
_TRADES = (("Early", "early"), ("Balanced", "balanced"), ("Few", "few"))

# A setting is (name, label) if it is on or off, (name, label, options) if it is a choice, and otherwise
# (name, label, unit, step, decimal places, value to start from if none was entered).
GROUPS: "dict[str, tuple[Row, ...]]" = {
    "Alarm limits": (
        ("low_mg_dl", "Low, by day", _GLUCOSE, 1, 0, 0),
        ("high_mg_dl", "High, by day", _GLUCOSE, 5, 0, 0),
        ("night_low_mg_dl", "Low, at night", _GLUCOSE, 1, 0, 0),
        ("night_high_mg_dl", "High, at night", _GLUCOSE, 5, 0, 0),
        ("night_start_min", "Night starts", _TIME, 15, 0, 0),
        ("night_end_min", "Night ends", _TIME, 15, 0, 0),
        ("high_delay_min", "Wait before a high", "min", 5, 0, 0),
        ("warnings", "Low soon, by day", _TRADES),
        ("night_warnings", "Low soon, at night", (("As by day", "same"),) + _TRADES),
    ),
    "Alarms on or off": (
        ("vibrate_only", "Vibrate only"),
        ("low_on", "Low"),
        ("low_soon_on", "Low soon"),
        ("high_on", "High"),
        ("falling_fast_on", "Falling fast"),
        ("rising_fast_on", "Rising fast"),
        ("signal_loss_on", "No signal"),
    ),
    # These two have screens of their own.
    "Sound": (("volume_pct", "Volume", "%", 20, 0, 0),),
    "Battery": (("power_saving", "Save power"),),
    "Snoozes": (
        ("snooze_low_min", "Low", "min", 5, 0, 0),
        ("snooze_low_soon_min", "Low soon", "min", 5, 0, 0),
        ("snooze_high_min", "High", "min", 15, 0, 0),
        ("snooze_rate_min", "Fast change", "min", 5, 0, 0),
        ("snooze_signal_min", "No signal", "min", 5, 0, 0),
    ),
    "Display": (
        ("mmol", "Units", (("mg/dL", False), ("mmol/L", True))),
        ("brightness_pct", "Brightness", "%", 5, 0, 0),
        ("night_dim", "Dim at night"),
        ("screen_timeout_s", "Stay lit for", "seconds", 5, 0, 0),
        ("button_lock", "Lock when dark"),
        ("show_estimate", "Big number", (("Sensor's value", False), ("Filter's estimate", True))),
        ("clock_24h", "Clock", (("24-hour", True), ("12-hour", False))),
    ),
    "About you": (
        ("mode", "Mode", (("Diabetes", "diabetes"), ("Wellness", "wellness"))),
        ("age_years", "Age", "years", 1, 0, 0),
        ("weight_kg", "Weight", "kg", 1, 0, 0),
        ("personal_learning", "Learn my patterns"),
        ("a1c_drive", "HbA1c from", (("Every reading", "mean"), ("Fasting and meals", "profile"))),
        ("carb_allowance_g", "Carbs a day", "g", 10, 0, 0),
        ("glucose_response_auc", "Area after 50 g", _AREA, 90, 0, 3600),
    ),
    "Therapy": (
        ("carb_ratio_g_x10", "Carbs for 1 unit", "g", 5, 1, 100),
        ("sensitivity_mg_dl", "Drop from 1 unit", _GLUCOSE, 1, 0, 50),
        ("max_bolus_mu", "Largest bolus", "units", 500, 3, 5000),
        ("target_mg_dl", "Target", _GLUCOSE, 5, 0, 0),
        ("pen_step_mu", "Pen step", "units", 50, 3, 0),
        ("basal_mu_h", "Usual basal", "U/h", 50, 3, 800),
        ("advice_accepted", "Bolus advice"),
    ),
    "Morning": (
        ("morning_start_min", "From", _TIME, 30, 0, 0),
        ("morning_carb_ratio_g_x10", "Carbs for 1 unit", "g", 5, 1, 100),
        ("morning_sensitivity_mg_dl", "Drop from 1 unit", _GLUCOSE, 1, 0, 50),
        ("morning_target_mg_dl", "Target", _GLUCOSE, 5, 0, 110),
    ),
    "Midday": (
        ("midday_start_min", "From", _TIME, 30, 0, 0),
        ("midday_carb_ratio_g_x10", "Carbs for 1 unit", "g", 5, 1, 100),
        ("midday_sensitivity_mg_dl", "Drop from 1 unit", _GLUCOSE, 1, 0, 50),
        ("midday_target_mg_dl", "Target", _GLUCOSE, 5, 0, 110),
    ),
    "Evening": (
        ("evening_start_min", "From", _TIME, 30, 0, 0),
        ("evening_carb_ratio_g_x10", "Carbs for 1 unit", "g", 5, 1, 100),
        ("evening_sensitivity_mg_dl", "Drop from 1 unit", _GLUCOSE, 1, 0, 50),
        ("evening_target_mg_dl", "Target", _GLUCOSE, 5, 0, 110),
    ),
    "Overnight": (
        ("overnight_start_min", "From", _TIME, 30, 0, 0),
        ("overnight_carb_ratio_g_x10", "Carbs for 1 unit", "g", 5, 1, 100),
        ("overnight_sensitivity_mg_dl", "Drop from 1 unit", _GLUCOSE, 1, 0, 50),
        ("overnight_target_mg_dl", "Target", _GLUCOSE, 5, 0, 110),
    ),
    "Targets": (
        ("target_in_range_pct", "Time in range", "%", 1, 0, 70),
        ("target_tight_pct", "Tight range", "%", 1, 0, 50),
        ("target_below_pct", "Time low", "%", 1, 0, 4),
        ("target_above_pct", "Time high", "%", 1, 0, 25),
        ("target_mean_mg_dl", "Mean", _GLUCOSE, 1, 0, 154),
        ("target_cv_pct", "CV", "%", 1, 0, 36),
        ("target_gri", "GRI", "", 1, 0, 40),
        ("target_lbgi_x10", "LBGI", "", 1, 1, 11),
        ("target_hbgi_x10", "HBGI", "", 1, 1, 70),
        ("target_adrr", "ADRR", "", 1, 0, 40),
        ("target_mage_mg_dl", "MAGE", _GLUCOSE, 1, 0, 110),
        ("target_conga_mg_dl", "CONGA", _GLUCOSE, 1, 0, 45),
        ("target_modd_mg_dl", "MODD", _GLUCOSE, 1, 0, 55),
        ("target_j_index", "J-index", "", 1, 0, 44),
        ("target_m_value", "M-value", "", 1, 0, 27),
        ("target_pi_value", "Pi-value", "", 1, 0, 50),
    ),
}
_WARNINGS = {
    "vibrate_only": "Only an urgent low, or a low that you leave for 5 minutes, will sound.",
    "low_on": "Nothing will tell you of a low until it is urgent.",
    "signal_loss_on": "You will not be told when readings, and so alarms, stop.",
}


class Settings(Menu):
    title = "Settings"

    def items(self) -> "Sequence[Row]":
        settings = self.receiver.settings
        items: list[Row] = [
            _group("Alarm limits"),
            _group("Alarms on or off"),
            _group("Snoozes"),
            ("Volume", f"{settings.volume_pct}%", "alarms.volume"),
            ("Test the alarms", "", "first_run.AlarmTest"),
            _group("Display"),
            ("Date and time", "", "settings.set_clock"),
            _group("About you"),
        ]
        if settings.mode == "diabetes":
            items += _group("Therapy"), ("Therapy by time", "›", "settings.periods")
        return items + [
            _group("Targets"),
            ("Battery", "›", "battery.Battery"),
            ("Self-test", "", "selftest.Parts"),
        ]


def _group(name: str) -> "Row":
    return name, "›", "settings.Group", name


class Group(Menu):
    def __init__(self, shell: "Shell", title: str) -> None:
        super().__init__(shell, title)
        self.item_px = 31 if title == "Alarms on or off" else 47

    def items(self) -> "Sequence[Any]":
        return GROUPS[self.title]

    def _value(self, name: str) -> "Any":
        settings = self.receiver.settings
        return wants_low_soon(settings) if name == "low_soon_on" else getattr(settings, name)

    def describe(self, item: "Any") -> "Row":
        value = self._value(item[0])
        if len(item) == 2:
            text = "✓ On" if value else "Off"
        elif len(item) == 3:
            text = [label for label, option in item[2] if option == value][0]
        else:
            text = " ".join(_show(self.receiver, item, value)).replace(" %", "%")
        return super().describe((item[1], text))

    def choose(self, item: "Any") -> None:
        shell, name = self.shell, item[0]
        if name.endswith("warnings"):
            shell.open("alarms.Warnings", *item)
            return
        if len(item) > 2:
            shell.push(editor(shell, name))
            return
        wanted = not self._value(name)

        def switch() -> None:
            shell.attempt(self.receiver.change_setting, name, wanted)

        if name == "advice_accepted" and wanted:
            shell.open("advice.notice")
        elif name in _WARNINGS and wanted != SCHEMA[name][1]:
            confirm(shell, item[1], _WARNINGS[name], "Switch on" if wanted else "Switch off", switch)
        else:
            switch()


def periods(shell: "Shell") -> Menu:
    names = [period[0].upper() + period[1:] for period in PERIODS]
    return Menu(shell, "Therapy by time", [(name, "›", "settings.Group", name) for name in names])


def change(receiver: "Receiver", name: str, value: object) -> None:
    """Like `change_setting`, but a refusal calls the settings what the screens call them."""
    try:
        receiver.change_setting(name, value)
    except ValueError as error:
        labels = {item[0]: item[1].lower() for item in GROUPS["Therapy"]}
        raise ValueError(" ".join(labels.get(word, word) for word in str(error).split()))


def _all_day(receiver: "Receiver", name: str) -> int:
    """The dial of a period's setting starts from the whole day's."""
    period, rest = name.split("_", 1)
    return getattr(receiver.settings, rest, 0) if period in PERIODS else 0


def _may_be_unset(item: "Row") -> bool:
    return bool(item[5])


def _show(receiver: "Receiver", item: "Row", value: int) -> tuple[str, str]:
    name, _, unit, _, places, _ = item
    mmol = receiver.settings.mmol
    if _may_be_unset(item) and not value:
        if name.split("_")[0] in PERIODS:
            return "As all day", ""
        return ("Usual" if name.startswith("target_") or unit == _AREA else "Not set"), ""
    if unit == _GLUCOSE:
        return words.glucose(receiver, value * 10), units.name(mmol)
    if unit == _AREA:
        return words.area(receiver, value), units.name(mmol) + " x min"
    if unit == "kg":
        return str(value), f"kg ({(value * 2205 + 500) // 1000} lb)"
    if unit == _TIME:
        return words.time_of_day(receiver, value), ""
    return words.decimal(value, places, True) if places else str(value), unit


def editor(
    shell: "Shell", name: str, prompt: str = "", then: "Callable[[], object] | None" = None
) -> "Screen":
    """The screen that changes one choice or number. `then` is called once it is saved."""
    receiver = shell.receiver
    group, item = [(group, item) for group, items in GROUPS.items() for item in items if item[0] == name][0]
    current = getattr(receiver.settings, name)

    def save(value: object) -> None:
        if shell.attempt(change, receiver, name, value) and then:
            then()

    if len(item) == 3:
        return Choice(shell, item[1], prompt, item[2], current, save)
    return _dial(shell, group, prompt or item[1], item, current, save)


def _dial(
    shell: "Shell", title: str, prompt: str, item: "Row", current: int, save: "Callable[[int], None]"
) -> Dial:
    """In mmol/L the dial counts tenths, so each press changes the digits. Under the least comes "none"."""
    receiver = shell.receiver
    least, most = SCHEMA[item[0]][2:]
    in_tenths = item[2] == _GLUCOSE and receiver.settings.mmol
    step = 1 if in_tenths else item[3]

    def position(value: int) -> int:
        return units.steps(value * 10, True) if in_tenths else value

    lowest = max(position(least), step) if _may_be_unset(item) else position(least)
    start = position(current or _all_day(receiver, item[0]) or item[5])

    def value_at(at: int) -> int:
        if at < lowest:
            return 0
        if at == start and current:
            return current
        return max(least, min((units.from_steps(at, True) + 5) // 10 if in_tenths else at, most))

    highest = position(most) - (most % step if item[2] == _TIME else 0)
    limits = (lowest - step if _may_be_unset(item) else lowest, highest, step)
    return Dial(
        shell,
        title,
        prompt,
        start,
        limits,
        lambda at: _show(receiver, item, value_at(at)),
        lambda at: save(value_at(at)),
    )


class Date(Fields):
    title = "Date"
    prompt = "Today's year, month and day"
    widths = (92, 86, 54)

    def limits(self, at: int) -> tuple[int, int]:
        year, month, _ = self.values
        next_month_s = calendar.from_fields(year + month // 12, month % 12 + 1, 1)
        return ((_FIRST_YEAR, _LAST_YEAR), (1, 12), (1, calendar.to_fields(next_month_s - 1)[2]))[at]

    def text(self, at: int) -> str:
        return words.month(self.values[1]).upper() if at == 1 else str(self.values[at])


class Time(Fields):
    title = "Time"
    prompt = "The hour, then the minute"

    def body(self) -> "list[Row]":
        self.widths = (64 if self.receiver.settings.clock_24h else 110, 64)
        return super().body()

    def limits(self, at: int) -> tuple[int, int]:
        return 0, 59 if at else 23

    def text(self, at: int) -> str:
        if at or self.receiver.settings.clock_24h:
            return f"{self.values[at]:02}"
        return words.time_of_day(self.receiver, self.values[0] * 60).replace(":00", " ").upper()


def set_clock(shell: "Shell", then: "Callable[[], object] | None" = None) -> Date:
    receiver = shell.receiver
    now = calendar.to_fields(receiver.clock.local_s()) if receiver.clock.is_set else (2026, 1, 1, 12, 0)

    def ask_time(year: int, month: int, day: int) -> None:
        def save(hour: int, minute: int) -> None:
            receiver.set_clock(calendar.from_fields(year, month, day, hour, minute))
            if then:
                then()

        shell.push(Time(shell, list(now[3:5]), save))
        shell.stack[-1].on_back = lambda: shell.push(date)

    date = Date(shell, [max(_FIRST_YEAR, min(now[0], _LAST_YEAR)), now[1], now[2]], ask_time)
    return date
