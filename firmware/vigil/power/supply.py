"""Watches the battery and the charger, and lets the processor slow down and sleep when nothing needs it."""

import errno

from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const
from vigil.power import flat

if TYPE_CHECKING:
    from typing import Any

    from vigil.power.link import PacedCollector
    from vigil.power.naps import Naps
    from vigil.receiver import Receiver
    from vigil.seams import Battery, Board, Buzzer, Display, Motor, Power, Watchdog

_SLOT = "battery"
_SAMPLE_S = const(120)
_AWAKE_AT_FIRST_MS = const(120_000)  # for a computer to connect
_EMPTY_MV = const(3400)
_RECOVERED_MV = const(3500)
_LAST_MV = const(3200)  # nothing is written under this, while the regulator still gives the flash its 2.7 V
_SAG_MV = const(3100)
_RECHARGED_PCT = const(20)
_EMPTY_TURNS = const(3)
_LAST_ALARM_S = const(300)
_TIME_TO_READ_S = const(20)


class Supply:
    """It is also the motor, which it switches off again if the cell sags under it."""

    _receiver: "Receiver"
    _motor: "Motor"

    def __init__(self, board: "Board") -> None:
        self.link: PacedCollector | None = None
        self.is_sounding = False  # an alarm or a cue is being played
        self._board = board
        self._battery: Battery | None = None
        self._power: Power | None = None
        self._naps: Naps | None = None
        self._display: Display | None = None
        self._buttons: Any = None
        self._has_asked = self._is_slow = self._is_shaking = self._is_settled = False
        self._sample_s = self._empty_s = self._empty_turns = 0
        self._weak_pct = -1

    def open(self, receiver: "Receiver") -> None:
        self._receiver = receiver
        self._sample_s = 0
        self.link = None
        receiver.listeners.append(self._on_change)

    def guard(self, motor: "Motor") -> "Motor":
        self._motor = motor
        return self

    def on(self) -> None:
        if self._weak_pct < 0:
            self._motor.on()
            self._is_shaking = True
            if not self._sags():
                return
            self.off()
            self._weak_pct = self._receiver.battery_pct
            self._receiver.report_fault("weak_cell")
        raise OSError(errno.EIO, "the cell sags under the motor")

    def off(self) -> None:
        self._is_shaking = False
        self._motor.off()

    def turn(self, display: "Display | None", buttons: object) -> bool:
        """Call it every few seconds. True once the last alarm is over, and it is time to `switch_off`."""
        receiver = self._receiver
        self._display, self._buttons = display, buttons
        try:
            if self.link:
                self.link.review()
            now_s = receiver.clock.now_s()
            self._watch_charger()
            if now_s >= self._sample_s and not self._is_shaking:
                self._sample(now_s)
            if receiver.settings.power_saving and self._power and not self._naps:
                from vigil.power.naps import Naps

                self._naps = Naps(self._power, self._may_nap, self._woke)
            if self._naps and self._naps.error:
                receiver.report_fault("power", self._naps.error)
            self._is_settled = self._is_settled or receiver.clock.uptime_ms() > _AWAKE_AT_FIRST_MS
            return (receiver.battery_pct == 0 or receiver.battery.is_empty) and self._is_over(now_s)
        except Exception as error:
            receiver.report_fault("battery", error)
            return False

    def switch_off(self, watchdog: "Watchdog", buzzer: "Buzzer | None") -> None:
        receiver = self._receiver
        receiver.save("clock", receiver.clock.snapshot())
        if self.link:
            self.link.switch_off()
        if buzzer:
            flat.say_goodbye(buzzer, watchdog)
        if self._battery:
            flat.wait_for_charge(self._board, self._battery, self._power, watchdog)

    def _on_change(self) -> None:
        if self.link:
            self.link.on_change()

    def _sags(self) -> bool:
        try:
            return bool(self._battery and flat.NO_CELL_MV <= self._battery.millivolts() < _SAG_MV)
        except Exception:
            return False  # `turn` reports it

    def _watch_charger(self) -> None:
        gauge = self._receiver.battery
        if self._power and self._power.on_usb() != gauge.is_plugged:
            gauge.is_plugged = not gauge.is_plugged
            self._sample_s = 0

    def _sample(self, now_s: int) -> None:
        receiver, gauge, settings = self._receiver, self._receiver.battery, self._receiver.settings
        self._sample_s = now_s + _SAMPLE_S
        before = gauge.is_charging, gauge.is_short
        self._battery = self._battery or self._board.battery()
        pct = receiver.battery_pct = self._battery.percent() if self._battery else -1
        if not self._has_asked:
            self._has_asked = True
            gauge.restore(receiver.slots.load(_SLOT))
            self._power = flat.power_of(self._board)
            self._watch_charger()
        if gauge.sample(now_s, pct, receiver.saving() not in ("", "unsuited")):
            receiver.save(_SLOT, gauge.snapshot())
        if self._power and gauge.is_plugged:
            gauge.is_charging = self._power.is_charging()
        gauge.judge_night(receiver.clock.minute_of_day(), settings.night_start_min, settings.night_end_min)
        if gauge.is_plugged or pct > self._weak_pct + _RECHARGED_PCT:
            self._weak_pct = -1
        if (gauge.is_charging, gauge.is_short) != before:
            receiver.refresh()

    def _is_over(self, now_s: int) -> bool:
        receiver, gauge = self._receiver, self._receiver.battery
        if self._is_shaking or not self._battery:
            return False
        cell_mv = self._battery.millivolts()
        if gauge.is_plugged or cell_mv > (_RECOVERED_MV if gauge.is_empty else _EMPTY_MV):
            gauge.is_empty, self._empty_turns = False, 0
        elif not gauge.is_empty:
            self._empty_turns += 1
            if self._empty_turns >= _EMPTY_TURNS:
                gauge.is_empty, self._empty_s = True, now_s
                receiver.refresh()
        receiver.slots.is_sealed = gauge.is_empty and (receiver.slots.is_sealed or cell_mv < _LAST_MV)
        sounding = receiver.alarms.sounding
        calling_since_s = receiver.alarms.calling_since_s  # the empty battery may be playing over a low
        if not gauge.is_empty or calling_since_s(kinds.URGENT_LOW) or calling_since_s(kinds.LOW):
            return False
        is_brief = sounding != kinds.BATTERY or receiver.slots.is_sealed
        return now_s >= self._empty_s + (_TIME_TO_READ_S if is_brief else _LAST_ALARM_S)

    def _may_nap(self) -> bool:
        receiver, display = self._receiver, self._display
        may_slow = receiver.settings.power_saving and not (display and not display.asleep)
        if may_slow != self._is_slow and self._power:
            self._is_slow = may_slow
            self._power.set_fast(not may_slow)
        if not (may_slow and self._is_settled and getattr(receiver.link, "is_resting", False)):
            return False
        gauge = receiver.battery
        may_be_on_usb = gauge.is_plugged or gauge.is_charging or receiver.battery_pct < 0  # sleep stops USB
        if may_be_on_usb or receiver.awake or self.is_sounding:
            return False
        return hasattr(self._buttons, "look") and not getattr(self._buttons, "is_busy", False)

    def _woke(self, slept_ms: int) -> None:
        self._buttons.look()
        if self.link:
            self._receiver.clock.adjust(self.link.slept(slept_ms))
