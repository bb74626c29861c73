"""For each kind of alarm: is its condition met now?"""

from vigil import units
from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const, micropython
from vigil.records import BELOW_RANGE_X10

if TYPE_CHECKING:
    from vigil.glucose.engine import Engine
    from vigil.power.gauge import Gauge
    from vigil.store.settings import Settings

# Verdicts. From MET up, each is a worse level, which ends a snooze.
GONE = const(-3)
UNKNOWN = const(-2)  # no fresh reading to tell by
LINGERING = const(-1)  # inside the hysteresis: neither raises nor clears
MET = const(0)
WORSE = const(1)
WORST = const(2)
LAST = const(3)  # the receiver is about to switch off

_LOW_HYSTERESIS_X10 = const(50)
_HIGH_HYSTERESIS_X10 = const(100)
_VERY_HIGH_X10 = const(4000)
_FAST_Q16 = const(3 << 16)
_NO_LONGER_FAST_Q16 = const(2 << 16)
_SILENCE_S = const(20 * 60)
_LATE_S = const(6 * 60)
_ENDING_S = const(24 * 3600)
_ENDING_SOON_S = const(2 * 3600)
_BATTERY_LOW_PCT = const(20)
_BATTERY_VERY_LOW_PCT = const(10)
_BATTERY_EMPTY_PCT = const(5)
_BATTERY_HYSTERESIS_PCT = const(10)


class Situation:
    """All that the rules may know. None means unknown."""

    def __init__(self) -> None:
        self.now_s = 0
        self.minute_of_day = -1
        self.mg_dl_x10: int | None = None  # only while fresh
        self.estimate_x10: int | None = None
        self.rate_q16: int | None = None
        self.low_soon: bool | None = None
        self.silent_s: int | None = None  # without a usable reading, while one is expected
        self.interval_s = 300
        self.sensor_is_faulty = False
        self.sensor_left_s: int | None = None
        self.sensor_started_s: int | None = None
        self.calibration_due = False
        self.battery_pct = -1
        self.battery: Gauge | None = None
        self.fault_count = 0

    def set_outlook(self, engine: "Engine | None", pending: bool) -> None:
        """`engine` describes the fresh reading. Without it, `pending` says that it may yet do so."""
        self.estimate_x10 = engine.estimate_x10() if engine else None
        if engine:
            self.rate_q16 = engine.estimator.rate_q16 if engine.estimator.trend_settled else 0
            self.low_soon = engine.warns()
        else:
            self.rate_q16, self.low_soon = (None, None) if pending else (0, False)


def stale_after_s(interval_s: int) -> int:
    return interval_s + _LATE_S


def is_night(settings: "Settings", minute_of_day: int) -> bool:
    length_min = (settings.night_end_min - settings.night_start_min) % 1440
    return minute_of_day >= 0 and (minute_of_day - settings.night_start_min) % 1440 < length_min


def limits(settings: "Settings", minute_of_day: int) -> tuple[int, int]:
    """The low and high limits in mg/dL. Without a wall clock, the more cautious of day and night."""
    if minute_of_day < 0:
        low = max(settings.low_mg_dl, settings.night_low_mg_dl)
        return low, min(settings.high_mg_dl, settings.night_high_mg_dl)
    if is_night(settings, minute_of_day):
        return settings.night_low_mg_dl, settings.night_high_mg_dl
    return settings.low_mg_dl, settings.high_mg_dl


def zone_of(settings: "Settings", minute_of_day: int, mg_dl_x10: int) -> int:
    return units.zone(mg_dl_x10, settings.mmol, *limits(settings, minute_of_day))


def warnings(settings: "Settings", minute_of_day: int) -> str:
    """Early, balanced or few. Without a wall clock, the earlier of day and night."""
    day, night = settings.warnings, settings.night_warnings
    if night == "same":
        return day
    if minute_of_day < 0:
        return day if day == "early" or night == "few" else night
    return night if is_night(settings, minute_of_day) else day


def wants_low_soon(settings: "Settings") -> bool:
    """Those who take no insulin are not warned unless they have switched it on themselves."""
    return settings.low_soon_on and (settings.mode != "wellness" or settings.was_chosen("low_soon_on"))


def _verdict(met: bool, lingering: bool) -> int:
    return MET if met else LINGERING if lingering else GONE


