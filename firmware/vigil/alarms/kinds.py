"""The kinds of alarm. The numbers are stored in the journal: never reuse one."""

from vigil.compat import const

NONE = const(-1)
URGENT_LOW = const(0)
LOW = const(1)
LOW_SOON = const(2)
HIGH = const(3)
FALLING_FAST = const(4)
RISING_FAST = const(5)
SIGNAL_LOSS = const(6)
SENSOR_FAULT = const(7)
SENSOR_ENDING = const(8)
CALIBRATE = const(9)
BATTERY = const(10)
DEVICE_FAULT = const(11)

NAMES = (
    "urgent_low",
    "low",
    "low_soon",
    "high",
    "falling_fast",
    "rising_fast",
    "signal_loss",
    "sensor_fault",
    "sensor_ending",
    "calibrate",
    "battery",
    "device_fault",
)

# Most urgent first.
BY_URGENCY = (
    URGENT_LOW,
    LOW,
    LOW_SOON,
    SENSOR_FAULT,
    SIGNAL_LOSS,
    HIGH,
    FALLING_FAST,
    RISING_FAST,
    DEVICE_FAULT,
    BATTERY,
    SENSOR_ENDING,
    CALIBRATE,
)

PRIORITY_LOW = const(0)
PRIORITY_MEDIUM = const(1)
PRIORITY_HIGH = const(2)
