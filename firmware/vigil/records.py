"""The two things the receiver records: sensor readings, and events in the wearer's day.

`time_s` is on the receiver's own time line, which never runs backwards (see `vigil.clock`).
"""

from vigil.compat import const

# Reading.flags
BELOW_RANGE = const(1)
ABOVE_RANGE = const(2)
NO_VALUE = const(4)  # NaN, a reserved code or a fault: kept out of the filter and the statistics
UNCALIBRATED = const(8)  # the sensor says it is not yet fit for dosing
STEP = const(16)  # the first reading of a new sensor or after a calibration: a jump is not a trend

# What a LOW or HIGH counts as, just outside the 40 to 400 mg/dL that sensors measure.
BELOW_RANGE_X10 = const(390)
ABOVE_RANGE_X10 = const(4010)
UNKNOWN_QUALITY = const(-1)

# Event.kind, with the unit of Event.value. These numbers are stored: never reuse one.
CARBS = const(1)  # tenths of a gram; tag is a meal type
BOLUS = const(2)  # milliunits
BASAL = const(3)  # milliunits an hour, until the next one
LONG_ACTING = const(4)  # milliunits
FINGERSTICK = const(5)  # tenths of a mg/dL
HBA1C = const(6)  # hundredths of a per cent
ACTIVITY = const(7)  # minutes; tag is an activity type
ALARM = const(8)  # tag is the alarm kind; value is ALARM_RAISED, ALARM_ACKNOWLEDGED or ALARM_CLEARED
CLOCK = const(9)  # local seconds since 2000 minus time_s, from now on; tag is a CLOCK_ reason
NOTE = const(10)  # 0 for plain text; else the minutes of a meal marked afterwards, and tag its type
TIME_DOUBT = const(
    11
)  # seconds by which earlier entries may be younger than they seem; tag is a TIME_ reason
ADVISED = const(12)  # milliunits that were shown, and tag their tenths of a gram; 0 withdraws the last

ALARM_RAISED = const(0)
ALARM_ACKNOWLEDGED = const(1)
ALARM_CLEARED = const(2)

CLOCK_CHANGED = const(0)  # a new time zone, daylight saving, or a correction
CLOCK_FIRST_SET = const(1)  # also dates the records before it, which had no wall time

TIME_LOST = const(0)  # nothing will ever tell how long the receiver was off
TIME_AWAITED = const(1)  # entries stored after this one wait for the sensor to date them

# Event.tag for CARBS and ACTIVITY; 0 is unspecified, or the wearer's own type named in Event.text.
BREAKFAST = const(1)
LUNCH = const(2)
DINNER = const(3)
SNACK = const(4)
RESCUE = const(5)  # sugar for a low: never dosed for, and not a meal
SECOND_HELPING = const(6)  # confirmed as more food, though like the entry before it
WALK = const(1)
CYCLE = const(2)

MAX_TEXT_BYTES = const(40)
_LOGGABLE = {
    CARBS: ("carbs", 0, 10000, "0 to 1000 g"),
    BOLUS: ("a bolus", 0, 200000, "0 to 200 U"),
    BASAL: ("basal", 0, 50000, "0 to 50 U/h"),
    LONG_ACTING: ("long-acting insulin", 0, 300000, "0 to 300 U"),
    FINGERSTICK: ("a fingerstick", 100, 9000, "10 to 900 mg/dL"),
    HBA1C: ("HbA1c", 300, 2000, "3 to 20%"),
    ACTIVITY: ("an activity", 0, 1440, "0 to 1440 minutes"),
    NOTE: ("a marked meal", 0, 1440, "0 to 1440 minutes"),
}


class Reading:
    """One sensor value. `session` and `offset_min` identify it: no two stored readings share both."""

    def __init__(
        self,
        time_s: int,
        mg_dl_x10: int,
        flags: int = 0,
        quality_pct: int = UNKNOWN_QUALITY,
        session: int = 0,
        offset_min: int = 0,
    ) -> None:
        self.time_s = time_s
        self.mg_dl_x10 = mg_dl_x10
        self.flags = flags
        self.quality_pct = quality_pct
        self.session = session
        self.offset_min = offset_min

    def has_value(self) -> bool:
        return not self.flags & NO_VALUE

    def is_out_of_range(self) -> bool:
        return bool(self.flags & (BELOW_RANGE | ABOVE_RANGE))


class Event:
    """Something the wearer did or the receiver noted. `ident` is given by the journal."""

    def __init__(self, time_s: int, kind: int, value: int = 0, tag: int = 0, text: str = "") -> None:
        self.time_s = time_s
        self.kind = kind
        self.value = value
        self.tag = tag
        self.text = text
        self.ident = 0


def check(event: Event) -> None:
    """Raise ValueError unless a wearer could have logged this."""
    if event.kind not in _LOGGABLE:
        raise ValueError("not a kind of event that can be logged")
    name, least, most, limits = _LOGGABLE[event.kind]
    if not least <= event.value <= most:
        raise ValueError(name + " must be " + limits)
    if len(event.text.encode()) > MAX_TEXT_BYTES:
        raise ValueError("a note holds at most 40 bytes")