@micropython.native
def judge_glucose(now: Situation, settings: "Settings", verdicts: list[int]) -> None:
    value = now.mg_dl_x10
    if value is None:
        verdicts[kinds.URGENT_LOW] = verdicts[kinds.LOW] = verdicts[kinds.HIGH] = UNKNOWN
    else:
        low, high = limits(settings, now.minute_of_day)
        zone = lower_zone = units.zone(value, settings.mmol, low, high)
        lower = value
        if settings.show_estimate and now.estimate_x10 is not None:
            # Either number may be on the screen, so either may raise an alarm.
            lower = min(value, now.estimate_x10)
            lower_zone = units.zone(lower, settings.mmol, low, high)
            zone = units.zone(max(value, now.estimate_x10), settings.mmol, low, high)
        near_urgent = lower <= units.URGENT_LOW_MG_DL * 10 + _LOW_HYSTERESIS_X10
        verdicts[kinds.URGENT_LOW] = _verdict(lower_zone == units.URGENT_LOW, near_urgent)
        if value <= BELOW_RANGE_X10:
            verdicts[kinds.URGENT_LOW] = WORSE
        verdicts[kinds.LOW] = _verdict(lower_zone <= units.LOW, lower < low * 10 + _LOW_HYSTERESIS_X10)
        is_high = _verdict(zone == units.HIGH, value > high * 10 - _HIGH_HYSTERESIS_X10)
        verdicts[kinds.HIGH] = WORSE if value >= _VERY_HIGH_X10 else is_high
        if settings.show_estimate and now.low_soon is None:  # the estimate is yet to come: clear nothing
            for kind in (kinds.URGENT_LOW, kinds.LOW, kinds.HIGH):
                verdicts[kind] = max(verdicts[kind], UNKNOWN if kind <= kinds.LOW else LINGERING)
    if not settings.low_on:
        verdicts[kinds.LOW] = GONE
    if not settings.high_on:
        verdicts[kinds.HIGH] = GONE


def judge_trend(now: Situation, settings: "Settings", verdicts: list[int]) -> None:
    """After `judge_glucose`: a low that has come is no longer predicted."""
    if not wants_low_soon(settings) or max(verdicts[kinds.LOW], verdicts[kinds.URGENT_LOW]) >= MET:
        verdicts[kinds.LOW_SOON] = GONE
    elif now.low_soon is None:
        verdicts[kinds.LOW_SOON] = UNKNOWN
    else:
        verdicts[kinds.LOW_SOON] = _verdict(now.low_soon, False)
    rate = now.rate_q16
    falling = UNKNOWN if rate is None else _verdict(rate <= -_FAST_Q16, rate <= -_NO_LONGER_FAST_Q16)
    rising = UNKNOWN if rate is None else _verdict(rate >= _FAST_Q16, rate >= _NO_LONGER_FAST_Q16)
    verdicts[kinds.FALLING_FAST] = falling if settings.falling_fast_on else GONE
    verdicts[kinds.RISING_FAST] = rising if settings.rising_fast_on else GONE


def judge_silence(now: Situation, settings: "Settings", after_low: bool, verdicts: list[int]) -> None:
    limit_s = stale_after_s(now.interval_s)
    if not after_low:
        limit_s = max(limit_s, _SILENCE_S)
    silent = now.silent_s is not None and now.silent_s >= limit_s
    wanted = settings.signal_loss_on or after_low
    level = WORSE if after_low else MET
    verdicts[kinds.SENSOR_FAULT] = level if silent and now.sensor_is_faulty else GONE
    verdicts[kinds.SIGNAL_LOSS] = level if silent and wanted and not now.sensor_is_faulty else GONE


def judge_upkeep(now: Situation, settings: "Settings", verdicts: list[int]) -> None:
    # What can wait until morning does not start at night.
    can_wait = LINGERING if is_night(settings, now.minute_of_day) else MET
    left_s, started_s = now.sensor_left_s, now.sensor_started_s
    # A short session is not said to be ending before its last quarter.
    if left_s is None or left_s > _ENDING_S or (started_s and 3 * left_s > max(now.now_s - started_s, 0)):
        verdicts[kinds.SENSOR_ENDING] = GONE
    else:
        verdicts[kinds.SENSOR_ENDING] = (
            WORST if left_s <= 0 else WORSE if left_s <= _ENDING_SOON_S else can_wait
        )
    verdicts[kinds.CALIBRATE] = can_wait if now.calibration_due else GONE
    pct, battery = now.battery_pct, now.battery
    if battery and (battery.is_empty or battery.is_plugged):
        verdicts[kinds.BATTERY] = LAST if battery.is_empty else GONE
    elif pct < 0:
        verdicts[kinds.BATTERY] = LINGERING
    elif pct <= _BATTERY_VERY_LOW_PCT or (battery and battery.is_short):
        verdicts[kinds.BATTERY] = WORST if pct <= _BATTERY_EMPTY_PCT else WORSE
    else:
        verdicts[kinds.BATTERY] = _verdict(
            pct <= _BATTERY_LOW_PCT, pct < _BATTERY_LOW_PCT + _BATTERY_HYSTERESIS_PCT
        )
    # Each further fault is a worse level, so that it is announced.
    verdicts[kinds.DEVICE_FAULT] = now.fault_count - 1 if now.fault_count else GONE
