"""A piezo on a PWM pin."""

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from machine import PWM

_LOUD_DUTY_U16 = const(32768)
_SOFT_DUTY_U16 = const(8192)


class Buzzer:
    volume_pct = 100

    def __init__(self, pwm: "PWM") -> None:
        self._pwm = pwm
        self.off()

    def on(self, pitch_hz: int, loud: bool) -> None:
        self._pwm.freq(pitch_hz)
        duty_u16 = _LOUD_DUTY_U16 if loud else _SOFT_DUTY_U16
        self._pwm.duty_u16(duty_u16 * self.volume_pct**2 // 10_000)  # squared, so that steps sound equal

    def off(self) -> None:
        self._pwm.duty_u16(0)
