"""An answer belongs to one episode. This tells when that episode is over, or has become clearly worse."""

import struct

from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const
from vigil.units import URGENT_LOW_MG_DL

if TYPE_CHECKING:
    from vigil.alarms.conditions import Situation

_RECOVERED_X10 = const(150)  # over the limit; anything less is a wobble
_FAR_FROM_LOW_X10 = const(500)
_LOWER_X10 = const(100)
_FURTHER_X10 = const(200)  # a warning foretells some fall
_HIGHER_X10 = const(800)
_FASTER_Q16 = const(1 << 16)
_STEADY_Q16 = const(1 << 15)
_SIGNAL_IS_BACK_S = const(30 * 60)
_REPEAT_S = const(90 * 60)
_HOVER_S = const(270 * 60)  # longer still, while glucose stays steady and near the limit
_HOVER_X10 = const(250)
_FORMAT = "<5hii"
SAVED_BYTES = const(18)


class Episodes:
    def __init__(self) -> None:
        self.newest_x10 = 0  # the newest usable value, however old; 0 if there was none
        self._answered_x10 = [0] * (kinds.HIGH + 1)  # 0 if it is not known
        self._answered_rate_q16 = self._rate_q16 = 0
        self._repeats_until_s = 0
        self._heard_since_s = 0

    def see(self, now: "Situation") -> None:
        if now.mg_dl_x10 is None:
            self._heard_since_s = 0
            return
        self.newest_x10 = now.mg_dl_x10
        self._heard_since_s = self._heard_since_s or now.now_s
        if now.rate_q16 is not None:
            self._rate_q16 = now.rate_q16

    def answer(self, kind: int, now_s: int, meter_x10: int = 0) -> None:
        if kind <= kinds.HIGH:
            self._answered_x10[kind] = meter_x10 or self.newest_x10
        if kind == kinds.LOW_SOON:
            self._answered_rate_q16 = min(self._rate_q16, 0)
            self._repeats_until_s = now_s + _REPEAT_S

    def ends(self, kind: int, now: "Situation", low_mg_dl: int, high_mg_dl: int) -> bool:
        """Whether the answer to this kind no longer stands. Ask only while there is a value."""
        value = self.newest_x10
        answered = self._answered_x10[kind] if kind <= kinds.HIGH else 0
        if kind <= kinds.LOW:
            limit_mg_dl = low_mg_dl if kind == kinds.LOW else URGENT_LOW_MG_DL
            return value >= limit_mg_dl * 10 + _RECOVERED_X10 or value <= answered - _LOWER_X10
        if kind == kinds.LOW_SOON:
            is_faster = now.low_soon and self._rate_q16 <= self._answered_rate_q16 - _FASTER_Q16
            hovers = value < low_mg_dl * 10 + _HOVER_X10 and self._rate_q16 > -_STEADY_Q16
            if now.now_s >= self._repeats_until_s and not hovers:
                return True
            return is_faster or value >= max(answered, low_mg_dl * 10) + _FAR_FROM_LOW_X10
        if kind == kinds.HIGH:
            return value <= high_mg_dl * 8 or 0 < answered <= value - _HIGHER_X10  # a fifth under the limit
        if kind <= kinds.RISING_FAST:  # it has turned round
            return (self._rate_q16 if kind == kinds.FALLING_FAST else -self._rate_q16) >= _FASTER_Q16
        return now.now_s - self._heard_since_s >= _SIGNAL_IS_BACK_S

    def may_repeat(self, now_s: int) -> bool:
        return self._repeats_until_s > 0 and now_s < self._repeats_until_s + _HOVER_S

    def is_repeat(self, now_s: int) -> bool:
        """Whether a "Low soon" would only say again what the wearer has answered."""
        return self.may_repeat(now_s) and self.newest_x10 > self._answered_x10[kinds.LOW_SOON] - _FURTHER_X10

    def shorten_repeats(self, by_s: int) -> None:
        self._repeats_until_s = max(self._repeats_until_s - by_s, 0)

    def snapshot(self) -> bytes:
        values = [min(value, 0x7FFF) for value in self._answered_x10 + [self.newest_x10]]
        return struct.pack(_FORMAT, *(values + [self._answered_rate_q16, self._repeats_until_s]))

    def restore(self, data: bytes, now_s: int) -> None:
        *self._answered_x10, self.newest_x10, self._answered_rate_q16, until_s = struct.unpack(_FORMAT, data)
        self._repeats_until_s = until_s if until_s <= now_s + _REPEAT_S else 0
