"""Plasma glucose and its rate, from readings and whatever the wearer logs. See docs/methods/filter.md."""

import struct
from array import array
from binascii import crc32

from vigil.compat import const, micropython, ptr32
from vigil.glucose.fixed import PAD, clamp, decay, limited, mul, sqrt
from vigil.glucose.gaussian import copy, project
from vigil.glucose.imm import Imm
from vigil.glucose.model import Body
from vigil.glucose.transition import MAX_STEP_S, PLASMA_SHARE_Q16, roll_out
from vigil.records import (
    ABOVE_RANGE,
    BASAL,
    BELOW_RANGE,
    BOLUS,
    CARBS,
    FINGERSTICK,
    LONG_ACTING,
    NO_VALUE,
    STEP,
    Event,
)

_OUT_OF_RANGE = BELOW_RANGE | ABOVE_RANGE
_VERSION = const(1)
_SAVED = (
    "time_s",
    "model_time_s",
    "glucose_q8",
    "rate_q16",
    "glucose_var_q8",
    "covariance_q12",
    "rate_var_q16",
    "trust_q16",
    "_doubt_s",
    "_calm_s",
)

_ONE_Q16 = const(1 << 16)
_SENSED = const(0)
_PLASMA = const(1)
_INFLUX = const(3)
_MEAL = const(4)
_PLASMA_VARIANCE = const(11)
_NEVER = const(-1)
_GAP_S = const(21 * 60)
_FORGOTTEN_S = const(12 * 3600)  # after this long nothing is left of a meal or a dose
_USUAL_STEP_S = const(300)
_SETTLE_S = const(9 * 60)

_SENSOR_FLOOR_Q14 = const(27689)  # (1.3 mg/dL)²
_SENSOR_SHARE_Q16 = const(328)  # 0.5% of the reading
_METER_FLOOR_Q14 = const(25 << 14)
_METER_SHARE_Q16 = const(3277)
# The sensor's slow error. No filter can see it, but it is part of how sure the estimate is.
_BIAS_FLOOR_Q14 = const(81 << 14)
_BIAS_SHARE_Q16 = const(3932)

_SENSOR_WRONG_Q16 = const(66)  # 0.1%, after a right reading
_RECOVERY_Q16_S = const(151)  # doubt left by a wrong one halves in five minutes
_METER_WRONG_Q16 = const(1311)
_RESTART_DOUBT_S = const(11 * 60)
_FAILED_DOUBT_S = const(19 * 60)
_MAX_DOUBT_S = const(30 * 60)
_IMPOSSIBLE_INFLUX = const(25 * 4 << 14)
_MAX_RATE_Q16 = const(20 << 16)


@micropython.viper
def _variance(glucose_q14: int, floor_q14: int, share_q16: int) -> int:
    part_q7 = (glucose_q14 >> 8) * share_q16 + 0x4000 >> 15
    return floor_q14 + part_q7 * part_q7


