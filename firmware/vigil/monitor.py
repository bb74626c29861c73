"""The released name of `AlarmCore`."""

from vigil.core.alarm_core import AlarmCore as Monitor  # noqa: F401