class Estimator:
    """Give it records in time order. Its outputs describe the reading at `time_s`, once `ready`.

    `model_time_s` is the time of the last record of any kind: `body`, `imm` and `forecast` start there.
    """

    def __init__(self, weight_kg: int = 70, basal_mu_h: int = 0) -> None:
        self.body = Body(weight_kg, basal_mu_h)
        self.imm = Imm()
        self.time_s = self.model_time_s = _NEVER
        self.glucose_q8 = self.rate_q16 = 0
        self.glucose_var_q8 = self.covariance_q12 = self.rate_var_q16 = 0
        self.trust_q16 = _ONE_Q16
        self._doubt_s = self._calm_s = 0
        self.ready = self.suspect = self.failed = self.trend_settled = False
        self._rate_weights = array("i", (0, 0, 0, PLASMA_SHARE_Q16 + 8 >> 4, 0))
        self._work = array("i", self.body.words)

    def configure(self, weight_kg: int, basal_mu_h: int) -> None:
        self.body.configure(weight_kg, basal_mu_h)

    @micropython.native
    def add_reading(self, time_s: int, mg_dl_x10: int, quality_pct: int = -1, flags: int = 0) -> None:
        """The filter step. A reading that has no value, or is not the newest, changes nothing."""
        if time_s <= self.time_s or flags & NO_VALUE:
            return
        span_s = time_s - self.time_s
        following = self.ready and span_s <= _GAP_S and not flags & STEP
        if not following:
            span_s = _USUAL_STEP_S
            self.trust_q16 = _ONE_Q16
            self._doubt_s = 0
        glucose = ((100 if mg_dl_x10 < 100 else 7000 if mg_dl_x10 > 7000 else mg_dl_x10) << 14) // 10
        self._advance(time_s, following)
        body = self.body
        body.note_glucose(glucose, span_s)
        body.refresh()
        self._measure(glucose, span_s, quality_pct, flags, following)
        if not following or self.trust_q16 < _ONE_Q16 // 2 or flags & _OUT_OF_RANGE:
            self._calm_s = 0
        elif self._calm_s < _SETTLE_S:
            self._calm_s = min(self._calm_s + span_s, _SETTLE_S)
        self.time_s = time_s
        self._publish()

    @micropython.native
    def _measure(self, glucose: int, span_s: int, quality_pct: int, flags: int, following: bool) -> None:
        noise = _variance(glucose, _SENSOR_FLOOR_Q14, _SENSOR_SHARE_Q16)
        if span_s < _USUAL_STEP_S:  # errors a minute apart are not independent: five count as one
            noise = noise * _USUAL_STEP_S // max(span_s, 60)
        if flags & _OUT_OF_RANGE:
            noise <<= 2
        wrong_q16 = decay(_ONE_Q16 - self.trust_q16, span_s * _RECOVERY_Q16_S)
        wrong_q16 = wrong_q16 + _SENSOR_WRONG_Q16 if wrong_q16 < _ONE_Q16 - _SENSOR_WRONG_Q16 else _ONE_Q16
        if 0 <= quality_pct < 100:
            noise = mul(noise, (10_000 << 16) // max(quality_pct, 35) ** 2)
            wrong_q16 += (_ONE_Q16 - wrong_q16) * (100 - quality_pct) ** 2 // 10_000
        imm = self.imm
        self.trust_q16 = trust_q16 = (
            imm.update(_SENSED, glucose, noise, wrong_q16) if following else _ONE_Q16 - wrong_q16
        )
        suspect = trust_q16 < _ONE_Q16 // 2
        if suspect or self._doubt_s:
            span_s = min(span_s, _RESTART_DOUBT_S // 2)  # one reading alone never forces a restart
            self._doubt_s = clamp(self._doubt_s + (span_s if suspect else -span_s), 0, _MAX_DOUBT_S)
        # A sensor that insists is all there is to go on.
        if not following or (suspect and self._doubt_s >= _RESTART_DOUBT_S):
            imm.restart(glucose, noise, self.body.drive)
        elif not -_IMPOSSIBLE_INFLUX <= imm.combined[_INFLUX] <= _IMPOSSIBLE_INFLUX:
            self._doubt_s = _MAX_DOUBT_S

    def add_event(self, event: Event) -> None:
        kind, value = event.kind, event.value
        if not CARBS <= kind <= FINGERSTICK or value < (kind != BASAL):
            return
        following = self.ready and event.time_s - self.time_s <= _GAP_S
        self._advance(event.time_s, following)
        self.imm.combine()
        self.body.refresh()
        if kind == CARBS:
            self.body.add_carbs(value)
            self.imm.start_meal()
        elif kind == BOLUS:
            self.body.add_bolus(value)
        elif kind == BASAL:
            self.body.set_basal(value)
        elif kind == LONG_ACTING:
            self.body.add_long_acting(event.time_s, value)
        elif following:
            glucose = (clamp(value, 100, 7000) << 14) // 10
            noise = _variance(glucose, _METER_FLOOR_Q14, _METER_SHARE_Q16)
            self.imm.update(_PLASMA, glucose, noise, _METER_WRONG_Q16)
            self._publish()
        self.body.refresh()

    @micropython.native
    def _advance(self, time_s: int, following: bool) -> None:
        """Run the model up to `time_s`, in equal steps short enough for its series."""
        last_s = self.model_time_s
        if time_s <= last_s:
            return
        self.model_time_s = time_s
        left_s = 0 if last_s == _NEVER else time_s - last_s
        if left_s > _FORGOTTEN_S:
            left_s = _FORGOTTEN_S
        body = self.body
        while left_s > 0:
            step_s = left_s if left_s <= MAX_STEP_S else left_s // ((left_s + MAX_STEP_S - 1) // MAX_STEP_S)
            left_s -= step_s
            body.advance(step_s)
            if following:
                self.imm.predict(body.drive, step_s)
                if left_s:
                    self.imm.combine()

    @micropython.viper
    def _publish(self) -> object:
        """The rate leaves out the quick exchange with the tissue, which would point back after a jolt."""
        pad = int(PAD)
        combined = self.imm.combined
        rate_weights = self._rate_weights
        work = self._work
        drive = ptr32(self.body.drive)
        state = ptr32(combined)
        weights = ptr32(rate_weights)
        rate = ptr32(work)
        share_q16 = int(PLASMA_SHARE_Q16)
        limit = limited
        weights[_PLASMA] = 0 - (drive[0] * share_q16 + 0x20000 >> 18)
        weights[_MEAL] = (drive[2] >> 6) * share_q16 + 0x20000 >> 18
        project(combined, rate_weights, work)
        rate_q16 = (rate[0] << pad >> pad << 2) + int(mul(drive[1] << pad >> pad, share_q16))
        self.rate_q16 = limit(rate_q16, -_MAX_RATE_Q16, _MAX_RATE_Q16)
        self.rate_var_q16 = rate_var_q16 = int(limit(rate[6] << pad >> pad, 1, 400 << 14)) << 2
        plasma = state[_PLASMA] << pad >> pad
        self.glucose_q8 = limit(plasma + 32 >> 6, 10 << 8, 700 << 8)
        variance = state[_PLASMA_VARIANCE] << pad >> pad
        variance = (variance >> 31 | 1) * variance + int(_variance(plasma, _BIAS_FLOOR_Q14, _BIAS_SHARE_Q16))
        self.glucose_var_q8 = variance >> 6
        bound_q12 = int(sqrt(variance >> 6)) * int(sqrt(rate_var_q16))
        self.covariance_q12 = limit(rate[1 + _PLASMA] << pad >> pad >> 2, 0 - bound_q12, bound_q12)
        self._judge()
        return None

    def _judge(self) -> None:
        self.ready = self.time_s != _NEVER
        self.suspect = self.trust_q16 < _ONE_Q16 // 2
        self.failed = failed = self._doubt_s >= _FAILED_DOUBT_S
        self.trend_settled = self._calm_s >= _SETTLE_S and not failed

    def forecast(self, out: "array[int]") -> None:
        """Fill `out` with what the sensor should read 5, 10, ... 120 minutes on, in Q8 mg/dL."""
        body = self.body
        copy(self._work, body.words, len(body.words))
        roll_out(self.imm.matrix, self.imm.combined, self._work, body.drive, out, len(out))

    def insulin_on_board_mu(self, time_s: int) -> int:
        """What is left of the boluses. Changes of basal rate are not counted."""
        return self.body.insulin_on_board_mu(time_s - self.model_time_s)

    def carbs_on_board_g(self, time_s: int) -> int:
        return self.body.carbs_on_board_g(time_s - self.model_time_s)

    def _arrays(self) -> "tuple[array[int] | memoryview, ...]":
        body, imm = self.body, self.imm
        return (body.saved(), imm.probabilities_q16, imm.combined) + imm.modes

    def snapshot(self) -> bytes:
        """Everything but the settings given to `configure`."""
        data = bytearray((_VERSION,))
        for name in _SAVED:
            data.extend(struct.pack("<i", getattr(self, name)))
        for words in self._arrays():
            data.extend(struct.pack(f"<{len(words)}i", *words))
        return bytes(data) + struct.pack("<I", crc32(data))

    def restore(self, data: bytes) -> None:
        size = 1 + 4 * (len(_SAVED) + sum(map(len, self._arrays())))
        if (
            len(data) != size + 4
            or data[0] != _VERSION
            or data[size:] != struct.pack("<I", crc32(data[:size]))
        ):
            raise ValueError("not a saved filter state")
        values = iter(struct.unpack_from(f"<{size // 4}i", data, 1))
        for name in _SAVED:
            setattr(self, name, next(values))
        for words in self._arrays():
            for index in range(len(words)):
                words[index] = next(values)
        self.body.refresh()
        self._judge()
